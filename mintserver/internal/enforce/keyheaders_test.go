package enforce_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestATokenCountsInTheHeadersOfPackageClients(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, mirror))
	ci, other := r.Account(t, "ci", "read:remote/*"), r.Account(t, "other", "read:remote/*")
	for _, name := range []string{"X-NuGet-ApiKey", "x-nuget-apikey", "X-Api-Key", "X-ApiKey", "X-JFrog-Art-Api", "Private-Token", "Deploy-Token", "Job-Token"} {
		if got := r.do(oldFile, name+": "+ci).is(200, "X-Auth-Principal:[ci]"); strings.Contains(got.body, ci) {
			t.Errorf("%s reached the upstream", name)
		}
		r.do(oldFile, name+": "+token.New()).is(401, "wrong, expired or revoked")
		r.do(oldFile, name+": "+ci[:20]).is(401, "wrong, expired or revoked")
		r.forward(oldFile, name+": "+ci).is(403, "Authorization only")
	}
	key := "X-NuGet-ApiKey: " + ci
	r.do(oldFile, key, "Authorization: Bearer "+other).is(200, "X-Auth-Principal:[other]")
	r.do(oldFile, key, "Authorization: Bearer of-the-upstream").is(200, "X-Auth-Principal:[ci]", "of-the-upstream")
	r.do(oldFile, "X-NuGet-ApiKey: of-the-upstream", "Private-Token: "+ci).is(200, "X-Auth-Principal:[ci]", "of-the-upstream")
	if got := r.do(oldFile, key, "Authorization: Bearer anonymous").is(200); strings.Contains(got.body, "Authorization") {
		t.Errorf("the upstream got %s", got.body)
	}
	if got := r.do(oldFile, "X-NuGet-ApiKey: of-the-upstream").is(http.StatusUnauthorized); strings.Contains(got.body, "revoked") {
		t.Errorf("the upstream's key was taken for one of ours: %s", got.body)
	}
}

func TestAScopedPackageAtTheRoot(t *testing.T) {
	t.Parallel()
	r := start(t, plain, upstream(t, func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write([]byte(r.RequestURI)) }))
	ci := r.as("ci", "read,create,write:remote/@acme/*", "except read:remote/@acme/secret/*")
	for _, path := range []string{"/@acme%2fui", "/@acme%2Fui/1.0.0", "/%40acme%2Fui", "/@acme/ui/-/ui-1.0.0.tgz"} {
		r.do("GET "+path, ci).is(200, path)
		r.forward("GET "+path, ci).is(200)
	}
	r.send("PUT /@acme%2fui", "{}", ci).is(200)
	r.do("GET /@acme%2fsecret", ci).is(403, "remote/@acme/secret")
	r.do("GET /@other%2fui", ci).is(403, "remote/@other/ui")
	for _, path := range []string{"/acme%2fui", "/@%2fui", "/%2f@acme%2fui", "/@acme%2f..%2fother", "/v2/@acme%2fui/manifests/1"} {
		r.do("GET "+path, ci).is(400)
	}
}
