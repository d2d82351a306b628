package authority

import (
	"context"
	"net/http"
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload"
)

// Identities is the part of an [Authority] that takes identity tokens.
type Identities struct {
	authority *Authority
	verifier  *workload.Verifier
}

// AuthenticateInto makes caller the account that a trust gives to an identity token, or the anonymous
// caller marked Rejected. sent is the token, or an Authorization header that may hold one.
func (is *Identities) AuthenticateInto(ctx context.Context, caller *Caller, sent string, from netip.Addr) error {
	is.authority.reset(caller, from)
	return caller.present(is.verifier.Find(ctx, sent, from))
}

// present makes an anonymous caller the bearer of a pass, if there is one.
func (c *Caller) present(pass *workload.Pass, owner *model.Owner, err error) error {
	if pass == nil {
		c.Rejected = err == nil
	} else {
		c.Principal, c.owner, c.token, c.pass = pass.Token.Principal, owner, &pass.Token, pass
	}
	return err
}

// Ours reports whether a header's value holds an identity token that the upstream must not see.
func (is *Identities) Ours(value string) bool { return is.verifier.Ours(value) }

// errIdentityRefused is the same for every cause, so that it tells nothing of the trusts.
var errIdentityRefused = refusal.New(http.StatusBadRequest, client.CodeUnauthenticated,
	"the identity token is not accepted: the server's log and aapi trust test say why")

// Exchange makes a dynamic token for an identity token. Of stranger only the address and the
// certificate count. It also returns the caller, as far as that became known.
func (is *Identities) Exchange(ctx context.Context, stranger Caller, req client.ExchangeRequest) (client.ExchangedToken, Caller, error) {
	tokens, caller := is.authority.Tokens, is.authority.anonymous(stranger.Address)
	caller.Certified = stranger.Certified
	if err := tokens.needCertificate(caller); err != nil {
		return client.ExchangedToken{}, caller, err
	}
	if err := caller.present(is.verifier.Admit(ctx, req.SubjectToken, req.Trust, caller.Address)); err != nil {
		return client.ExchangedToken{}, caller, err
	} else if caller.Rejected {
		return client.ExchangedToken{}, caller, errIdentityRefused
	}
	issued, err := tokens.Exchange(ctx, Exchange{Trust: caller.pass.Trust, Scope: caller.scope(), Asked: req.Scope, Job: caller.pass.Job, From: caller.Address})
	if client.HasCode(err, client.CodeUnauthenticated) {
		err = errIdentityRefused
	}
	return issued, caller, err
}
