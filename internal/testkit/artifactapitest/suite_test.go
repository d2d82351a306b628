package artifactapitest_test

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// realVariable names a running ArtifactAPI to use in place of the double.
const realVariable = "ARTIFACTAPI_TEST_URL"

// step is a request and the least that it needs. In all of its fields, @ is the prefix of this run's
// repositories. Steps run in order, and each one really changes the upstream.
type step struct {
	request, body string
	needs         []string // capability:pattern
	// status is the upstream's answer. It is negative where a real one may differ, for want of a
	// repository of the right type or of the route itself.
	status int
}

const manifest = `{"schemaVersion":2,"mediaType":"application/vnd.oci.image.manifest.v1+json"}`

var (
	blob           = fmt.Sprintf("sha256:%x", sha256.Sum256([]byte("layer")))
	manifestDigest = fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(manifest)))
)

func needs(grants ...string) []string { return grants }

func local(name, packageType string) string {
	return `{"name":"@` + name + `","package_type":"` + packageType + `","repo_type":"local"}`
}

var steps = []step{
	{"GET /health", "", nil, 200},
	{"GET /version", "", nil, 200},
	{"GET /.well-known/terraform.json", "", nil, -200},
	{"GET /ui/", "", needs("read:other/ui"), -200},
	{"GET /", "", needs("read:other"), 302},

	{"POST /api/v2/remotes", local("files", "generic"), needs("create:admin/remotes/@files"), 201},
	{"POST /api/v2/remotes", local("images", "docker"), needs("create:admin/remotes/@images"), 201},
	{
		"POST /api/v2/remotes", `{"name":"@proxy","package_type":"generic","base_url":"http://127.0.0.1:9"}`,
		needs("create:admin/remotes/@proxy", "read:remote/*"), 201,
	},
	{"GET /api/v2/remotes/@files", "", needs("read:admin/remotes/@files"), 200},
	{
		"PUT /api/v2/remotes/@proxy", `{"package_type":"generic","repo_type":"local","releases_remote":"@files","github_app":"bot"}`,
		needs("write:admin/remotes/@proxy", "read:remote/@files/*", "read:admin/github-apps/bot"), -200,
	},
	{"GET /api/v2/remotes", "", nil, 200},
	{
		"POST /api/v2/virtuals", `{"name":"@all","package_type":"generic","members":["@files"]}`,
		needs("create:admin/virtuals/@all", "read:remote/@files/*"), 201,
	},
	{"GET /api/v2/virtuals/@all", "", needs("read:admin/virtuals/@all"), 200},
	{
		"PUT /api/v2/virtuals/@all", `{"package_type":"generic","members":["@files","@proxy"]}`,
		needs("write:admin/virtuals/@all", "read:remote/@files/*", "read:remote/@proxy/*"), 200,
	},
	{"GET /api/v2/virtuals", "", nil, 200},

	{"PUT /api/v2/remotes/@files/files/a/b", "one", needs("create:remote/@files/a/b"), 201},
	{"PUT /api/v2/remotes/@files/files/a/b", "two", needs("write:remote/@files/a/b"), -201},
	{"PUT /api/v2/remotes/@files/files/m/%40v/v1.info", "{}", needs("create:remote/@files/m/*v/v1.info"), 201},
	{"GET /api/v2/remotes/@files/files/a/b", "", needs("read:remote/@files/a/b"), 200},
	{"GET /api/v1/local/@files/a/b", "", needs("read:remote/@files/a/b"), 200},
	{"HEAD /api/v1/local/@files/a/b", "", needs("read:remote/@files/a/b"), 200},
	{"GET /api/v1/remote/@files/a/b", "", needs("read:remote/@files/a/b"), -200},
	{"GET /api/v1/virtual/@all/a/b", "", needs("read:virtual/@all/a/b"), -302},
	{"GET /terraform/v1/providers/@files/a/b", "", needs("read:remote/@files/a/b"), -200},
	{"POST /api/v2/probe", `{"remote":"@files","path":"a/b"}`, needs("read:remote/@files/a/b"), 200},
	{"PUT /api/v1/local/@files/scope%2fname", "{}", needs("create:remote/@files/scope/name"), -201},
	{"POST /api/v1/local/@files/api/v1/gems", "a.gem", needs("create:remote/@files/*"), -201},
	{"DELETE /api/v1/local/@files/api/v1/gems/yank", "a.gem", needs("delete:remote/@files/*"), -200},
	{"POST /api/v1/local/@files/-/npm/v1/security/advisories/bulk", "{}", needs("read:remote/@files/-/npm/v1/security/advisories/bulk"), -404},
	{"POST /api/v1/local/@files/-/npm/v1/security/audits/quick", "{}", needs("read:remote/@files/-/npm/v1/security/audits/quick"), -404},
	{"POST /api/v1/local/@files/-/npm/v1/security/audits", "{}", needs("read:remote/@files/-/npm/v1/security/audits"), -404},
	{"POST /api/v1/virtual/@all/-/npm/v1/security/advisories/bulk", "{}", needs("read:virtual/@all/-/npm/v1/security/advisories/bulk"), -405},
	{"POST /api/v1/virtual/@all/-/npm/v1/security/audits/quick", "{}", needs("read:virtual/@all/-/npm/v1/security/audits/quick"), -405},
	{"POST /api/v1/virtual/@all/-/npm/v1/security/audits", "{}", needs("read:virtual/@all/-/npm/v1/security/audits"), -405},
	{"GET /api/v2/remotes/@files/objects", "", needs("read:remote/@files/*"), 200},
	{"GET /api/v2/locals/@files/objects", "", needs("read:remote/@files/*"), 200},
	{"DELETE /api/v2/remotes/@files/files/a/b", "", needs("delete:remote/@files/a/b"), 204},
	{"DELETE /api/v2/locals/@files/objects/a/c", "", needs("delete:remote/@files/a/c"), -204},
	{"DELETE /api/v2/remotes/@files/objects/a/*", "", needs("delete:remote/@files/a/*"), -204},

	{"GET /v2/", "", nil, 200},
	{"POST /v2/@images/app/blobs/uploads/", "", needs("write:remote/@images/app/blobs/uploads"), 202},
	{"POST /v2/@images/app/blobs/uploads/?digest=" + blob, "layer", needs("create:remote/@images/app/blobs/uploads"), 201},
	{"GET /v2/@images/app/blobs/" + blob, "", needs("read:remote/@images/app/blobs/" + blob), 200},
	{"PUT /v2/@images/app/manifests/1", manifest, needs("create:remote/@images/app/manifests/1"), 201},
	{"PUT /v2/@images/app/manifests/1?tag=2", manifest, needs("write:remote/@images/app/manifests/1", "create:remote/@images/app/manifests/2"), 201},
	{"PUT /v2/@images/app/manifests/" + manifestDigest, manifest, needs("create:remote/@images/app/manifests/" + manifestDigest), 201},
	{"GET /v2/@images/app/tags/list", "", needs("read:remote/@images/app/tags/list"), 200},
	{"GET /v2/_catalog", "", nil, -200},
	{"POST /v2/@images/app/blobs/uploadsX", "", needs("create:other/v2/@images/app/blobs/uploadsX", "create:remote/@images/*"), 202},
	{"DELETE /v2/@images/app/manifests/1", "", needs("delete:remote/@images/app/manifests/1"), 202},
	{"DELETE /v2/@images/app/blobs/" + blob, "", needs("delete:remote/@images/app/blobs/" + blob), 202},

	{"GET /api/v2/settings", "", needs("read:admin/settings"), 200},
	{"DELETE /api/v2/github-apps/@none", "", needs("delete:admin/github-apps/@none"), -200},
	{"GET /api/v2/stats", "", needs("read:admin/stats"), 200},
	{"GET /api/v2/events", "", needs("read:admin/events"), 200},
	{"GET /api/v2/health", "", needs("read:admin/health"), 200},

	{"DELETE /api/v2/virtuals/@all", "", needs("delete:admin/virtuals/@all"), 204},
	{"DELETE /api/v2/remotes/@proxy", "", needs("delete:admin/remotes/@proxy"), 204},
	{"DELETE /api/v2/remotes/@images", "", needs("delete:admin/remotes/@images"), 204},
	{"DELETE /api/v2/remotes/@files", "", needs("delete:admin/remotes/@files"), 204},
}

