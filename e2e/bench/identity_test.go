//go:build bench

package bench

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// BenchmarkIdentityVerdict is [BenchmarkVerdict] for a GitHub job's token that has been verified,
// against a token of ours with the same scope that is sent in the same way.
func BenchmarkIdentityVerdict(b *testing.B) {
	s, issuer := servertest.Start(b, func(c *mintserver.Config) { c.Enforce = true }), issuertest.Start(b)
	issuer.RotateToRSA(b)
	s.CloseAnonymous(b)
	s.Account(b, "ci", "read:remote/hub/*")
	if _, err := s.Admin.CreateTrust(b.Context(), client.TrustSpec{
		Name: "acme", Issuer: issuer.URL, Audience: issuertest.Audience, ServiceAccount: "ci",
		Claims: map[string]string{"repository_owner_id": "1234"}, Scope: []string{"read:remote/hub/*"},
	}); err != nil {
		b.Fatal(err)
	}
	identity := issuer.Token(b, issuertest.GitHub().With(issuertest.Claims{"exp": time.Now().Add(time.Hour).Unix()}))
	own, err := s.Client(b, "").Exchange(b.Context(), client.ExchangeRequest{SubjectToken: identity})
	if err != nil {
		b.Fatal(err)
	}
	handler := s.Handler()
	for _, way := range []struct {
		name string
		send func(secret string) string
	}{
		{"Bearer", func(secret string) string { return "Bearer " + secret }},
		{"Basic", func(secret string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte("job:"+secret)) }},
	} {
		b.Run(way.name, func(b *testing.B) {
			w := &answer{header: http.Header{}, status: http.StatusOK}
			verdict := func(secret string) func() float64 {
				r := httptest.NewRequest(http.MethodGet, client.APIPath+"/forward", nil)
				r.Header = http.Header{"Authorization": {way.send(secret)}, "X-Forwarded-Method": {"GET"}, "X-Forwarded-Uri": {objectPath + "small"}}
				return nanoseconds(func(int) { handler.ServeHTTP(w, r) })
			}
			work := fmt.Sprintf("identity token of %d bytes against an aapi_ token, as %s", len(identity), way.name)
			compare(b, work, "ns", 31, goal{atMost: 1.2}, verdict(identity), verdict(own.AccessToken))
			if w.status != http.StatusOK {
				b.Fatalf("an answer was %+v", w)
			}
		})
	}
}
