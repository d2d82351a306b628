package identify

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

// shortestIdentity is less than any identity token that is signed and has an issuer, an audience and
// an expiry. It keeps nearly all headers from being searched for one.
const shortestIdentity = 140

// byIdentity takes the token, or an Authorization header as it came, which spares a known token all decoding.
func (res *Resolver) byIdentity(caller *authority.Caller, r *http.Request, sent string) error {
	err := res.authority.Identities.AuthenticateInto(r.Context(), caller, sent, res.ClientAddress(r))
	caller.Certified = certified(r)
	return err
}

// OwnIdentity reports whether text holds an identity token that is meant for this server. Any other
// JWT may be the upstream's own.
func (res *Resolver) OwnIdentity(text string) bool {
	return len(text) >= shortestIdentity && res.authority.Identities.Ours(text)
}

// Stranger is all that is known of r's sender without a look at any credential.
func (res *Resolver) Stranger(r *http.Request) authority.Caller {
	return authority.Caller{Address: res.ClientAddress(r), Certified: certified(r)}
}
