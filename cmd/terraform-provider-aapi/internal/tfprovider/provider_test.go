package tfprovider_test

import (
	"encoding/pem"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/terraform-plugin-go/tfprotov6"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestSettingsFallBackToTheEnvironment(t *testing.T) {
	w := newWorld(t)
	for _, c := range []struct {
		name, url, token string
		settings         attrs
	}{
		{"both from the environment", w.url + "/", w.token + "\r\n", attrs{}},
		{"empty settings", w.url, w.token, attrs{"endpoint": "", "token": ""}},
		{"settings win", "not a URL", token.New(), attrs{"endpoint": w.url, "token": w.token}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Setenv("ARTIFACTAPI_URL", c.url)
			t.Setenv("ARTIFACTAPI_TOKEN", c.token)
			account, ds := configured(t, c.settings).importID("aapi_service_account", "ci")
			ds.wantNone(t)
			wantText(t, account.text("principal"), "ci")
		})
	}
}

func TestBadSettingsAreAllNamedAndNotRepeated(t *testing.T) {
	t.Setenv("ARTIFACTAPI_URL", "")
	t.Setenv("ARTIFACTAPI_TOKEN", "")
	for name, settings := range map[string]attrs{
		"missing": {"ca_cert": "ca.pem"},
		"wrong":   {"endpoint": "https://ci:" + token.New() + "@example.com", "token": token.New()[:40], "ca_cert": "ca.pem"},
	} {
		t.Run(name, func(t *testing.T) {
			ds := unconfigured(t).configure(settings)
			for _, want := range []string{"ARTIFACTAPI_URL", "ARTIFACTAPI_TOKEN", "not a path"} {
				ds.wantError(t, want)
			}
		})
	}
}

func TestTheTokenIsSensitive(t *testing.T) {
	if !slices.ContainsFunc(unconfigured(t).schema.Provider.Block.Attributes, func(a *tfprotov6.SchemaAttribute) bool {
		return a.Name == "token" && a.Sensitive
	}) {
		t.Fatal("token is not sensitive")
	}
}

func TestAPrivateCAIsTrustedOnlyWhenGiven(t *testing.T) {
	w := newWorld(t)
	front := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(must(url.Parse(w.url))))
	defer front.Close()
	settings := attrs{"endpoint": front.URL, "token": w.token}
	_, ds := configured(t, settings).importID("aapi_service_account", "ci")
	ds.wantError(t, "certificate")

	ca := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}))
	_, ds = configured(t, settings.with("ca_cert", "\ufeff"+strings.ReplaceAll(ca, "\n", "\r\n"))).importID("aapi_service_account", "ci")
	ds.wantNone(t)
}

func TestSettingsKnownOnlyAfterApplyPlanWithoutTheEnvironmentsServer(t *testing.T) {
	w := newWorld(t)
	t.Setenv("ARTIFACTAPI_URL", w.url)
	t.Setenv("ARTIFACTAPI_TOKEN", w.token)
	state := w.phase(t).create("aapi_group", attrs{"name": "g"})
	if err := w.api.DeleteGroup(t.Context(), "g"); err != nil {
		t.Fatal(err)
	}

	p := configured(t, attrs{"endpoint": unknown})
	after, ds := p.refresh(state)
	if !after.value.Equal(state.value) || !strings.Contains(ds.warnings(), "Drift was not checked") {
		t.Fatalf("the state became %v with warnings %q", after.value, ds.warnings())
	}
	planned := p.preview(p.absent("aapi_group"), attrs{"name": "h"})
	wantText(t, planned.planned.text("principal"), "group:h")
	_, ds = p.apply(planned)
	ds.wantError(t, "not known until apply")
	_, ds = p.importID("aapi_service_account", "ci")
	ds.wantError(t, "not known until apply")
}

func TestSettingsKnownOnlyAfterApplyAreDeferredWhereTerraformCan(t *testing.T) {
	p := unconfigured(t)
	diagnostics(must(p.server.ConfigureProvider(t.Context(), &tfprotov6.ConfigureProviderRequest{
		Config:             encode(valueOf(p.schema.Provider, attrs{"token": unknown})),
		ClientCapabilities: &tfprotov6.ConfigureProviderClientCapabilities{DeferralAllowed: true},
	})).Diagnostics).wantNone(t)
	resp := must(p.server.ReadResource(t.Context(), &tfprotov6.ReadResourceRequest{
		TypeName: "aapi_group", CurrentState: encode(valueOf(p.schema.ResourceSchemas["aapi_group"], attrs{"name": "g"})),
	}))
	if resp.Deferred == nil {
		t.Fatal("the read was not deferred")
	}
}
