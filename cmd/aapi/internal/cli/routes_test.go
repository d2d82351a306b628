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
