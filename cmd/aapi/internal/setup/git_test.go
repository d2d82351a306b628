package setup

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

func TestGitsOwnHelperIsTurnedOffButKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gitconfig")
	if err := userfile.WriteSecret(path, []byte("[credential \"https://a.example.com\"]\n\thelper = mine\n")); err != nil {
		t.Fatal(err)
	}
	m := Machine{Site: site.Site{Scheme: "https", Host: "a.example.com"}, Environ: append(os.Environ(), "GIT_CONFIG_GLOBAL="+path)}
	for _, m.Program = range []string{"/old/aapi", "/new/aapi"} {
		steps, err := m.git(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, step := range steps {
			if err := step.Apply(); err != nil {
				t.Fatal(err)
			}
		}
		if again, err := m.git(t.Context()); len(again) > 0 || err != nil {
			t.Errorf("a second time: %d steps, %v", len(again), err)
		}
	}
	got, err := m.run(t.Context(), "git", "config", "--global", "--get-all", "credential.https://a.example.com.helper")
	if want := strings.Join([]string{"mine", "", "!'/new/aapi' credential git", ""}, "\n"); got != want || err != nil {
		t.Errorf("the helpers are %q: %v", got, err)
	}
}

func TestGitIsNotSetUpAheadOfAHelperThatWouldStoreTheToken(t *testing.T) {
	const ours, all = "[credential \"https://a.example.com\"]\n\tusername = me\n", "[credential]\n\thelper = store\n"
	for text, works := range map[string]bool{"": true, all: true, all + ours: true, ours + all: false} {
		path := filepath.Join(t.TempDir(), "gitconfig")
		if err := userfile.WriteSecret(path, []byte(text)); err != nil {
			t.Fatal(err)
		}
		m := Machine{Site: site.Site{Scheme: "https", Host: "a.example.com"}, Program: "/aapi", Environ: append(os.Environ(), "GIT_CONFIG_GLOBAL="+path)}
		if _, err := m.git(t.Context()); (err == nil) != works {
			t.Errorf("%q: %v", text, err)
		}
	}
}
