package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
)

func TestCommandsReadARouteFile(t *testing.T) {
	const upload = `- {methods: POST, path: /upload, query: {repository: "{r}"}, resource: "remote/{r}/*", capability: create}` + "\n"
	const open = "- {methods: GET, path: /health, capability: none}\n"
	dir := t.TempDir()
	for name, rows := range map[string]string{"good": upload + open + open, "bad": upload + "- {methods: GET, path: x, capability: reed}"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("routes:\n"+rows), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(dir)
	for _, tt := range []struct {
		args string
		code int
		want string
	}{
		{"needs --routes good POST /upload?repository=a", 0, "create remote/a/* good:2 all of it"},
		{"needs --routes good GET /health", 0, "open to all"},
		{"needs --routes good POST /upload", 1, "enforcement refuses it: no row"},
		{"needs --routes missing.yaml GET /", 1, "no such file"},
		{"routes check good", 0, "warning: good:4: never reached, since the row at good:3 matches first good is valid"},
		{"routes check bad", 1, `bad:3: "reed" is not a capability`},
		{"routes show", 0, "GET,HEAD /api/v1/virtual/{v}/{p} read virtual/{v}/{p} -"},
		{"routes show artifactapi", 0, "/v2/{r}/{p} by method other/v2/{r}/{p} and remote/{r}/*"},
		{"routes show Packages", 0, "POST /{name}/git-receive-pack write remote/{name}/* git push"},
		{"routes show plain", 0, "any /{p} all four remote/*"},
		{"routes show plain --json", 0, `"path": "/v2/token", "resources": [], "capability": "none"`},
		{"routes show good", 1, "for a route file, use aapi routes check"},
		{"routes schema", 0, `"title": "aapi route file"`},
		{"serve --routes bad", 1, `bad:3: path: "x" must begin with a slash`},
	} {
		var out strings.Builder
		code := cli.Main(t.Context(), strings.Fields(tt.args), cli.Process{Stdout: &out, Stderr: &out, Getenv: func(string) string { return "" }})
		if got := strings.Join(strings.Fields(out.String()), " "); code != tt.code || !strings.Contains(got, tt.want) {
			t.Errorf("%s: exit %d: %.300s", tt.args, code, got)
		}
	}
}
