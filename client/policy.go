package client

import (
	"context"
	"net/http"
	"time"
)

// Policy is the accounts, groups, roles, bindings, grants and trusts of a server. It holds no secret.
type Policy struct {
	Accounts []PolicyAccount `json:"accounts,omitempty"`
	Groups   []PolicyGroup   `json:"groups,omitempty"`
	Roles    []PolicyRole    `json:"roles,omitempty"`
	Bindings []BindingSpec   `json:"bindings,omitempty"`
	Grants   []PolicyGrant   `json:"grants,omitempty"`
	Trusts   []TrustSpec     `json:"trusts,omitempty" doc:"Each replaces the whole trust of its name"`
}

// PolicyAccount is a service account in a [Policy]. A nil field is left as it is, or reset when pruning.
type PolicyAccount struct {
	Name             string   `json:"name"`
	Description      *string  `json:"description,omitempty"`
	Disabled         *bool    `json:"disabled,omitempty"`
	CertificateNames []string `json:"certificate_names,omitempty"`
}

// PolicyGroup is a group in a [Policy]. A nil field is left as it is, or reset when pruning.
type PolicyGroup struct {
	Name        string   `json:"name"`
	Description *string  `json:"description,omitempty"`
	Members     []string `json:"members,omitempty" doc:"Account names and user:ID principals"`
}

// PolicyRole is a role in a [Policy]. A nil field is left as it is, or reset when pruning.
type PolicyRole struct {
	Name        string  `json:"name"`
	Description *string `json:"description,omitempty"`
	Disabled    *bool   `json:"disabled,omitempty"`
	Grants      []Rule  `json:"grants,omitempty"`
}

// PolicyGrant stands for one grant per capability.
type PolicyGrant struct {
	Principal    string       `json:"principal"`
	PathPattern  string       `json:"path_pattern"`
	Capabilities []Capability `json:"capabilities" nullable:"false" enum:"read,create,write,delete"`
	Effect       Effect       `json:"effect,omitempty" enum:"allow,except"`
}

// PolicyRequest asks to bring a server in line with a policy. Unless it prunes, nothing is deleted.
type PolicyRequest struct {
	Policy          Policy   `json:"policy"`
	Prune           bool     `json:"prune,omitempty" doc:"Delete what the policy does not list, as far as the caller may see and delete it"`
	PrunePrincipals []string `json:"prune_principals,omitempty" doc:"Delete the unlisted grants and bindings of these principals only"`
}

// PolicyChange is one step of a plan.
type PolicyChange struct {
	Action    string `json:"action" enum:"add,update,remove"`
	Kind      string `json:"kind" enum:"account,group,member,role,binding,grant,trust"`
	Principal string `json:"principal" doc:"The account, group or role, or the holder of the grant, binding or trust"`
	Detail    string `json:"detail"`
}

// PolicyResult lists what applying a policy changes.
type PolicyResult struct {
	Changes  []PolicyChange `json:"changes" nullable:"false"`
	Kept     []PolicyChange `json:"kept" nullable:"false" doc:"What pruning leaves in place, because the policy refers to it or the caller may not delete it"`
	Warnings []FieldError   `json:"warnings,omitempty" doc:"The first 100 patterns and scopes that probably miss their aim, changed or not"`
}

// PolicyPlan is what applying a policy would change, and what that would do to recent traffic.
type PolicyPlan struct {
	PolicyResult
	Impact *TrafficImpact `json:"impact,omitempty" doc:"Absent unless the caller may read admin/audit"`
}

// TrafficImpact is the recent traffic that went through, and that enforcing a policy would stop.
type TrafficImpact struct {
	Refused   []TrafficEntry `json:"refused" nullable:"false"`
	Uncertain []TrafficEntry `json:"uncertain" nullable:"false" doc:"Entries too coarse to judge: the policy may refuse part of each"`
	Invalid   int64          `json:"invalid" doc:"Requests with a path or body that enforcement refuses under any policy"`
	NotFound  []TrafficEntry `json:"not_found,omitempty" doc:"Reads that found nothing, and that the policy would refuse instead"`
}

// ExportPolicy returns the part of the server's policy that the caller may read.
func (c *Client) ExportPolicy(ctx context.Context) (Policy, error) {
	return send[Policy](ctx, c, call{method: http.MethodGet, path: "/policy", limit: maxPolicySize}, none{})
}

// PlanPolicy says what [Client.ApplyPolicy] would do, and is refused where that would be. It judges
// the traffic last seen after since; the zero time stands for all that the server remembers.
func (c *Client) PlanPolicy(ctx context.Context, req PolicyRequest, since time.Time) (PolicyPlan, error) {
	what := call{method: http.MethodPost, path: "/policy:plan", query: sinceQuery(since), repeatable: true, limit: maxPolicySize}
	return send[PolicyPlan](ctx, c, what, req)
}

// ApplyPolicy makes all of the changes or none. Applying the same policy again changes nothing.
func (c *Client) ApplyPolicy(ctx context.Context, req PolicyRequest) (PolicyResult, error) {
	return send[PolicyResult](ctx, c, call{method: http.MethodPost, path: "/policy:apply", repeatable: true, limit: maxPolicySize}, req)
}
