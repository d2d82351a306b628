package client

import (
	"context"
	"iter"
	"net/http"
)

// MaxChecks is the most questions that one call to [Client.Check] may ask.
const MaxChecks = 1000

// Identity is who the caller is and what applies to it.
type Identity struct {
	Principal   string    `json:"principal"`
	DisplayName string    `json:"display_name,omitempty"`
	Login       string    `json:"login" enum:"service,oidc,ldap,htpasswd"`
	Token       *Token    `json:"token,omitempty" doc:"Absent for a client certificate"`
	Groups      []string  `json:"groups" nullable:"false"`
	Roles       []string  `json:"roles" nullable:"false"`
	Bindings    []Binding `json:"bindings" nullable:"false" doc:"Those held through roles too, each with the scope in which it holds for the caller"`
	Grants      []Grant   `json:"grants" nullable:"false" doc:"All that apply; those of roles with their scopes filled in and cut down to them"`
	Enforcing   bool      `json:"enforcing" doc:"Whether this server refuses artifact requests that no grant allows"`
}

// Question asks about one capability on one resource.
type Question struct {
	Resource   string     `json:"resource" doc:"A final * asks about everything that it matches. A URL is read by the server's routes."`
	Capability Capability `json:"capability" enum:"read,create,write,delete"`
}

// CheckRequest asks about the caller's own access or, with Principal, about another's.
type CheckRequest struct {
	Principal string     `json:"principal,omitempty"`
	Groups    []string   `json:"groups,omitempty" doc:"Groups to assume in addition to the known ones"`
	Checks    []Question `json:"checks" nullable:"false" maxItems:"1000"`
}

// Verdict answers a [Question].
type Verdict struct {
	Allowed  bool   `json:"allowed"`
	Grant    *Grant `json:"grant" required:"false" doc:"The deciding grant; null if none matched"`
	Reason   string `json:"reason" doc:"The decision in words"`
	Resource string `json:"resource,omitempty" doc:"The resource of a URL that was asked about"`
	URL      string `json:"url,omitempty" doc:"That URL, less all that may be a credential"`
}

// CheckResponse holds a verdict for each question, in order.
type CheckResponse struct {
	Results []Verdict `json:"results" nullable:"false"`
}

// Holder is a principal that is allowed something, and the grant by which it is.
type Holder struct {
	Principal string    `json:"principal"`
	Grant     Grant     `json:"grant"`
	Trusts    *[]string `json:"trusts,omitempty" doc:"The account's trusts that can give this to an identity token"`
}

// HealthOutageReads is the Status, in place of "ok", of a server that has lost its database and is
// ready only to answer reads of artifacts from memory.
const HealthOutageReads = "outage_reads"

// Health is the answer of the health and readiness routes.
type Health struct {
	Status  string `json:"status"`
	Version string `json:"version"`
}

// Whoami describes the caller.
func (c *Client) Whoami(ctx context.Context) (Identity, error) {
	return send[Identity](ctx, c, call{method: http.MethodGet, path: "/whoami", limit: maxPolicySize}, none{})
}

// Check judges requests without making them.
func (c *Client) Check(ctx context.Context, req CheckRequest) (CheckResponse, error) {
	return postRepeatable[CheckResponse](ctx, c, "/check", req)
}

// WhoCan lists the principals that are allowed something: accounts, users, groups and classes.
// What comes through anonymous is listed once, under anonymous.
func (c *Client) WhoCan(ctx context.Context, q Question) iter.Seq2[Holder, error] {
	return list[Holder](ctx, c, "/who-can", map[string]string{"resource": q.Resource, "capability": string(q.Capability)})
}

// Ready succeeds if the server can decide requests. It sends no credential.
func (c *Client) Ready(ctx context.Context) (Health, error) {
	return send[Health](ctx, c, call{method: http.MethodGet, path: "/readyz", anonymous: true}, none{})
}
