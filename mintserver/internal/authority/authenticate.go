package authority

import (
	"context"
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Anonymous returns the caller without a credential. The error says that memory may be out of date,
// so that nothing can be decided; as with every way to authenticate, the Caller is then anonymous.
func (a *Authority) Anonymous(ctx context.Context, from netip.Addr) (Caller, error) {
	_, err := a.replica.Admit(ctx)
	return a.anonymous(from), err
}

func (a *Authority) anonymous(from netip.Addr) (caller Caller) {
	a.reset(&caller, from)
	return caller
}

// reset makes caller anonymous.
func (a *Authority) reset(caller *Caller, from netip.Addr) {
	*caller = Caller{}
	caller.Principal, caller.Address, caller.replica, caller.era = acl.Anonymous, from, a.replica, a.replica.Era()
}

// Authenticate returns a well-formed token's owner, or the anonymous caller marked Rejected.
func (a *Authority) Authenticate(ctx context.Context, secret string, from netip.Addr) (Caller, error) {
	return a.authenticate(ctx, token.Sum(secret), from)
}

// AuthenticateInto is [Authority.Authenticate] without the copying of a result.
func (a *Authority) AuthenticateInto(ctx context.Context, caller *Caller, secret string, from netip.Addr) error {
	return a.find(ctx, caller, token.Sum(secret), from)
}

// AuthenticateCertificate returns the account that lists one of a verified certificate's names.
// A certificate whose names point at two accounts is neither.
func (a *Authority) AuthenticateCertificate(ctx context.Context, names []string, from netip.Addr) (Caller, error) {
	caller, err := a.Anonymous(ctx, from)
	if err != nil {
		return caller, err
	}
	var found *model.Owner
	a.replica.Read(func(m *model.Model) {
		for _, name := range names {
			if o := m.Certificates[name]; o != nil {
				caller.Rejected = caller.Rejected || o.Disabled || found != nil && found != o
				found, caller.certificate = o, name
			}
		}
	})
	if found != nil && !caller.Rejected {
		caller.Principal, caller.owner = found.Identity.Principal, found
	}
	return caller, nil
}

func (a *Authority) authenticate(ctx context.Context, hash token.Hash, from netip.Addr) (caller Caller, err error) {
	err = a.find(ctx, &caller, hash, from)
	return caller, err
}

func (a *Authority) find(ctx context.Context, caller *Caller, hash token.Hash, from netip.Addr) error {
	a.reset(caller, from)
	t, o, err := a.replica.Find(ctx, hash, from)
	if t == nil {
		caller.Rejected = err == nil
		return err
	}
	caller.Principal, caller.owner, caller.token, caller.interactive = t.Principal, o, t, t.Kind == client.TokenSession
	caller.hash = hash
	return nil
}
