package route_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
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
	var above *route.Table
	for _, table := range []*route.Table{route.ArtifactAPI, route.Plain, route.Packages} {
		begin, end := "<!-- generated: "+table.String()+" -->\n", "<!-- end -->"
		before, rest, _ := strings.Cut(want, begin)
		_, after, found := strings.Cut(rest, end)
		if !found {
			t.Fatalf("%s has no place for the table %s", page, table)
		}
		want = before + begin + abridged(table, above) + end + after
		above = table
	}
	if *update {
		if err := os.WriteFile(page, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if have != want {
		t.Error("docs/reference/routes.md is out of date: run go test ./internal/route -run Docs -update")
	}
}

// abridged is the table's Markdown with one line for each run of rows that the table above it on
// the page has too, or that differ only in how their paths end.
func abridged(table, above *route.Table) string {
	rows := slices.Collect(strings.Lines(table.Markdown()))
	var shown []string
	if above != nil {
		shown = slices.Collect(strings.Lines(above.Markdown()))
	}
	var out strings.Builder
	out.WriteString(rows[0] + rows[1])
	for rows = rows[2:]; len(rows) > 0; {
		line, n := rows[0], 0
		if at := slices.Index(shown, line); at >= 0 {
			for n < len(rows) && at+n < len(shown) && rows[n] == shown[at+n] {
				n++
			}
		}
		if n > 1 {
			path := stem(rows[:n], 1)
			if !strings.HasSuffix(path, "`") {
				path = path[:strings.LastIndex(path, "/")+1] + "…`"
			}
			line = fmt.Sprintf("| | %s | | | %d rows as in `%s` |\n", path, n, above)
		} else {
			n = 1
			for end := 3; end <= len(rows); end++ {
				if one, ok := folded(rows[:end]); ok {
					line, n = one, end
				}
			}
		}
		out.WriteString(line)
		rows = rows[n:]
	}
	return out.String()
}

// cells returns a row's method, path, resource, capability and note.
func cells(row string) []string {
	return strings.Split(strings.TrimSuffix(strings.TrimPrefix(row, "| "), " |\n"), " | ")
}

// stem is the text with which all the rows begin in one column.
func stem(rows []string, column int) string {
	text := cells(rows[0])[column]
	for _, row := range rows {
		for !strings.HasPrefix(cells(row)[column], text) {
			text = text[:len(text)-1]
		}
	}
	return text
}

// folded writes rows as one, if they differ only in an ending that each one's paths and resource share.
func folded(rows []string) (string, bool) {
	first := cells(rows[0])
	resource := stem(rows, 2)
	if resource+"`" != first[2] {
		resource = resource[:strings.LastIndex(resource, "/")+1]
	}
	var path string
	var endings []string
	for _, row := range rows {
		c := cells(row)
		ending := strings.TrimPrefix(c[2], resource)
		own := strings.ReplaceAll(c[1]+",", ending+",", "…`,")
		if path == "" {
			path = own
		}
		if resource == "" || own != path || c[0] != first[0] || c[3] != first[3] || c[4] != first[4] && c[4] != "" {
			return "", false
		}
		if ending == "`" {
			endings = append(endings, "nothing")
		} else {
			endings = append(endings, "`"+ending)
		}
	}
	note := strings.TrimPrefix(first[4]+"; … is one of "+strings.Join(endings, ", "), "; ")
	return fmt.Sprintf("| %s | %s | %s…` | %s | %s |\n", first[0], strings.TrimSuffix(path, ","), resource, first[3], note), true
}