func TestTheStepsReachEveryRow(t *testing.T) {
	reached := map[int]bool{}
	// The gateway answers for the token endpoint itself.
	for _, s := range append([]step{{request: "GET /v2/token"}}, steps...) {
		method, target, _ := strings.Cut(s.request, " ")
		path, query, _ := strings.Cut(target, "?")
		req, err := route.ArtifactAPI.Map(method, path, query)
		if err != nil {
			t.Fatalf("%s: %v", s.request, err)
		}
		reached[route.ArtifactAPI.Row(&req)] = true
	}
	for row := range route.ArtifactAPI.Rows() {
		if !reached[row] {
			t.Errorf("no step reaches row %d", row)
		}
	}
}

type suite struct {
	server   *servertest.Server
	real     bool
	prefix   string
	accounts int
	// arrived counts the requests that reached the upstream, without the gateway's probes.
	arrived atomic.Int64
}

const stepHeader = "X-Test-Step"

func start(t *testing.T) *suite {
	s := &suite{prefix: "aapitest-" + strings.ToLower(rand.Text()[:6]) + "-"}
	address := os.Getenv(realVariable)
	if s.real = address != ""; !s.real {
		address = artifactapitest.Start(t).URL
	}
	target, err := url.Parse(address)
	if err != nil {
		t.Fatalf("%s: %v", realVariable, err)
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	counter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodHead || r.Header.Get(stepHeader) != "" {
			s.arrived.Add(1)
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(counter.Close)
	s.server = servertest.Start(t, func(c *mintserver.Config) { c.Enforce, c.Gateway.Upstream = true, counter.URL })
	s.server.CloseAnonymous(t)
	return s
}

func (s *suite) named(text string) string { return strings.ReplaceAll(text, "@", s.prefix) }

func (s *suite) account(t *testing.T, grants ...string) (name, token string) {
	s.accounts++
	name = fmt.Sprint("account", s.accounts)
	return name, s.server.Account(t, name, strings.Fields(s.named(strings.Join(grants, " ")))...)
}

// allBut makes an account that may do everything but a part of what need names.
func (s *suite) allBut(t *testing.T, need string) string {
	name, token := s.account(t, "read,create,write,delete:*")
	capabilities, pattern, _ := strings.Cut(s.named(need), ":")
	if parent, whole := strings.CutSuffix(pattern, "/*"); whole {
		pattern = parent + "/one/file"
	}
	if strings.HasSuffix(pattern, "/blobs/uploads") || strings.HasSuffix(pattern, ".info") || strings.HasSuffix(pattern, manifestDigest) {
		capabilities = "create,write"
	}
	s.server.Grant(t, name, "except "+capabilities+":"+pattern)
	return token
}

func (s *suite) send(t *testing.T, st step, token string) (status int, arrived bool) {
	method, target, _ := strings.Cut(s.named(st.request), " ")
	req, err := http.NewRequestWithContext(t.Context(), method, s.server.URL+target, strings.NewReader(s.named(st.body)))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set(stepHeader, "1")
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	before := s.arrived.Load()
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if resp.Header.Get("Content-Type") != "text/event-stream" {
		_, _ = io.Copy(io.Discard, resp.Body)
	}
	return resp.StatusCode, s.arrived.Load() > before
}

func TestEachRowNeedsWhatItSaysAndNoMore(t *testing.T) {
	s := start(t)
	for _, st := range steps {
		t.Run(st.request, func(t *testing.T) {
			if len(st.needs) > 0 {
				if status, arrived := s.send(t, st, ""); status != http.StatusUnauthorized || arrived {
					t.Errorf("without a token: %d, reached the upstream: %v", status, arrived)
				}
			}
			for _, need := range st.needs {
				if status, arrived := s.send(t, st, s.allBut(t, need)); status != http.StatusForbidden || arrived {
					t.Errorf("with all but %s: %d, reached the upstream: %v", need, status, arrived)
				}
			}
			_, token := s.account(t, st.needs...)
			status, arrived := s.send(t, st, token)
			if !arrived || status != max(st.status, -st.status) && (st.status > 0 || !s.real) {
				t.Errorf("with just %q: %d, reached the upstream: %v", st.needs, status, arrived)
			}
		})
	}
}
