package provider

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// startIssuer serves a discovery document over TLS, with some of its fields replaced.
// Its /moved redirects to the address in the query.
func startIssuer(t *testing.T, replace func(issuer string) map[string]string) *OIDC {
	t.Helper()
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/moved" {
			http.Redirect(w, r, r.URL.RawQuery, http.StatusTemporaryRedirect)
			return
		}
		issuer := "https://" + r.Host
		document := map[string]string{
			"issuer": issuer, "authorization_endpoint": issuer + "/authorize", "token_endpoint": issuer + "/token", "jwks_uri": issuer + "/keys",
		}
		maps.Copy(document, replace(issuer))
		if err := json.NewEncoder(w).Encode(document); err != nil {
			t.Error(err)
		}
	}))
	t.Cleanup(server.Close)
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	return &OIDC{IssuerURL: server.URL, ClientID: "aapi", ClientSecret: "secret", Client: NewHTTPClient(roots)}
}

// startPlain returns the address of a server without TLS, which nothing may reach.
func startPlain(t *testing.T) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a request was sent in the clear") }))
	t.Cleanup(server.Close)
	return server.URL
}

func TestAnEndpointThatIsMissingOrInTheClearIsNamed(t *testing.T) {
	plain := startPlain(t)
	for field, values := range map[string][]string{
		"authorization_endpoint": {"", "/authorize", plain},
		"token_endpoint":         {"", plain},
		"jwks_uri":               {"", plain},
		"userinfo_endpoint":      {plain},
	} {
		for _, value := range values {
			o := startIssuer(t, func(string) map[string]string { return map[string]string{field: value} })
			if _, err := o.AuthorizationURL(t.Context(), Attempt{}); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), field) {
				t.Errorf("%s %q: got %v", field, value, err)
			}
		}
	}
}

func TestARedirectDoesNotLeaveTLS(t *testing.T) {
	plain := startPlain(t)
	o := startIssuer(t, func(issuer string) map[string]string {
		return map[string]string{"token_endpoint": issuer + "/moved?" + plain}
	})
	if _, err := o.Redeem(t.Context(), Attempt{}, "code"); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "redirect") {
		t.Errorf("got %v", err)
	}
}
