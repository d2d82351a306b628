package mintserver_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

type refusedCall struct {
	Result, Principal, Address, Method, Resource, Capability, Source, Operation, Code, Reason string

	TokenID  string `json:"token_id"`
	Rejected bool   `json:"credential_rejected"`
}

func (c refusedCall) String() string {
	text := fmt.Sprintln(c.Source, c.Operation, c.Principal, c.Code, c.Capability, c.Resource)
	if c.Rejected {
		text += " rejected"
	}
	return strings.Join(strings.Fields(text), " ")
}

func TestEachRefusedCallLeavesOneLineAndIsCounted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "decisions.log")
	s := servertest.Start(t, func(c *mintserver.Config) {
		c.AuditLog, c.TrustedProxies = path, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		// A token is never sent to the directory as a password, so none need be there.
		c.Login.LDAP = mintserver.LDAPConfig{URL: "ldap://127.0.0.1:1", UserBase: "dc=example,dc=com"}
	})
	ci, wrong := s.Account(t, "ci", "read:admin/grants/remote/team/*"), token.New()
	lease, err := s.Admin.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600})
	require.NoError(t, err)
	const api, crossSite = client.APIPath, "cross-site"
	password := "username=hunter2&password=" + wrong
	var foreign []string
	for i := range 100 {
		foreign = append(foreign, fmt.Sprintf(`{"principal":"ci","path_pattern":"remote/prod/%d/*","capabilities":["read"]}`, i))
	}

	var want, methods []string
	for _, call := range []struct{ credential, route, body, want string }{
		{"", "GET " + api + "/whoami", "", "api whoami anonymous unauthenticated"},
		{wrong, "GET " + api + "/tokens/" + wrong, "", "api get-token anonymous unauthenticated rejected"},
		{ci, "POST " + api + "/tokens:mint", `{"service_account":"admin","ttl_seconds":60}`, "api mint-token ci forbidden write admin/principals/admin"},
		{ci, "POST " + api + "/tokens:mint-many", `{"mints":[{"service_account":"ci","ttl_seconds":60}]}`, "api mint-token ci forbidden write admin/principals/ci"},
		{ci, "GET " + api + "/audit", "", "api search-audit ci forbidden read admin/audit"},
		{ci, "POST " + api + "/grants", `{"principal":"ci","path_pattern":"remote/prod/*","capability":"read"}`, "api add-grant ci forbidden create admin/grants/remote/prod/*"},
		{ci, "POST " + api + "/policy:apply", `{"policy":{"grants":[` + strings.Join(foreign, ",") + `]}}`, "api apply-policy ci forbidden"},
		{lease.Token, "POST " + api + "/tokens:rotate", "", "api rotate-token ci forbidden"},
		{"", "POST " + api + "/tokens/" + lease.ID + "/revoke", `{"revoke_secret":"hunter2"}`, "api revoke-token-by-secret anonymous forbidden rejected"},
		{"", "POST " + api + "/login", password, "api login-password anonymous unauthenticated rejected"},
		{"", "POST " + api + "/login:exchange", `{"code":"hunter2","code_verifier":"x"}`, "api login-exchange anonymous invalid_request rejected"},
		{crossSite, "POST " + api + "/logout", "", "api logout anonymous forbidden"},
		{wrong, "GET /v2/token", "", "api registry-token anonymous unauthenticated rejected"},

		{"", "GET /auth/", "", "console /auth/ anonymous unauthenticated"},
		{wrong, "GET /auth/hunter2", "", "console /auth/ anonymous unauthenticated rejected"},
		{"", "POST /auth/login", password, "console /auth/login anonymous unauthenticated rejected"},
		{crossSite, "POST /auth/accounts/new", "name=x", "console /auth/accounts/new anonymous forbidden"},
		{ci, "GET /auth/audit", "", "console /auth/audit ci forbidden read admin/audit"},
		{ci, "POST /auth/accounts/new", "name=x", "console /auth/accounts/new ci forbidden create admin/principals/x"},
		{ci, "POST /auth/accounts/edit?name=admin", "description=x", "console /auth/accounts/edit ci forbidden write admin/principals/admin"},
		{ci, "GET /auth/tester?principal=admin&resource=remote/prod/x", "", "console /auth/tester ci forbidden read admin/grants/remote/prod/x"},

		{ci, "GET " + api + "/whoami", "", ""},
		{ci, "GET /auth/", "", ""},
		{ci, "GET /auth/tester?resource=remote/prod/x", "", ""},
		{"", "GET /auth/login", "", ""},
		{"", "GET /v2/token", "", ""},
		{s.AdminToken, "GET " + api + "/service-accounts/nobody", "", ""},
		{s.AdminToken, "POST " + api + "/grants", "{", ""},
	} {
		method, target, _ := strings.Cut(call.route, " ")
		r := httptest.NewRequest(method, target, strings.NewReader(call.body))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("X-Forwarded-For", "198.51.100.7")
		if call.credential == crossSite {
			r.Header.Set("Sec-Fetch-Site", crossSite)
		} else if call.credential != "" {
			r.Header.Set("Authorization", "Bearer "+call.credential)
		}
		answer := httptest.NewRecorder()
		s.Handler().ServeHTTP(answer, r)
		require.Less(t, answer.Code, http.StatusInternalServerError, call.route)
		if call.want != "" {
			want, methods = append(want, call.want), append(methods, method)
		}
	}

	metrics := scrape(s)
	assert.Contains(t, metrics, `aapi_refused_calls_total{code="forbidden",operation="mint-token",source="api"} 2`+"\n")
	assert.Contains(t, metrics, `aapi_api_requests_total{operation="mint-token",status="403"} 2`+"\n")
	assert.Contains(t, metrics, `aapi_refused_calls_total{code="unauthenticated",operation="/auth/",source="console"} 2`+"\n")
	assert.Contains(t, metrics, `aapi_decisions_total{capability="write",result="denied"} 3`+"\n")
	assert.Contains(t, metrics, fmt.Sprintf("aapi_rejected_credentials_total %d\n", strings.Count(strings.Join(want, " "), "rejected")))
	traffic, err := s.Admin.Traffic(t.Context(), time.Time{})
	require.NoError(t, err)
	assert.Empty(t, traffic.Entries, "a refused call must not become a suggested grant")

	s.Stop(t)
	log, err := os.ReadFile(path)
	require.NoError(t, err)
	for _, secret := range []string{"hunter2", wrong, ci, lease.Token} {
		assert.NotContains(t, string(log)+metrics, secret)
	}
	var got, gotMethods []string
	for line := range strings.Lines(string(log)) {
		assert.Less(t, len(line), 2<<10)
		var call refusedCall
		require.NoError(t, json.Unmarshal([]byte(line), &call))
		got, gotMethods = append(got, call.String()), append(gotMethods, call.Method)
		assert.True(t, call.Result == "denied" && call.Address == "198.51.100.7" && call.Reason != "" && (call.TokenID != "") == (call.Principal == "ci"), line)
	}
	assert.Equal(t, want, got)
	assert.Equal(t, methods, gotMethods)
}
