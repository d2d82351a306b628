package mintserver_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// serveProvider answers as a Terraform registry behind the middleware.
func (r *replica) serveProvider(request *http.Request) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	r.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"download_url": "/api/v1/local/hub/provider.zip"}`)
	})).ServeHTTP(answer, request)
	return answer
}

func (r *replica) signedLink(logIn func(*http.Request)) string {
	r.t.Helper()
	request := httptest.NewRequest(http.MethodGet, "https://example.com/terraform/v1/providers/hub/a/1.0.0/download/linux/amd64", nil)
	logIn(request)
	var document struct {
		Link string `json:"download_url"`
	}
	r.must(json.Unmarshal(r.serveProvider(request).Body.Bytes(), &document))
	if !strings.Contains(document.Link, "aapi-signature=") {
		r.t.Fatalf("the link %q is not signed", document.Link)
	}
	return document.Link
}

func (r *replica) expectLink(link string, status int, reason string) {
	r.t.Helper()
	if got := r.serveProvider(httptest.NewRequest(http.MethodGet, link, nil)); got.Code != status || !strings.Contains(got.Body.String(), reason) {
		r.t.Errorf("the link gets %d %s, want %d and %q", got.Code, got.Body, status, reason)
	}
}

func bearing(secret string) func(*http.Request) {
	return func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+secret) }
}

func TestASignedLinkWorksAndEndsOnEveryReplica(t *testing.T) {
	t.Parallel()
	all := startReplicas(t, oneDatabase(t, 3))
	issued := all[0].mint()
	link := all[0].signedLink(bearing(issued.Token))
	all[1].expectLink(link, http.StatusOK, "")
	startGatewayReplica(t).expectLink(link, http.StatusForbidden, "forged or altered")

	all[0].must(all[0].Admin.Revoke(t.Context(), issued.ID))
	for _, r := range all[:2] {
		r.expectLink(link, http.StatusForbidden, "revoked")
	}

	// The third has not needed the key so far.
	all[2].network.Set(pgtest.Cut)
	all[2].expectLink(link, http.StatusServiceUnavailable, "try again")
}

func TestASignedLinkEndsWithItsCertificate(t *testing.T) {
	t.Parallel()
	r := startGatewayReplica(t)
	r.CloseAnonymous(t)
	_, err := r.Admin.CreateAccount(t.Context(), client.AccountSpec{Name: "ci", CertificateNames: []string{"ci.example.com"}})
	r.must(err)
	r.Grant(t, "ci", "read:remote/hub/*")
	until := func(expiry time.Time) string {
		return r.signedLink(func(request *http.Request) {
			request.TLS = &tls.ConnectionState{VerifiedChains: [][]*x509.Certificate{{{DNSNames: []string{"ci.example.com"}, NotAfter: expiry}}}}
		})
	}
	r.expectLink(until(time.Now().Add(-time.Second)), http.StatusForbidden, "has expired")
	link := until(time.Now().Add(time.Hour))
	r.expectLink(link, http.StatusOK, "")
	_, err = r.Admin.UpdateAccount(t.Context(), "ci", client.AccountUpdate{CertificateNames: &[]string{}})
	r.must(err)
	r.expectLink(link, http.StatusForbidden, "revoked")
}

func TestAnObservingReplicaIsNotHeldUpByALinksKey(t *testing.T) {
	t.Parallel()
	db := oneDatabase(t, 1)
	signer := startReplicas(t, db)[0]
	link := signer.signedLink(bearing(signer.mint().Token))
	network := pgtest.NewProxy(t, db[0])
	observer := startGatewayReplica(t, func(c *mintserver.Config) { c.DB, c.BootstrapToken, c.Enforce = network.URL, signer.AdminToken, false })
	t.Cleanup(func() { network.Set(pgtest.Cut) })
	network.Set(pgtest.BlackHole)

	// To wait out each fetch of the key would add up to far more than this.
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	for i := range 50 {
		if got := observer.serveProvider(httptest.NewRequestWithContext(ctx, http.MethodGet, link, nil)); got.Code != http.StatusOK || ctx.Err() != nil {
			t.Fatalf("request %d got %d, %v", i, got.Code, ctx.Err())
		}
	}
}
