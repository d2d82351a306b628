package cli_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
)

func TestNeedsAnswersWithoutAServer(t *testing.T) {
	for _, tt := range []struct {
		name, args, stdin, routes string
		code                      int
		want                      string
	}{
		{name: "a read", args: "get /api/v1/remote/pypi/simple/", want: "CAPABILITY RESOURCE NOTE read remote/pypi/simple -"},
		{name: "a pasted URL", args: "GET https://example.com:8443/api/v1/local/npm/@a%2fb?x", want: "read remote/npm/@a/b"},
		{name: "an open route", args: "GET /health", want: "open to all"},
		{name: "the registry's ping", args: "GET /v2/", want: "any valid credential"},
		{name: "a tag in the query", args: "PUT /v2/a/manifests/1?tag=2", want: "create or write remote/a/manifests/2 create if it is new"},
		{name: "a mount", args: "POST /v2/a/blobs/uploads/?from=b&mount=sha256:0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a", want: "read remote/b/blobs/sha256:0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a for the mount"},
		{name: "an alias", args: "GET /v2/a/b;c", want: "read remote/a/b as some servers"},
		{name: "another table", args: "--routes plain DELETE /builds/a", want: "delete remote/builds/a/* all of it"},
		{name: "the server's variable", args: "GET /builds/a", routes: "plain", want: "read remote/builds/a"},
		{name: "no body", args: "POST /api/v2/virtuals", want: "create admin/virtuals/* all of it, unless the body"},
		{
			name: "a body", args: "--body - POST /api/v2/virtuals", stdin: `{"name":"v","members":["a"]}`,
			want: "create admin/virtuals/v - read remote/a/* all of it",
		},
		{name: "JSON", args: "--json GET /v2/a/b", want: `[ { "capabilities": [ "read" ], "resource": "remote/a/b", "whole": false } ]`},
		{name: "JSON for nothing", args: "--json GET /health", want: "[]"},
		{name: "an ambiguous path", args: "GET /a/%2e%2e/b", code: 1, want: "URL-PATH: enforcement refuses it: the path has a .. segment"},
		{name: "swapped arguments", args: "/a GET", code: 1, want: "METHOD:"},
		{name: "an unknown table", args: "--routes x GET /a", code: 1, want: "use artifactapi, plain"},
		{name: "a needless body", args: "--body - GET /a", code: 1, want: "does not depend on its body"},
		{name: "a bad name", args: "--body - POST /api/v2/remotes", stdin: `{"name":"*"}`, code: 1, want: "--body: name:"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var out strings.Builder
			code := cli.Main(t.Context(), strings.Fields("needs "+tt.args), cli.Process{
				Stdin: strings.NewReader(tt.stdin), Stdout: &out, Stderr: &out,
				Getenv: func(name string) string { return map[string]string{"AUTH_ROUTES": tt.routes}[name] },
			})
			if got := strings.Join(strings.Fields(out.String()), " "); code != tt.code || !strings.Contains(got, tt.want) {
				t.Errorf("exit %d: %s", code, got)
			}
		})
	}
}
