package setup

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

func TestCargosFileKeepsWhatItHad(t *testing.T) {
	const line = `global-credential-providers = ["cargo:token", "/bin/aapi"]`
	for before, after := range map[string]string{
		"":                                    "[registry]\n" + line + "\n",
		"\ufeff# mine\r\n[net]\r\nretry = 3":  "\ufeff# mine\r\n[net]\r\nretry = 3\r\n\r\n[registry]\r\n" + line + "\r\n",
		"[registry] # why\ndefault = 'x'\n":   "[registry] # why\n" + line + "\ndefault = 'x'\n",
		"registry = { default = 'inline' }\n": "",
		"not toml":                            "",

		"registry.global-credential-providers = [\n '/old/aapi',\n 'cargo:token',\n] # why\n": "registry." + line + " # why\n",
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "config.toml")
		if err := userfile.WriteSecret(path, []byte(before)); err != nil {
			t.Fatal(err)
		}
		steps, err := Machine{Program: "/bin/aapi", Env: func(string) string { return dir }}.cargo(t.Context())
		if refused := after == ""; refused || err != nil {
			if refused != (err != nil) {
				t.Errorf("%q: %v", before, err)
			}
			continue
		}
		if err := steps[0].Apply(); err != nil {
			t.Fatal(err)
		}
		if got, _ := os.ReadFile(path); string(got) != after {
			t.Errorf("%q has become %q", before, got)
		}
	}
}
