package authority

import (
	"context"
	"net/netip"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// The first byte of a holder.
const (
	heldToken       = 't'
	heldCertificate = 'c'
	heldIdentity    = 'i'
)

// Holder names the caller's credential for a signed link, with its expiry if that is known. It is
// nil without one. A token goes by its hash: unlike an id, that can never pass to another token.
func (c Caller) Holder() (holder []byte, expiry time.Time) {
	switch {
	case c.pass != nil:
		return append([]byte{heldIdentity}, c.pass.Holder()...), c.token.ExpiresAt
	case c.token != nil:
		return append([]byte{heldToken}, c.hash[:]...), c.token.ExpiresAt
	case c.owner != nil && c.certificate != "":
		return append([]byte{heldCertificate}, c.certificate...), time.Time{}
	}
	return nil, time.Time{}
}

// AuthenticateHolder is [Authority.Authenticate] for what [Caller.Holder] returned. A holder is no
// secret, so it must come from under a signature that has been checked.
func (a *Authority) AuthenticateHolder(ctx context.Context, holder []byte, from netip.Addr) (Caller, error) {
	switch {
	case len(holder) == 1+len(token.Hash{}) && holder[0] == heldToken:
		return a.authenticate(ctx, token.Hash(holder[1:]), from)
	case len(holder) > 1 && holder[0] == heldCertificate:
		return a.AuthenticateCertificate(ctx, []string{string(holder[1:])}, from)
	case len(holder) > 1 && holder[0] == heldIdentity:
		caller := a.anonymous(from)
		err := caller.present(a.Identities.verifier.FindHolder(ctx, holder[1:]))
		return caller, err
	}
	return a.Anonymous(ctx, from)
}
