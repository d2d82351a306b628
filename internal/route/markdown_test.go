package route_test

import (
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/reference/routes.md")

func TestTheDocsShowTheCurrentTables(t *testing.T) {
	const page = "../../docs/reference/routes.md"
	content, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	have := strings.ReplaceAll(string(content), "\r\n", "\n")
	want := have
	for _, table := range []*route.Table{route.ArtifactAPI, route.Plain, route.Packages} {
		begin, end := "<!-- generated: "+table.String()+" -->\n", "<!-- end -->"
		before, rest, _ := strings.Cut(want, begin)
		_, after, found := strings.Cut(rest, end)
		if !found {
			t.Fatalf("%s has no place for the table %s", page, table)
		}
		want = before + begin + table.Markdown() + end + after
	}
	if *update {
		if err := os.WriteFile(page, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if have != want {
		t.Error("docs/reference/routes.md is out of date: run go test ./internal/route -run Docs -update")
	}
}
