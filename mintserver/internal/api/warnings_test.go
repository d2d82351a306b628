package api_test

import (
	"net/http"
	"strings"
	"testing"
)

func TestEveryRouteThatTakesAPatternWarnsOfOneThatMisses(t *testing.T) {
	s := closed(t)
	const (
		grant  = `{"principal": "anonymous", "path_pattern": "PATTERN/*", "capability": "read", "effect": "except"}`
		rules  = `"grants": [{"path_pattern": "PATTERN/*", "capabilities": ["read", "write"]}]`
		policy = `{"policy": {"grants": [{"principal": "anonymous", "path_pattern": "PATTERN/*", "capabilities": ["read"]}]}}`
		scoped = `{"service_account": "admin", "ttl_seconds": 60, "scope": ["read:PATTERN/*"]}`
	)
	for i, pattern := range []string{"remote/secret", "remote/api/v1/remote/secret"} {
		fill := strings.NewReplacer("PATTERN", pattern, "NAME", []string{"sound", "doubtful"}[i]).Replace
		for _, c := range [][2]string{
			{"POST /grants", grant},
			{"POST /grants:change", `{"add": [` + grant + `]}`}, // which exists by now
			{"GET /grants", ""},
			{"POST /roles", `{"name": "NAME", ` + rules + `}`},
			{"PATCH /roles/NAME", `{` + rules + `}`},
			{"POST /bindings", `{"principal": "admin", "role": "consumer", "scope": "PATTERN"}`},
			{"POST /policy:plan", policy},
			{"POST /policy:apply", policy},
			{"POST /policy:plan", `{"policy": {"bindings": [{"principal": "admin", "role": "owner", "scope": "PATTERN"}]}}`},
			{"POST /tokens", scoped},
			{"POST /tokens:mint", scoped},
		} {
			got := raw(t, s, "Bearer "+s.AdminToken, fill(c[0]), fill(c[1]))
			if got.status > http.StatusCreated || strings.Count(got.body, `"warning`) != i || strings.Count(got.body, "did you mean") != i {
				t.Errorf("%s with %s: %d %s", c[0], pattern, got.status, got.body)
			}
		}
	}
}
