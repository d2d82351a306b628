package cli

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/reference/settings.md")

func settingsTable(heading string, settings []setting) string {
	var table strings.Builder
	fmt.Fprintf(&table, "\n## %s\n\n| Setting | Meaning |\n| --- | --- |\n", heading)
	// The backquotes only name the value in the help. The rest must not be read as Markdown.
	plain := strings.NewReplacer("`", "", "*", `\*`, "|", `\|`, "<", `\<`)
	for _, s := range settings {
		var names []string
		if !s.noFlag {
			names = append(names, "--"+s.name)
		}
		if names = append(names, s.variable()); s.secret {
			names = append(names, s.variable()+"_FILE")
		}
		meaning := plain.Replace(s.usage)
		if s.fallback != "" {
			meaning += " (default `" + s.fallback + "`)"
		}
		fmt.Fprintf(&table, "| `%s` | %s |\n", strings.Join(names, "`, `"), meaning)
	}
	return table.String()
}

// A group of settings that serve takes and that is missing here fails TestTheDocsListEverySetting.
func TestTheSettingsReferenceIsCurrent(t *testing.T) {
	const (
		page    = "../../../../docs/reference/settings.md"
		command = "go test ./cmd/aapi/internal/cli -run SettingsReference -update"
		begin   = "<!-- generated: " + command + " -->\n"
		end     = "<!-- end -->"
	)
	content, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	have := strings.ReplaceAll(string(content), "\r\n", "\n")
	before, rest, _ := strings.Cut(have, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		t.Fatalf("%s has no place for the tables", page)
	}
	var cfg mintserver.Config
	want := before + begin +
		settingsTable("Server", append(serverSettings(&cfg), new(logging).settings()...)) +
		settingsTable("Gateway", gatewaySettings(&cfg)) +
		settingsTable("Login", loginSettings(&cfg)) +
		"\n" + end + after
	if *update {
		if err := os.WriteFile(page, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if have != want {
		t.Error("docs/reference/settings.md is out of date: run " + command)
	}
}
