package route_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

// The check of patterns cannot import the tables, so it has lists of its own that must keep up with them.
func TestTheCheckOfPatternsKnowsEveryRow(t *testing.T) {
	quoted, placeholder := regexp.MustCompile("`([^`]+)`"), regexp.MustCompile(`\{(r|v|n|name|ref|id|version)\}`)
	asPattern := func(template string) string {
		return strings.Replace(placeholder.ReplaceAllString(template, "x"), "{p}", "*", 1)
	}
	urls := 0
	for row := range strings.Lines(route.ArtifactAPI.Markdown()) {
		cells := strings.Split(row, "|")
		found := quoted.FindStringSubmatch(cells[3])
		if found == nil {
			continue
		}
		resource := asPattern(found[1])
		if warning := acl.MustPattern(resource).Warning(acl.Allow); warning != "" {
			t.Error(warning)
		}
		if !strings.HasSuffix(found[1], "{p}") || strings.HasPrefix(resource, "other/") {
			continue
		}
		for _, path := range quoted.FindAllStringSubmatch(cells[2], -1) {
			urls++
			if _, err := acl.ParsePattern("https://example.com" + asPattern(path[1])); err == nil || !strings.HasSuffix(err.Error(), "did you mean "+resource+"?") {
				t.Errorf("%s: %v, want %s", path[1], err, resource)
			}
		}
	}
	if urls < 10 {
		t.Errorf("only %d paths were found in the table", urls)
	}
}
