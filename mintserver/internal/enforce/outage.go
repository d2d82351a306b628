package enforce

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

// onlyReads reports whether the request needs nothing but read, whatever its body turns out to hold.
func (t *trial) onlyReads() bool {
	r := &t.route
	if t.invalid != nil || r.HasBody() || r.Kind == route.Form || r.Mount != nil {
		return false
	}
	for i := range r.More {
		if r.More[i].Access != route.Read {
			return false
		}
	}
	return r.Need.Access == route.Read || r.Kind == route.Ping
}

// asRead lets r's caller be told from memory while the database is away, if outage reads are on.
func (e *Enforcer) asRead(r *http.Request) *http.Request {
	if e.Authority.OutageReads() == 0 {
		return r
	}
	return r.WithContext(authority.Reading(r.Context()))
}
