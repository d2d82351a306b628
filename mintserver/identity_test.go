package mintserver_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func TestAccessByIdentityEndsOnEveryReplica(t *testing.T) {
	t.Parallel()
	all, issuer := startReplicas(t, oneDatabase(t, 2)), issuertest.Start(t)
	first, ctx := all[0], t.Context()
	put := func(ref string) error {
		_, err := first.Admin.PutTrust(ctx, client.TrustSpec{
			Name: "acme", Issuer: issuer.URL, Audience: issuertest.Audience, ServiceAccount: "ci",
			Claims: map[string]string{"repository_owner_id": "1234", "ref": ref}, Scope: []string{"read:remote/{claims.environment}/*"},
		})
		return err
	}
	disable := func(disabled bool) error {
		_, err := first.Admin.UpdateAccount(ctx, "ci", client.AccountUpdate{Disabled: &disabled})
		return err
	}
	identity := issuer.Token(t, issuertest.GitHub().With(issuertest.Claims{"environment": "hub"}))
	for how, end := range map[string]func() error{
		"deleted":  func() error { return first.Admin.DeleteTrust(ctx, "acme") },
		"narrowed": func() error { return put("refs/heads/release") },
		"disabled": func() error { return disable(true) },
	} {
		first.must(disable(false))
		first.must(put("refs/heads/*"))
		issued, err := all[1].Client(t, "").Exchange(ctx, client.ExchangeRequest{SubjectToken: identity})
		first.must(err)
		link := first.signedLink(bearing(identity))
		for _, r := range all {
			r.expect("before the trust is "+how, identity, http.StatusOK)
			r.expect("before the trust is "+how, issued.AccessToken, http.StatusOK)
			r.expectLink(link, http.StatusOK, "")
		}
		first.must(end())
		for _, r := range all {
			r.expect("once the trust is "+how, identity, http.StatusUnauthorized)
			r.expect("once the trust is "+how, issued.AccessToken, http.StatusUnauthorized)
			r.expectLink(link, http.StatusForbidden, "revoked")
		}
	}
}

func TestAReplicaThatIsCutOffAcceptsNoKnownIdentityToken(t *testing.T) {
	t.Parallel()
	all, issuer := startReplicas(t, oneDatabase(t, 2), withStaleness(time.Second)), issuertest.Start(t)
	_, err := all[0].Admin.CreateTrust(t.Context(), client.TrustSpec{
		Name: "acme", Issuer: issuer.URL, Audience: issuertest.Audience, ServiceAccount: "ci", Claims: map[string]string{"sub": "job"},
	})
	all[0].must(err)
	identity := issuer.Token(t, nil)
	all[1].expect("before the cut", identity, http.StatusOK)
	all[1].network.Set(pgtest.Cut)
	all[0].must(all[0].Admin.DeleteTrust(t.Context(), "acme"))
	if got := all[1].pull(identity); got != http.StatusServiceUnavailable {
		t.Errorf("the replica that missed the deletion answers %d", got)
	}
}
