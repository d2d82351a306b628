package console

import (
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

var errNotLoggedIn = refusal.New(http.StatusUnauthorized, client.CodeUnauthenticated, "log in first")

// refusal returns what to show of an error, and records it if it denies access.
func (v *visit) refusal(err error) *client.Error {
	v.recordDenial(err)
	return v.Authority.Refusal(err)
}

// recordDenial records one refusal at most: the form that would show it may be refused in turn.
func (v *visit) recordDenial(err error) {
	if v.denied {
		return
	}
	// The route and not the path, which anyone can vary.
	_, route, _ := strings.Cut(v.r.Pattern, Root)
	page := Root + strings.TrimSuffix(route, "{$}")
	caller := v.caller
	caller.Address = v.Resolver.ClientAddress(v.r) // a form may be refused before its sender is known
	v.denied = v.Authority.RecordDenial(audit.Console, page, v.r.Method, caller, err)
}
