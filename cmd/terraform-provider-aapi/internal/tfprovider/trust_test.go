package tfprovider_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

var gitHubTrust = attrs{
	"name": "acme", "issuer": "https://token.actions.githubusercontent.com", "audience": "artifacts", "service_account": "ci",
	"claims": map[string]string{"repository_owner_id": "1234"},
}

var trustLifecycle = lifecycle{
	kind: "aapi_trust", id: "acme",
	first: gitHubTrust.with("scope", []string{"read:remote/b/{claims.repository}/*", "create,read:remote/a/*"}).with("ttl_seconds", 90).
		with("keys_url", "https://keys.example.com").with("description", "Builds"),
	second: gitHubTrust.with("claims", map[string]string{"repository_id": "7", "a.b": "c*"}),
	observe: func(ctx context.Context, api *client.Client) string {
		t, err := api.Trust(ctx, "acme")
		return orGone(fmt.Sprintf("%q %v %d %d %q", t.Description, t.Claims, len(t.Scope), t.TTLSeconds, t.KeysURL), err, client.CodeTrustNotFound)
	},
	wantFirst: `"Builds" map[repository_owner_id:1234] 2 90 "https://keys.example.com"`, wantSecond: `"" map[a.b:c* repository_id:7] 0 3600 ""`,
	drift: func(ctx context.Context, api *client.Client) error {
		spec := must(api.Trust(ctx, "acme")).TrustSpec
		spec.Claims["repository_owner_id"], spec.Scope, spec.KeysURL = "666", nil, ""
		return failed(api.PutTrust(ctx, spec))
	},
	remove: func(ctx context.Context, api *client.Client) error { return api.DeleteTrust(ctx, "acme") },
}

func TestATrustIsCheckedBeforeThePlan(t *testing.T) {
	p := unconfigured(t)
	for want, config := range map[string]attrs{
		"signs for all its customers": gitHubTrust.with("claims", map[string]string{"ref": "refs/heads/main"}),
		"must begin with https://":    gitHubTrust.with("issuer", "http://ci.example.com"),
		"must be a JWKS document":     gitHubTrust.with("keys", "{}"),
		"at least 1 elements":         gitHubTrust.with("scope", []string{}),
		"scope: entry 1":              gitHubTrust.with("scope", []string{"read:remote/{repository}/*"}).with("audience", unknown),
		"at least 1, got: 0":          gitHubTrust.with("ttl_seconds", 0),
	} {
		p.validate("aapi_trust", config).wantError(t, want)
	}
	for _, config := range []attrs{
		gitHubTrust.with("name", unknown).with("service_account", unknown).with("audience", unknown).with("issuer", unknown),
		gitHubTrust.with("claims", map[string]string{"repository_owner_id": unknown}).with("scope", []string{unknown}),
		gitHubTrust.with("issuer", "kubernetes/serviceaccount").with("keys", unknown),
	} {
		p.validate("aapi_trust", config).wantNone(t)
	}
	if said := p.validate("aapi_trust", gitHubTrust.with("claims", map[string]string{"repository": "acme/*"})).warnings(); !strings.Contains(said, "repository_owner_id") {
		t.Errorf("an owner known by name only gets the warning %q", said)
	}
}

func TestATrustsKeysFromWindowsMakeNoDrift(t *testing.T) {
	w := newWorld(t)
	config := gitHubTrust.with("keys", "\ufeff"+issuertest.Start(t).Keys()+"\r\n")
	if c := w.phase(t).preview(w.phase(t).create("aapi_trust", config), config); !c.empty() {
		t.Fatalf("the second plan changes\n%v\nto\n%v", c.prior.value, c.planned.value)
	}
}

func TestATrustWarnsThatAnOlderOneTakesItsTokens(t *testing.T) {
	w := newWorld(t)
	must(w.api.CreateAccount(t.Context(), client.AccountSpec{Name: "older"}))
	w.phase(t).create("aapi_trust", gitHubTrust.with("name", "first").with("service_account", "older"))
	time.Sleep(2 * time.Millisecond) // a trust's age is kept in milliseconds
	p := w.phase(t)
	_, ds := p.apply(p.preview(p.absent("aapi_trust"), gitHubTrust))
	if !strings.Contains(ds.warnings(), "the older trust first") || ds.errors() != "" {
		t.Fatalf("got %q and %q, want only a warning", ds.errors(), ds.warnings())
	}
}
