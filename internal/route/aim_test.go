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
	placeholder := regexp.MustCompile(`\{(r|v|n|name|ref|id|version)\}`)
	asPattern := func(template string) string {
		return strings.Replace(placeholder.ReplaceAllString(template, "x"), "{p}", "*", 1)
	}
	urls := 0
	for _, line := range route.ArtifactAPI.Lines() {
		if len(line.Resources) == 0 {
			continue
		}
		resource := asPattern(line.Resources[0])
		if warning := acl.MustPattern(resource).Warning(acl.Allow); warning != "" {
			t.Error(warning)
		}
		if !strings.HasSuffix(line.Resources[0], "{p}") || strings.HasPrefix(resource, "other/") {
			continue
		}
		urls++
		if _, err := acl.ParsePattern("https://example.com" + asPattern(line.Path)); err == nil || !strings.HasSuffix(err.Error(), "did you mean "+resource+"?") {
			t.Errorf("%s: %v, want %s", line.Path, err, resource)
		}
	}
	if urls < 10 {
		t.Errorf("only %d paths were found in the table", urls)
	}
}
