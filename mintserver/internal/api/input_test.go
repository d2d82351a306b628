package api_test

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestBadInputNamesTheFieldAndChangesNothing(t *testing.T) {
	s, secret := closed(t), token.New()
	before := len(ok(client.Collect(s.Admin.Audit(t.Context(), client.AuditFilter{}))))
	const mint, grant = `{"service_account":"admin",`, `{"principal":"admin","capability":"read","path_pattern":`
	for _, tt := range []struct {
		route, body string
		status      int
		names       string
	}{
		{"POST /tokens:mint", mint + `"ttl_seconds":0}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":-1}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":31536001}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":1e30}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":1.5}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":"` + secret + `"}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":null}`, 422, "ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"max_ttl_seconds":8}`, 422, "max_ttl_seconds"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"ttl":1}`, 422, "ttl"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"id":"1"}`, 422, "id"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"label":"a\u0000"}`, 422, "label"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"label":"` + secret + `"}`, 422, "label"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"scope":["remote/*"]}`, 422, "scope"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"scope":[""]}`, 422, "scope"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9,"scope":"read:*"}`, 422, "scope"},
		{"POST /tokens:mint", mint + `"ttl_seconds":9}{}`, 400, "body"},
		{"POST /tokens:mint", ``, 400, "body"},
		{"POST /tokens:mint", `null`, 422, "body"},
		{"POST /tokens", mint + `"ttl_seconds":0}`, 422, "ttl_seconds"},
		{"POST /tokens", `{}`, 422, "service_account"},
		{"POST /service-accounts", `{"name":"anonymous"}`, 422, "reserved"},
		{"POST /service-accounts", `{"name":"CI"}`, 422, "name"},
		{"POST /service-accounts", `{"name":"admin"}`, 409, "exists"},
		{"POST /service-accounts", `{"name":"a","description":"` + strings.Repeat("x", 1<<20) + `"}`, 413, "1 MiB"},
		{"POST /grants", grant + `"a/**"}`, 422, "path_pattern"},
		{"POST /grants", grant + `"` + strings.Repeat("a", 1025) + `"}`, 422, "path_pattern"},
		{"POST /grants", grant + `"{scope}/*"}`, 422, "path_pattern"},
		{"POST /grants", grant + `"remote/` + secret + `"}`, 422, "token"},
		{"POST /grants", grant + `"a","effect":"deny"}`, 422, "effect"},
		{"POST /grants", `{"principal":"nobody","capability":"read","path_pattern":"a"}`, 404, "nobody"},
		{"POST /grants", `{"principal":"role:owner","capability":"read","path_pattern":"a"}`, 409, "built in"},
		{"POST /groups", `{"name":"g","members":["admin","group:h"]}`, 422, "members[1]"},
		{"POST /groups", `{"name":"g","members":["admin","nobody"]}`, 404, "nobody"},
		{"POST /roles", `{"name":"r","grants":[{"path_pattern":"a","capabilities":[]}]}`, 422, "grants[0].capabilities"},
		{"DELETE /roles/owner", ``, 409, "built in"},
		{"POST /bindings", `{"principal":"admin","role":"owner","scope":"team"}`, 422, "scope"},
		{"POST /bindings", `{"principal":"admin","role":"admin","scope":"remote/a"}`, 422, "scope"},
		{"POST /check", `{"checks":[{"resource":"a/../b","capability":"read"}]}`, 422, "checks[0].resource"},
		{"POST /check", `{"checks":[` + strings.Repeat(`{"resource":"a","capability":"read"},`, 1000) + `{"resource":"a","capability":"read"}]}`, 422, "checks"},
		{"GET /grants?limit=0", ``, 422, "limit"},
		{"GET /grants?cursor=AA", ``, 422, "cursor"},
		{"GET /audit?text=%00", ``, 422, "text"},
		{"GET /tokens?account=admin", ``, 422, "account"},
		{"GET /tokens/%00", ``, 404, "no such token"},
		{"GET /tokens/" + secret, ``, 404, "no such token"},
		{"GET /tokens/" + strings.Repeat("a", 4096), ``, 414, "4096"},
		{"PUT /tokens", ``, 405, "GET, POST"},
		{"GET /nothing", ``, 404, "openapi.json"},
	} {
		got := raw(t, s, s.AdminToken, tt.route, tt.body)
		var problem client.Error
		if err := json.Unmarshal([]byte(got.body), &problem); err != nil || got.status != tt.status || problem.Code == "" ||
			!strings.Contains(problem.Detail, tt.names) || strings.Contains(got.body, secret) || got.header.Get("Content-Type") != "application/problem+json" {
			t.Errorf("%.40s %.90s: got %d %.300s, want %d naming %q", tt.route, tt.body, got.status, got.body, tt.status, tt.names)
		}
	}
	if after := len(ok(client.Collect(s.Admin.Audit(t.Context(), client.AuditFilter{})))); after != before {
		t.Errorf("%d changes were made", after-before)
	}
}

func TestABodyMayHaveAByteOrderMark(t *testing.T) {
	s := closed(t)
	got := raw(t, s, s.AdminToken, "POST /tokens:mint", "\ufeff{\r\n\"service_account\":\"admin\",\"ttl_seconds\":31536000}\r\n")
	if got.status != 201 || got.header.Get("Cache-Control") != "no-store" {
		t.Errorf("got %+v", got)
	}
}

// The routes come from the OpenAPI document, so one that is added cannot be left out.
func TestEveryRouteButTheOpenOnesNeedsACredential(t *testing.T) {
	s := closed(t)
	s.Grant(t, "anonymous", "read,create,write,delete:*", "read,create,write,delete:admin/*")
	var document struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	if err := json.Unmarshal([]byte(raw(t, s, "", "GET /openapi.json", "").body), &document); err != nil || len(document.Paths) < 25 {
		t.Fatalf("%d paths, %v", len(document.Paths), err)
	}
	open := []string{"healthz", "readyz", "openapi", "forward", "login", "login-password", "login-exchange", "callback", "logout", "revoke-token-by-secret", "exchange-token"}
	for path, methods := range document.Paths {
		for method, operation := range methods {
			route := strings.ToUpper(method) + " " + regexp.MustCompile(`\{\w+\}`).ReplaceAllString(strings.TrimPrefix(path, client.APIPath), "admin")
			for _, credential := range []string{"", "Bearer " + token.New(), "Bearer anonymous"} {
				if !slices.Contains(open, operation.OperationID) && raw(t, s, credential, route, "{}").status != 401 {
					t.Errorf("%s is open to %.12q", route, credential)
				}
			}
		}
	}
	for _, route := range []string{"GET /healthz", "GET /readyz"} {
		if got := raw(t, s, "", route, ""); got.status != 200 {
			t.Errorf("%s: %+v", route, got)
		}
	}
}
