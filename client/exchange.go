package client

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// The names that RFC 8693 gives to an exchange and to the tokens in it.
const (
	GrantTypeTokenExchange = "urn:ietf:params:oauth:grant-type:token-exchange" //nolint:gosec // a name
	TokenTypeJWT           = "urn:ietf:params:oauth:token-type:jwt"            //nolint:gosec // a name
	TokenTypeAccessToken   = "urn:ietf:params:oauth:token-type:access_token"   //nolint:gosec // a name
)

// ExchangeRequest offers an identity token for a dynamic one. It is sent as a form.
type ExchangeRequest struct {
	// SubjectToken is the identity token.
	SubjectToken string
	// Trust picks one of several trusts that the token matches. It may be empty.
	Trust string
	// Scope asks for less than the trust's scope. It may be empty; an entry cannot hold a space.
	Scope []string
}

// ExchangedToken is the answer to an exchange: the fields of RFC 8693, and then those of [IssuedToken].
type ExchangedToken struct {
	AccessToken     string `json:"access_token"`
	IssuedTokenType string `json:"issued_token_type"`
	TokenType       string `json:"token_type" enum:"Bearer"`
	ExpiresIn       int64  `json:"expires_in" doc:"Seconds"`
	Scope           string `json:"scope,omitempty" doc:"The entries, with spaces between them"`

	ID             string    `json:"id"`
	RevokeSecret   string    `json:"revoke_secret" doc:"Good for nothing but revoking this token"`
	ServiceAccount string    `json:"service_account"`
	ExpiresAt      time.Time `json:"expires_at"`
}

// Exchange returns a dynamic token, which cannot be renewed or rotated, for an identity token that a
// trust accepts. It sends no other credential.
func (c *Client) Exchange(ctx context.Context, req ExchangeRequest) (ExchangedToken, error) {
	form := url.Values{
		"grant_type": {GrantTypeTokenExchange}, "subject_token_type": {TokenTypeJWT}, "subject_token": {textfile.Trim(req.SubjectToken)},
	}
	if req.Trust != "" {
		form.Set("trust", req.Trust)
	}
	if len(req.Scope) > 0 {
		form.Set("scope", strings.Join(req.Scope, " "))
	}
	// A token whose answer is lost is known to nobody, and expires.
	what := call{method: http.MethodPost, path: "/tokens:exchange", form: form, repeatable: true, anonymous: true}
	issued, err := send[ExchangedToken](ctx, c, what, none{})
	if err == nil && !token.WellFormed(issued.AccessToken) {
		return ExchangedToken{}, errNoToken
	}
	return issued, err
}

var errNoToken = errors.New("the answer holds no token: check the server's address")
