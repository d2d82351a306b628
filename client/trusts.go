package client

import (
	"context"
	"iter"
	"net/http"
	"time"
)

// TrustSpec says which identity tokens of an issuer act as which account.
type TrustSpec struct {
	Name           string            `json:"name" doc:"1 to 63 of a-z 0-9 . _ -, starting with a letter or digit"`
	Description    string            `json:"description,omitempty"`
	Issuer         string            `json:"issuer" doc:"The tokens' iss, letter for letter"`
	Audience       string            `json:"audience" doc:"What the tokens' aud must be or hold"`
	Claims         map[string]string `json:"claims" doc:"All must match, exactly or by a * pattern; a.b names a nested claim"`
	ServiceAccount string            `json:"service_account"`
	Scope          []string          `json:"scope,omitempty" doc:"Entries such as read,create:remote/builds/{claims.repository}/*"`
	TTLSeconds     int64             `json:"ttl_seconds,omitempty" doc:"The life of an exchanged token; an hour by default"`
	KeysURL        string            `json:"keys_url,omitempty" doc:"Where the issuer's keys are, in place of discovery"`
	Keys           string            `json:"keys,omitempty" doc:"The issuer's public keys as a JWKS document, so that nothing is fetched"`
	CACert         string            `json:"ca_cert,omitempty" doc:"PEM certificates to trust in place of the system's when fetching keys"`
}

// Trust is a stored [TrustSpec]. Its TTLSeconds is never zero.
type Trust struct {
	TrustSpec
	CreatedAt time.Time `json:"created_at"`
	Warnings  []string  `json:"warnings,omitempty" doc:"What is valid, and probably not what was meant"`
}

// TrustFilter narrows a list of trusts. The zero value lists all that the caller may read.
type TrustFilter struct {
	ServiceAccount string
	Issuer         string
}

// TrustTestRequest asks what an identity token would get.
type TrustTestRequest struct {
	Token string `json:"token" doc:"The identity token"`
	Trust string `json:"trust,omitempty" doc:"Try this trust only"`
}

// TrustTestResult says how an identity token fares with the trusts that the caller may read.
type TrustTestResult struct {
	Accepted bool           `json:"accepted"`
	Reason   string         `json:"reason,omitempty" doc:"Why it is refused, if that is not for one trust to say"`
	Issuer   string         `json:"issuer,omitempty"`
	Subject  string         `json:"subject,omitempty"`
	Trusts   []TrustVerdict `json:"trusts" nullable:"false"`
}

// TrustVerdict is what one trust makes of an identity token.
type TrustVerdict struct {
	Trust          string   `json:"trust"`
	Matched        bool     `json:"matched"`
	Claim          string   `json:"claim,omitempty" doc:"The first claim that failed"`
	Reason         string   `json:"reason,omitempty" doc:"The failure in words"`
	ServiceAccount string   `json:"service_account"`
	Scope          []string `json:"scope,omitempty" doc:"With the token's claims filled in"`
}

// CreateTrust makes a trust whose name must be new.
func (c *Client) CreateTrust(ctx context.Context, spec TrustSpec) (Trust, error) {
	return post[Trust](ctx, c, "/trusts", spec)
}

// PutTrust makes a trust or replaces all of it. Unless the new one allows all that the old one did,
// the tokens that came from the old one end.
func (c *Client) PutTrust(ctx context.Context, spec TrustSpec) (Trust, error) {
	return send[Trust](ctx, c, call{method: http.MethodPut, path: item("/trusts", spec.Name)}, spec)
}

// Trust returns one trust.
func (c *Client) Trust(ctx context.Context, name string) (Trust, error) {
	return get[Trust](ctx, c, item("/trusts", name))
}

// Trusts lists the trusts of the accounts that the caller may read.
func (c *Client) Trusts(ctx context.Context, filter TrustFilter) iter.Seq2[Trust, error] {
	return list[Trust](ctx, c, "/trusts", map[string]string{"service_account": filter.ServiceAccount, "issuer": filter.Issuer})
}

// DeleteTrust deletes a trust, and ends the access that it gave on every replica.
func (c *Client) DeleteTrust(ctx context.Context, name string) error {
	return remove(ctx, c, item("/trusts", name))
}

// TestTrust judges an identity token without giving it anything, and names the claim that fails.
func (c *Client) TestTrust(ctx context.Context, req TrustTestRequest) (TrustTestResult, error) {
	return postRepeatable[TrustTestResult](ctx, c, "/trusts:test", req)
}
