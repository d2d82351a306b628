package mintserver_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

func fixtureTrust() client.TrustSpec {
	return client.TrustSpec{
		Name: "pods", Description: "The cluster", Issuer: "https://cluster.example.com", KeysURL: "https://cluster.example.com/keys",
		Audience: "artifacts", Claims: map[string]string{"kubernetes.io.namespace": "builds"}, ServiceAccount: "ci", TTLSeconds: 600,
		Scope: []string{"read:remote/hub/*"},
	}
}

// fillFixtureTrusts leaves a token from a trust as it is, and one from before it was narrowed.
func fillFixtureTrusts(t *testing.T, a *authority.Authority, manager *manage.Manager, admin authority.Caller, issued map[string]client.IssuedToken) {
	exchange := func(spec client.TrustSpec) client.IssuedToken {
		_, _, err := manager.PutTrust(t.Context(), admin, spec.Name, spec)
		fixtureStep(t, err)
		e := authority.Exchange{Job: "a pod"}
		a.ReadPolicy(func(m *model.Model) { e.Trust = m.Trusts[spec.Name] })
		return client.IssuedToken{ID: sure(a.Tokens.Exchange(t.Context(), e))(t).ID}
	}
	former := fixtureTrust()
	former.Audience = "former"
	sure(manager.CreateTrust(t.Context(), admin, former))(t)
	wider := fixtureTrust()
	wider.Scope = nil
	issued["narrowed"] = exchange(wider)
	issued["exchanged"] = exchange(fixtureTrust())
}

func checkTrustHistory(t *testing.T, a *authority.Authority) {
	a.ReadPolicy(func(m *model.Model) {
		if h := m.Trusts[fixtureTrust().Name].History; len(h) != 1 || h[0].Audience != "former" || len(h[0].Claims) != 1 || h[0].Until.IsZero() {
			t.Errorf("the trust's history is %+v", h)
		}
	})
}

func useFixtureTrusts(t *testing.T, r *replica, admin *client.Client) {
	r.expect("from before its trust was narrowed", fixtureToken("narrowed"), http.StatusUnauthorized)
	// Only a trust that was read whole is left alone by this, with its tokens.
	if changes := sure(admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{Trusts: []client.TrustSpec{fixtureTrust()}}}))(t).Changes; len(changes) > 0 {
		t.Errorf("the stored trust differs: %v", changes)
	}
	r.expect("from a trust", fixtureToken("exchanged"), http.StatusOK)
	r.must(admin.DeleteTrust(t.Context(), fixtureTrust().Name))
	r.expect("after its trust", fixtureToken("exchanged"), http.StatusUnauthorized)
}
