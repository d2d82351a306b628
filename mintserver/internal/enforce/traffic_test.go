package enforce_test

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// summary lists the traffic as "principal capability resource caveat".
func (r *rig) summary() []string {
	var lines []string
	for _, e := range must(r.Admin.Traffic(r.t.Context(), time.Time{})).Entries {
		lines = append(lines, fmt.Sprint(e.Principal, " ", e.Capability, " ", e.Resource, " ", e.Caveat))
	}
	return lines
}

// answerAsAsked gives the status that the request's X-Status names.
func answerAsAsked(w http.ResponseWriter, r *http.Request) {
	if status, err := strconv.Atoi(r.Header.Get("X-Status")); err == nil {
		w.WriteHeader(status)
	} else if r.Header.Get("X-Status") == "hang up" {
		panic(http.ErrAbortHandler)
	}
}

func TestTheSummarySaysWhatTheUpstreamMadeOfARequest(t *testing.T) {
	t.Parallel()
	r := start(t, observing, upstream(t, answerAsAsked))
	ci := r.as("ci")
	var want []string
	for _, tc := range [][3]string{
		{"GET /api/v1/local/a/x", "200", "read remote/a/x "},
		{"GET /api/v1/local/a/x", "403", "read remote/a/x upstream_refused"},
		{"GET /api/v1/local/b/x", "302", "read remote/b/x "},
		{"GET /api/v1/local/b/x", "404", "read remote/b/x not_found"},
		{"GET /api/v1/local/c/x", "401", "read remote/c/x upstream_refused"},
		{"GET /api/v1/local/c/x", "500", "read remote/c/x upstream_failed"},
		{"GET /api/v1/local/d/x", "hang up", "read remote/d/x upstream_failed"},
		{"PUT /api/v1/local/a/x", "201", "create remote/a/x "},
		{"PUT /api/v1/local/a/x", "405", "create remote/a/x upstream_refused"},
		{"PUT /api/v1/local/b/x", "302", "create remote/b/x upstream_refused"},
		{"POST /api/v1/local/c/-/v1/login", "404", "create remote/c/* upstream_refused"},
		{"POST /api/v1/local/a/-/npm/v1/security/advisories/bulk", "200", "read remote/a/-/npm/v1/security/advisories/bulk "},
		{"OPTIONS /api/v2/settings", "200", "write admin/settings only_asked"},
		{"POST /v2/e/blobs/uploads/?from=f&mount=" + layerDigest, "202", "read remote/f/blobs/" + layerDigest + " not_found"},
		{"POST /v2/e/blobs/uploads/?from=g&mount=" + layerDigest, "201", "read remote/g/blobs/" + layerDigest + " "},
	} {
		r.do(tc[0], ci, "X-Status: "+tc[1])
		want = append(want, "ci "+tc[2])
	}
	r.do("GET /api/v1/local/h/x", basic("ci", token.New()))
	r.forward("GET /api/v1/local/i/x", ci)
	r.forward("POST /api/v1/local/j/-/v1/login", ci)
	want = append(want, "ci create remote/j/* only_asked", "ci create remote/e/blobs/uploads ", "anonymous read remote/h/x bad_credential", "ci read remote/i/x unconfirmed")
	require.ElementsMatch(t, want, r.summary())
}

func TestARequestThatIsRefusedHereForItsSecondNeedShowsNoNeedForTheFirst(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.Grant(t, "anonymous", "create:other/*")
	r.do("POST /v2/team/x").is(401)
	require.ElementsMatch(t, []string{"anonymous create other/v2/team/x upstream_failed", "anonymous create remote/team/* "}, r.summary())
}

func TestAReaderMayAuditAndNothingMore(t *testing.T) {
	t.Parallel()
	for _, registry := range []string{"/api/v1/local/npm", "/api/v1/remote/npm", "/api/v1/virtual/npm"} {
		r := start(t, enforcing, upstream(t, answerAsAsked))
		reader, stranger := r.as("reader", "read:*"), r.as("stranger")
		for _, endpoint := range []string{"advisories/bulk", "audits/quick", "audits"} {
			path := registry + "/-/npm/v1/security/" + endpoint
			for _, ask := range []func(string, ...string) reply{r.do, r.forward} {
				ask("POST "+path, reader, "Content-Type: application/json").is(200)
				ask("POST "+path, stranger).is(403, "lacks read")
				ask("PUT "+path, reader).is(403)
			}
			r.do("POST "+path, reader, "Content-Type: Multipart/form-data; boundary=x").is(400)
		}
		r.do("POST "+registry+"/api/v1/gems", reader).is(403)
	}
}

func TestAClientThatSkipsThePingIsChallengedAndAScriptIsNot(t *testing.T) {
	t.Parallel()
	const (
		pull       = "HEAD /v2/team/app/manifests/1"
		containerd = "User-Agent: containerd/1.6.20"
		manifests  = "Accept: application/vnd.oci.image.index.v1+json, */*"
	)
	for _, mode := range []option{observing, enforcing} {
		r := start(t, mode, upstream(t, answerAsAsked), func(c *mintserver.Config) { c.Gateway.RegistryChallenge = true })
		r.Grant(t, "anonymous", "read:*")
		for _, ask := range []func(string, ...string) reply{r.do, r.forward} {
			ask(pull, containerd).is(401).has("WWW-Authenticate", challenge+`,scope="repository:team/app:pull"`)
			ask(pull, "User-Agent: some-new-client/1", manifests).is(401)
		}
		require.Empty(t, r.summary(), "a challenged request is not traffic")
		r.do(pull, containerd, r.as("node")).is(200)
		require.True(t, slices.Contains(r.summary(), "node read remote/team/app/manifests/1 "))

		r.do(pull, containerd, "Authorization: Bearer "+r.do("GET /v2/token").token()).is(200)
		r.do(pull, containerd, "Authorization: Bearer "+token.New()).is(200)
		r.do(pull, "User-Agent: curl/8.0", manifests).is(200)
		r.do(pull).is(200)
		r.do("GET /api/v1/local/team/x", containerd).is(200)
	}
	start(t, observing, upstream(t, answerAsAsked)).do(pull, containerd).is(200)
}
