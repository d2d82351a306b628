//go:build bench

package bench

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// nanoseconds returns a function that times one call of do.
func nanoseconds(do func(i int)) func() float64 {
	const calls = 200_000
	return func() float64 {
		began := time.Now()
		for i := range calls {
			do(i)
		}
		return float64(time.Since(began).Nanoseconds()) / calls
	}
}

// decider holds a number of grants for one account, and asks about ten of them in turn.
func decider(b *testing.B, pattern string, grants int) func(int) {
	policy := acl.NewPolicy()
	for i := range grants {
		policy.SetGrant(acl.Grant{Principal: "ci", Pattern: acl.MustPattern(fmt.Sprintf(pattern, i)), Capability: acl.Read, Effect: acl.Allow}, true)
	}
	var resources [10]string
	for i := range resources {
		resources[i] = fmt.Sprintf("remote/hub/team-%06d/app/manifests/latest", i*grants/len(resources))
	}
	subject := policy.Subject(acl.Identity{Principal: "ci", Class: acl.AuthenticatedService})
	return func(i int) {
		if !subject.Decide(resources[i%len(resources)], acl.Read, nil).Allowed {
			b.Fatal("refused")
		}
	}
}

func BenchmarkDecision(b *testing.B) {
	for _, tt := range []struct{ name, pattern string }{
		{"prefixes", "remote/hub/team-%06d/*"},
		{"mid-path wildcards", "remote/*/team-%06d/*/manifests/*"},
	} {
		b.Run(tt.name, func(b *testing.B) {
			many, few := decider(b, tt.pattern, 100_000), decider(b, tt.pattern, 10)
			compare(b, "decision, "+tt.name+": 100,000 grants against 10", "ns", 15, goal{atMost: 1.5}, nanoseconds(many), nanoseconds(few))
			allocations := testing.AllocsPerRun(1000, func() { many(1) })
			absolute("decision, "+tt.name, allocations, "allocations", "none", allocations == 0)
		})
	}
}

// answer is a ResponseWriter that only notes a refusal.
type answer struct {
	header http.Header
	status int
}

func (a *answer) Header() http.Header         { return a.header }
func (a *answer) Write(p []byte) (int, error) { return len(p), nil }
func (a *answer) WriteHeader(status int)      { a.status = status }

// BenchmarkVerdict times all that /forward does between the parsed request and its answer: reading
// the credential, hashing it, finding the token, mapping the path, deciding and recording.
func BenchmarkVerdict(b *testing.B) {
	s := servertest.Start(b, func(c *mintserver.Config) { c.Enforce = true })
	s.CloseAnonymous(b)
	secret := s.Account(b, "ci", "read:remote/hub/*")
	r := httptest.NewRequest(http.MethodGet, client.APIPath+"/forward", nil)
	r.Header = http.Header{"Authorization": {"Bearer " + secret}, "X-Forwarded-Method": {"GET"}, "X-Forwarded-Uri": {objectPath + "small"}}
	handler, w := s.Handler(), &answer{header: http.Header{}, status: http.StatusOK}
	round, times := nanoseconds(func(int) { handler.ServeHTTP(w, r) }), make([]float64, 15)
	for i := range times {
		times[i] = round()
	}
	b.ReportMetric(median(times), "ns/op")
	alone("headers to verdict for a known token", median(times), "ns")
	if w.status != http.StatusOK || w.header.Get("X-Auth-Principal") != "ci" {
		b.Fatalf("the answer was %+v", w)
	}
}
