package authority

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload"
)

// Identities is the part of an [Authority] that takes identity tokens.
type Identities struct {
	authority *Authority
	verifier  *workload.Verifier
}

// Authenticate returns the account that a trust gives to an identity token, or the anonymous caller
// marked Rejected. sent is the token, or an Authorization header that may hold one.
func (is *Identities) Authenticate(ctx context.Context, sent string, from netip.Addr) (Caller, error) {
	caller := is.authority.anonymous(from)
	err := caller.present(is.verifier.Find(ctx, sent, from))
	return caller, err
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
	scope, err := parseScope(req.Scope)
	if err != nil {
		return client.ExchangedToken{}, caller, refusal.Invalid("scope", err)
	}
	if err := tokens.needCertificate(caller); err != nil {
		return client.ExchangedToken{}, caller, err
	}
	if err := caller.present(is.verifier.Admit(ctx, req.SubjectToken, req.Trust, caller.Address)); err != nil {
		return client.ExchangedToken{}, caller, err
	} else if caller.Rejected {
		return client.ExchangedToken{}, caller, errIdentityRefused
	}
	given, ttl := caller.pass.Token.Scope, caller.pass.Trust.TTL
	if len(scope) == 0 {
		scope = given
	} else if len(given) > 0 && !scope.Within(given, "") {
		return client.ExchangedToken{}, caller, refusal.Invalid("scope", errors.New("is wider than what this identity token gives"))
	}
	row, issued := tokens.newToken(caller.owner, client.TokenDynamic, "")
	row.OwnerID, row.Label, row.Scope = caller.token.OwnerID, caller.token.Label, scope.Strings()
	row.ExpiresAt, row.MaxExpiresAt = row.CreatedAt.Add(ttl), row.CreatedAt.Add(ttl)
	if err := tokens.addToken(ctx, caller, "token.exchange", row); err != nil {
		return client.ExchangedToken{}, caller, err
	}
	return client.ExchangedToken{
		AccessToken: issued.Token, IssuedTokenType: client.TokenTypeAccessToken, TokenType: "Bearer",
		ExpiresIn: int64(ttl / time.Second), Scope: strings.Join(row.Scope, " "),
		ID: issued.ID, RevokeSecret: issued.RevokeSecret, ServiceAccount: issued.ServiceAccount, ExpiresAt: row.ExpiresAt,
	}, caller, nil
}

// Test says how an identity token fares with the trusts that the caller may read, and gives it nothing.
func (is *Identities) Test(ctx context.Context, caller Caller, req client.TrustTestRequest) (client.TrustTestResult, error) {
	named, err := Inspect(caller, func(v permit.View) (*model.Trust, error) {
		if req.Trust == "" {
			return nil, nil
		}
		return v.FindTrust(req.Trust, acl.Read)
	})
	if err != nil {
		return client.TrustTestResult{}, err
	}
	verdict := is.verifier.Judge(ctx, textfile.Trim(req.Token), func(m *model.Model, issuer string) []*model.Trust {
		if named != nil {
			return []*model.Trust{named}
		}
		// With those that the caller cannot see, since they have a say in whether it is accepted.
		if trusts := m.TrustsOfIssuer(issuer); slices.ContainsFunc(trusts, permit.NewView(m, caller.actor()).SeesTrust) {
			return trusts
		}
		return nil
	})
	return Read(caller, func(v permit.View) client.TrustTestResult { return describeVerdict(v, verdict) }), nil
}

func describeVerdict(v permit.View, verdict workload.Verdict) client.TrustTestResult {
	result := client.TrustTestResult{Issuer: verdict.Issuer, Subject: verdict.Subject, Trusts: []client.TrustVerdict{}}
	matched := false
	for _, o := range verdict.Outcomes {
		if !v.SeesTrust(o.Trust) {
			continue
		}
		// The one that counts comes first.
		if matched = matched || o.Err == nil; verdict.Chosen != nil && verdict.Chosen.Trust == o.Trust {
			result.Trusts = slices.Insert(result.Trusts, 0, o.Describe())
		} else {
			result.Trusts = append(result.Trusts, o.Describe())
		}
	}
	switch {
	case errors.Is(verdict.Reason, workload.ErrNoTrust):
		result.Reason = "no trust that you may read has its issuer"
	case verdict.Reason != nil && (matched || len(verdict.Outcomes) == 0):
		result.Reason = verdict.Reason.Error()
	case matched:
		account := verdict.Chosen.Trust.Account
		if o := v.Owners[account]; o == nil || o.Disabled {
			result.Reason = fmt.Sprintf("the service account %q is disabled", account)
		}
		result.Accepted = result.Reason == ""
	}
	return result
}
