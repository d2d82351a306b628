package route_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

func evadedTable(t *testing.T) *route.Table {
	t.Helper()
	table, err := route.Parse("routes.yaml", []byte(`routes:
  - {methods: [POST], path: /upload, query: {repo_id: "{r}"}, resource: "remote/{r}/*", capability: create}
  - {methods: [GET], path: /find, query: {"by[repo]": "{r}"}, resource: "remote/{r}/*", capability: read}
  - {methods: [COPY], path: "/named/{p...}", resource: "remote/{p}", capability: write}
  - {methods: any, path: "/dav/{p...}", resource: "remote/{p}", capability: by-method}
  - {methods: any, path: /health, capability: none}
`))
	if err != nil {
		t.Fatal(err)
	}
	return table
}

func TestAQueryCannotHideOrRepeatAKey(t *testing.T) {
	table := evadedTable(t)
	for _, key := range []string{"repo_id[]", "repo_id%5B0%5D", "[repo_id]", "+repo_id", "repo.id", "repo+id", "repo[id", "repo_id%00x"} {
		if _, err := table.Map("POST", "/upload", "repo_id=mine&"+key+"=secret"); !errors.Is(err, route.ErrNoRoute) {
			t.Errorf("%s: %v", key, err)
		}
	}
	if _, err := table.Map("POST", "/upload", "a=#&repo_id=mine"); err == nil || !strings.Contains(err.Error(), "#") {
		t.Errorf("a key after a #: %v", err)
	}
	mustMap(t, table, "POST /upload?repo_id=mine&repo=a&repo_ids[]=b&c=%23")
	mustMap(t, table, "GET /find?by[repo]=mine&by[name]=a")
}

func TestAnyMethodDoesNotOpenASecondPath(t *testing.T) {
	table := evadedTable(t)
	for _, method := range []string{"MOVE", "COPY"} {
		got, want := describe(mustMap(t, table, method+" /dav/mine/a")), describe(mustMap(t, route.Plain, method+" /mine/a"))
		if got != "write on remote/mine/a; "+want {
			t.Errorf("%s needs %s", method, got)
		}
		if got := describe(mustMap(t, table, method+" /health")); got != want {
			t.Errorf("%s of an open path needs %s", method, got)
		}
	}
	for _, line := range []string{"PUT /dav/mine/a", "COPY /named/mine/a"} {
		if got := describe(mustMap(t, table, line)); got != "write on remote/mine/a" {
			t.Errorf("%s needs %s", line, got)
		}
	}
}
