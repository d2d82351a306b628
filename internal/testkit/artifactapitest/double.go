// Package artifactapitest is a small stand-in for ArtifactAPI, for tests and the demo.
//
// It keeps everything in memory, checks no credentials, and has the quirks that matter to
// enforcement: it routes on the path as it was sent, validates no names, reads bodies with
// encoding/json, answers null for an empty list, and knows HEAD for a file only under /api/v1/local.
// A remote serves what was stored with [Double.Put]: it fetches nothing.
package artifactapitest

import (
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Double is the stand-in's handler.
type Double struct {
	// URL is set by [Start].
	URL string

	mu          sync.Mutex
	definitions map[string]map[string]definition // by "remotes" or "virtuals", then by name
	files       map[string]file                  // by repository/path
	uploads     map[string][]byte
	requests    []Request
}

// Request is what the double received.
type Request struct {
	Method, URI, Host string
	Header            http.Header
}

const keptRequests = 1000

// New returns an empty double.
func New() *Double {
	return &Double{
		definitions: map[string]map[string]definition{"remotes": {}, "virtuals": {}},
		files:       map[string]file{},
		uploads:     map[string][]byte{},
	}
}

// Start serves a new double on loopback until the test ends, with the named local repositories.
func Start(t testing.TB, locals ...string) *Double {
	d := New()
	for _, name := range locals {
		d.AddLocal(name)
	}
	server := httptest.NewServer(d)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	d.URL = server.URL
	return d
}

// Requests returns the latest requests, oldest first.
func (d *Double) Requests() []Request {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.requests)
}

// call is a request with its body and the groups that its route matched.
type call struct {
	*http.Request
	body []byte
	args []string
}

type endpoint struct {
	methods string
	path    *regexp.Regexp
	serve   func(*Double, http.ResponseWriter, call)
}

func on(methods, path string, serve func(*Double, http.ResponseWriter, call)) endpoint {
	return endpoint{methods, regexp.MustCompile("^" + path + "$"), serve}
}

func fixed(contentType, body string) func(*Double, http.ResponseWriter, call) {
	return func(_ *Double, w http.ResponseWriter, _ call) {
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, body)
	}
}

const jsonType = "application/json"

var endpoints = []endpoint{
	on("GET", `/health`, fixed(jsonType, `{"status":"ok"}`)),
	on("GET", `/version`, fixed(jsonType, `{"name":"artifactapi","version":"double"}`)),
	on("GET", `/\.well-known/terraform\.json`, fixed(jsonType, `{"providers.v1":"/terraform/v1/providers/"}`)),
	on("GET", `/ui/.*`, fixed("text/html", `<!doctype html><title>ArtifactAPI</title><script>document.title += " ready"</script>`)),
	on("GET", `/`, func(_ *Double, w http.ResponseWriter, c call) { http.Redirect(w, c.Request, "/ui/", http.StatusFound) }),
	on("GET POST PUT PATCH DELETE", `/api/v2/(?:settings|github-apps|stats|health)(?:/.*)?`, fixed(jsonType, `{}`)),

	on("GET HEAD", `/api/v1/(?:remote|local)/([^/]+)/(.*)`, (*Double).download),
	on("GET HEAD", `/api/v1/virtual/([^/]+)/(.*)`, (*Double).redirectToMember),
	on("PUT", `/api/v1/local/([^/]+)/(.*)`, (*Double).publish),
	on("POST", `/api/v1/local/[^/]+/-/npm/.*`, func(_ *Double, w http.ResponseWriter, c call) { http.NotFound(w, c.Request) }),
	on("POST DELETE", `/api/v1/local/([^/]+)/.*`, (*Double).changeNamedInBody),
	on("GET", `/terraform/v1/providers/([^/]+)/(.*)`, (*Double).download),
	on("GET", `/api/v2/remotes/([^/]+)/files/(.*)`, (*Double).download),
	on("PUT", `/api/v2/remotes/([^/]+)/files/(.+)`, (*Double).upload),
	on("DELETE", `/api/v2/remotes/([^/]+)/files/(.*)`, (*Double).remove),
	on("DELETE", `/api/v2/(?:remotes|locals)/([^/]+)/objects/(.*)`, (*Double).remove),
	on("GET", `/api/v2/(?:remotes|locals)/([^/]+)/objects/?`, (*Double).listObjects),
	on("POST", `/api/v2/probe/?`, (*Double).probe),

	on("GET", `/api/v2/(remotes|virtuals)/?`, (*Double).listDefinitions),
	on("POST", `/api/v2/(remotes|virtuals)/?`, (*Double).createDefinition),
	on("GET", `/api/v2/(remotes|virtuals)/([^/]+)`, (*Double).showDefinition),
	on("PUT", `/api/v2/(remotes|virtuals)/([^/]+)`, (*Double).updateDefinition),
	on("DELETE", `/api/v2/(remotes|virtuals)/([^/]+)`, (*Double).deleteDefinition),

	on("GET HEAD", `/v2/?`, fixed(jsonType, `{}`)),
	on("GET", `/v2/_catalog`, (*Double).catalog),
	on("GET", `/v2/(.+)/tags/list`, (*Double).listTags),
	on("POST PATCH PUT DELETE", `/v2/([^/]+)/(.+?)/blobs/uploads/?(.*)`, (*Double).uploadBlob),
	on("PUT", `/v2/([^/]+)/(.+)/manifests/(.+)`, (*Double).putManifest),
	on("GET HEAD", `/v2/([^/]+)/(.*)`, (*Double).download),
	on("DELETE", `/v2/([^/]+)/(.+/(?:manifests|blobs)/.+)`, (*Double).removeFromRegistry),
}

func (d *Double) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d.mu.Lock()
	d.requests = append(d.requests[max(0, len(d.requests)-keptRequests+1):], Request{r.Method, r.RequestURI, r.Host, r.Header.Clone()})
	d.mu.Unlock()

	w.Header().Set("Access-Control-Allow-Origin", "*")
	path := cmp.Or(r.URL.RawPath, r.URL.Path)
	if strings.HasPrefix(path, "/v2") {
		w.Header().Set("Docker-Distribution-Api-Version", "registry/2.0")
	}
	switch {
	case r.Method == http.MethodOptions:
		w.WriteHeader(http.StatusNoContent)
	case r.Method == http.MethodGet && strings.TrimSuffix(path, "/") == "/api/v2/events":
		streamEvents(w, r)
	default:
		d.dispatch(w, r, path)
	}
}

func (d *Double) dispatch(w http.ResponseWriter, r *http.Request, path string) {
	status := http.StatusNotFound
	for _, e := range endpoints {
		args := e.path.FindStringSubmatch(path)
		if args == nil {
			continue
		}
		if status = http.StatusMethodNotAllowed; !slices.Contains(strings.Fields(e.methods), r.Method) {
			continue
		}
		body, err := io.ReadAll(r.Body)
		if err != nil {
			status = http.StatusBadRequest
			break
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		e.serve(d, w, call{r, body, args[1:]})
		return
	}
	http.Error(w, http.StatusText(status), status)
}

// streamEvents sends one event and then keeps the stream open.
func streamEvents(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = io.WriteString(w, "event: connected\ndata: {}\n\n")
	w.(http.Flusher).Flush()
	<-r.Context().Done()
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value)
}

// baseURL is how ArtifactAPI builds its links.
func baseURL(r *http.Request) string {
	scheme, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
	return cmp.Or(strings.TrimSpace(scheme), "http") + "://" + r.Host
}
