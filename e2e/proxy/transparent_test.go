//go:build e2e

package proxy_test

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const quirks = `gzip on;
    gzip_types text/plain;
    gzip_vary on;
    autoindex on;
    add_header Cache-Control "public, s-maxage=60" always;
    add_header Set-Cookie a=1;
    add_header Set-Cookie b=2;
    location = /builds/untyped { default_type ""; }
    location = /builds/broken { return 503 "try later"; }
    location = /builds/own-login { add_header WWW-Authenticate 'Basic realm="upstream"' always; return 401 "$http_authorization"; }
    location = /builds/link { absolute_redirect off; return 302 "//$http_host$request_uri"; }`

var exchanges = []struct {
	name, method, path, body string
	headers                  []string
	status                   int
}{
	{"a file", "GET", "/builds/a.txt", "", nil, 200},
	{"its head", "HEAD", "/builds/a.txt", "", nil, 200},
	{"compressed", "GET", "/builds/a.txt", "", []string{"Accept-Encoding: gzip"}, 200},
	{"a range", "GET", "/builds/a.txt", "", []string{"Range: bytes=10-99"}, 206},
	{"a range past the end", "GET", "/builds/a.txt", "", []string{"Range: bytes=9999999-"}, 416},
	{"not modified", "GET", "/builds/a.txt", "", []string{"If-None-Match: *"}, 304},
	{"a failed condition", "GET", "/builds/a.txt", "", []string{`If-Match: "other"`}, 412},
	{"an empty file", "GET", "/builds/empty", "", nil, 200},
	{"a file of no type", "GET", "/builds/untyped", "", nil, 200},
	{"a missing file", "GET", "/builds/missing", "", nil, 404},
	{"a listing", "GET", "/builds/folder/", "", nil, 200},
	{"a redirect to a folder", "GET", "/builds/folder", "", nil, 301},
	{"a link made from the host, path and query", "GET", "/builds//./%6cink?a=1;b=%zz&a=+", "", nil, 302},
	{"a failure", "GET", "/builds/broken", "", nil, 503},
	{"the upstream's own login", "GET", "/builds/own-login", "", []string{"Authorization: Bearer of-the-upstream"}, 401},
	{"a replaced file", "PUT", "/builds/replaced", "new", nil, 204},
	{"a method that the upstream refuses", "POST", "/builds/a.txt", "x", nil, 405},
	{"no registry", "GET", "/v2/", "", nil, 404},
	{"no token endpoint", "GET", "/v2/token", "", nil, 404},
	{"a path that enforcement would refuse", "GET", "/other/../builds/a.txt", "", nil, 200},
}

func TestDefaultsChangeNothingInAnAnswer(t *testing.T) {
	t.Parallel()
	files := stack.StartFileServer(t, quirks)
	for path, content := range map[string]string{
		"a.txt": strings.Repeat("some text\n", 50_000), "empty": "", "untyped": "<html>", "replaced": "old", "folder/b": "b",
	} {
		files.Put(t, "builds/"+path, content)
	}
	server := harness.StartServer(t, harness.ServerOptions{Args: []string{"--upstream", files.URL}})
	direct, through := stack.NewCaller(t, files.URL, "", nil), stack.NewCaller(t, server.URL, "", nil)
	for _, e := range exchanges {
		t.Run(e.name, func(t *testing.T) {
			headers := append([]string{"Host: artifacts.example.com"}, e.headers...)
			wantSame(t, through.Expect(t, e.status, e.method, e.path, e.body, headers...), direct.Expect(t, e.status, e.method, e.path, e.body, headers...))
		})
	}
}

func wantSame(t *testing.T, got, want stack.Answer) {
	t.Helper()
	for _, header := range []http.Header{got.Header, want.Header} {
		header.Del("Connection") // of one hop only
		if header.Get("Date") != "" {
			header.Set("Date", "some time")
		}
	}
	if !maps.EqualFunc(got.Header, want.Header, slices.Equal) {
		t.Errorf("the headers are\n%v, and from the upstream itself\n%v", got.Header, want.Header)
	}
	if got.Body != want.Body {
		t.Errorf("the body is %.200q, and from the upstream itself %.200q", got.Body, want.Body)
	}
}
