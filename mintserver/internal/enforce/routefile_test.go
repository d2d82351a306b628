package enforce_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func routeFile(t *testing.T) option {
	path := filepath.Join(t.TempDir(), "routes.yaml")
	err := os.WriteFile(path, []byte(`version: 1
routes:
  - {methods: [GET, HEAD], path: "/repository/{r}/{rest...}", resource: "remote/{r}/{rest}", capability: read}
  - {methods: [POST], path: /upload, query: {repository: "{r}"}, resource: "remote/{r}/*", capability: create}
  - methods: PUT
    path: "/api/v2/remotes/{r}/files/{f...}"
    resource: "remote/{r}/{f}"
    capability: by-existence
    probe: "/api/v1/local/{r}/{f}"
  - include: registry
`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return func(c *mintserver.Config) { c.Gateway.Routes = path }
}

func TestARouteFileRefusesWhatMatchesNoRow(t *testing.T) {
	r := start(t, routeFile(t), upstream(t, servesAll))
	team, all := r.as("team", "read,create:remote/team/*"), r.as("all", "read,create,write,delete:*")
	for _, ask := range []func(string, ...string) reply{r.do, r.forward} {
		ask("GET /repository/team/a", team).is(200)
		ask("GET /repository/other/a", team).is(403)
		ask("GET /repository/team/a").is(401)
		ask("POST /upload?repository=team", team).is(200)
		ask("POST /upload?repository=other", team).is(403)
		ask("POST /upload?repository=team&repository=other", all).is(403, "no row")
		ask("DELETE /repository/team/a", all).is(403, "no row")
		ask("GET /elsewhere").is(401, "no row")
		ask("OPTIONS /repository/team/a", "Origin: https://a.example", "Access-Control-Request-Method: GET").is(200)
		ask("OPTIONS /elsewhere", "Origin: https://a.example", "Access-Control-Request-Method: GET").is(401)
	}
	r.do("POST /upload?repository=team%2f..%2fother", team).is(400, "repository in the query")

	start(t, routeFile(t), upstream(t, servesAll), observing).do("GET /elsewhere").is(200)
}

func TestARouteFileProbesAndLogsContainerClientsIn(t *testing.T) {
	r := start(t, routeFile(t))
	token := r.Account(t, "creator", "create:remote/team/*")
	r.send("PUT /api/v2/remotes/team/files/new", "x", basic("x", token)).is(201)
	r.send("PUT /api/v2/remotes/team/files/old", "x", basic("x", token)).is(403, "it exists")
	r.do("GET /v2/").is(401)
	r.do("GET /v2/token", basic("x", token)).is(200, "access_token")
}
