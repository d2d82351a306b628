package source

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/vault/api"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Vault reads a creds or static-creds path of Vault or OpenBao.
type Vault struct {
	api    *api.Client
	path   string
	server *client.Client
	caller []string
}

// NewVault makes no call. server is where a token revokes itself if Vault will not.
func NewVault(path string, server *client.Client) (*Vault, error) {
	if path = strings.Trim(textfile.Trim(path), "/"); path == "" || strings.ContainsAny(path, ":?") || token.Redact(path) != path {
		return nil, errors.New("ARTIFACTAPI_VAULT_PATH must be a path such as artifactapi/creds/ci")
	}
	c, caller, err := newVaultClient()
	if err != nil {
		return nil, fmt.Errorf("the VAULT_ or BAO_ settings: %s", oneLine(err.Error()))
	}
	return &Vault{api: c, path: path, server: server, caller: caller}, nil
}

// Identity holds the Vault token, since a role may give each caller another scope.
func (v *Vault) Identity() string {
	config := v.api.CloneConfig()
	return fmt.Sprintf("vault %q %q", []string{config.Address, config.AgentAddress, v.api.Namespace(), v.path, v.api.Token()}, v.caller)
}

// Get reads the path.
func (v *Vault) Get(ctx context.Context, scope []string) (Token, error) {
	late, done := outlasting(ctx)
	defer done()
	// A caching agent answers equal requests with one lease, which the first job to end would revoke.
	unique := v.api.WithRequestCallbacks(func(r *api.Request) { r.Headers.Set("X-Aapi-Request", rand.Text()) })
	began := time.Now()
	answer, err := unique.Logical().ReadWithDataWithContext(late, v.path, url.Values{"scope": scope})
	if err != nil {
		return Token{}, v.explainRead(err)
	}
	if answer == nil {
		return Token{}, fmt.Errorf("there is nothing at %s in Vault: check ARTIFACTAPI_VAULT_PATH and the namespace", v.path)
	}
	t := Token{Warnings: answer.Warnings}
	t.Secret, _ = answer.Data["token"].(string)
	t.ID, _ = answer.Data["token_id"].(string)
	if answer.LeaseID != "" {
		t.Expires = began.Add(time.Duration(answer.LeaseDuration) * time.Second)
		t.Lease = vaultLease{v, answer.LeaseID, t.Secret, t.ID}
	} else if end, ok := answer.Data["expires_at"].(string); ok {
		t.Expires, _ = time.Parse(time.RFC3339, end) // else it has no known end
	}
	switch {
	case !token.WellFormed(t.Secret):
		err = fmt.Errorf("%s gives no artifact token: ARTIFACTAPI_VAULT_PATH must be a path such as artifactapi/creds/ci", v.path)
	case len(scope) > 0 && (t.Lease == nil || mentions(answer.Warnings, "unrecognized parameters")):
		err = v.cannotNarrow()
	default:
		return t, nil
	}
	return Token{}, errors.Join(err, t.Release(ctx))
}

func (v *Vault) cannotNarrow() error {
	return fmt.Errorf("--scope: %s cannot narrow a token: that takes a creds/ path, and a plugin newer than the first release", v.path)
}

func (v *Vault) explainRead(err error) error {
	if refusal, ok := errors.AsType[*api.ResponseError](err); ok {
		switch {
		case mentions(refusal.Errors, `unknown fields ["scope"]`):
			return v.cannotNarrow()
		case refusal.StatusCode == http.StatusForbidden && v.api.Token() == "":
			return fmt.Errorf("reading %s: permission denied, and there is no Vault token: log in, or set VAULT_TOKEN or BAO_TOKEN", v.path)
		}
	}
	return fmt.Errorf("reading %s: %w", v.path, v.explain(err))
}

// explain puts the client's error of many lines into one.
func (v *Vault) explain(err error) error {
	if refusal, ok := errors.AsType[*api.ResponseError](err); ok {
		cause := oneLine(strings.Join(refusal.Errors, "; "))
		if refusal.RawError || cause == "" {
			cause = fmt.Sprintf("the answer (%d) is not Vault's: check VAULT_ADDR or BAO_ADDR", refusal.StatusCode)
		} else if refusal.StatusCode == http.StatusForbidden {
			cause += " (the Vault token has expired, or its policy does not allow this)"
		}
		return errors.New(cause)
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	address := "its address"
	if u, err := url.Parse(v.api.Address()); err == nil {
		address = u.Redacted()
	}
	return fmt.Errorf("cannot reach Vault at %s (%s): check VAULT_ADDR or BAO_ADDR", address, oneLine(err.Error()))
}

func oneLine(text string) string {
	return strings.ReplaceAll(strings.Join(strings.Fields(text), " "), "1 error occurred: * ", "")
}

func mentions(messages []string, phrases ...string) bool {
	all := strings.Join(messages, "\n")
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(all, phrase) })
}

type vaultLease struct {
	*Vault
	id, secret, tokenID string
}

func (l vaultLease) Renew(ctx context.Context) (Renewal, error) {
	began := time.Now()
	answer, err := l.api.Sys().RenewWithContext(ctx, l.id, 0)
	// The status says little: a mint server that is down for a moment gives 400 too.
	if refusal, ok := errors.AsType[*api.ResponseError](err); ok && (refusal.StatusCode == http.StatusForbidden ||
		mentions(refusal.Errors, "lease not found", "lease expired", "not renewable", "read new credentials")) {
		return Renewal{}, FinalError{l.explain(err)}
	}
	if err != nil {
		return Renewal{}, l.explain(err)
	}
	if answer == nil {
		return Renewal{}, errors.New("the answer to a renewal is empty")
	}
	return Renewal{Expires: began.Add(time.Duration(answer.LeaseDuration) * time.Second), Last: mentions(answer.Warnings, "effective max_ttl")}, nil
}

// Revoke has three ways, since Vault's default policy lets a caller renew a lease but not revoke it,
// and since either Vault or the mint server may be out of reach.
func (l vaultLease) Revoke(ctx context.Context) error {
	vaultCtx, cancel := context.WithTimeout(ctx, revokeTimeout/2)
	defer cancel()
	// With the id in the path, a policy can allow this for one role's leases.
	_, err := l.api.Logical().WriteWithContext(vaultCtx, "sys/leases/revoke/"+l.id, map[string]any{"sync": true})
	if err == nil {
		return nil
	}
	cut, cutErr := l.api.Sys().RenewWithContext(vaultCtx, l.id, 1)
	ownErr := RevokeItself(ctx, l.server, l.secret, cmp.Or(l.tokenID, "unknown"))
	if ownErr == nil || cutErr == nil && cut != nil && cut.LeaseDuration <= 1 {
		return nil
	}
	return fmt.Errorf("through Vault: %w; at the server: %s", l.explain(err), oneLine(ownErr.Error()))
}
