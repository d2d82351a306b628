package manage_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const companyPolicy = `
accounts:
  - {name: ci, description: Builds, certificate_names: [b.example.com, a.example.com]}
  - {name: old, disabled: true}
groups:
  - {name: devs, members: [ci, "user:dana"]}
roles:
  - {name: releaser, grants: [{path_pattern: "{scope}/releases/*", capabilities: push}]}
  - {name: idle, disabled: true, grants: [{path_pattern: remote/team/idle/*, capabilities: read}]}
bindings:
  - {principal: group:devs, role: releaser, scope: remote/secret}
  - {principal: ci, role: consumer, scope: remote/team}
grants:
  - {principal: ci, path_pattern: remote/*, capabilities: read}
  - {principal: ci, path_pattern: remote/secret/*, capabilities: read, effect: except}
  - {principal: group:from-provider, path_pattern: remote/team/docs/*, capabilities: read}
`

func policyFile(t testing.TB, text string) client.Policy {
	t.Helper()
	f, err := policy.Read("p.yaml", strings.NewReader(text))
	require.NoError(t, err)
	return f.Policy
}

func applyPolicy(t testing.TB, c *client.Client, req client.PolicyRequest) client.PolicyResult {
	t.Helper()
	before := exportPolicy(t, c)
	plan, err := c.PlanPolicy(t.Context(), req, time.Time{})
	require.NoError(t, err)
	require.Equal(t, before, exportPolicy(t, c), "a plan changes nothing")
	result, err := c.ApplyPolicy(t.Context(), req)
	require.NoError(t, err)
	require.Equal(t, plan.PolicyResult, result, "apply does what plan said")
	return result
}

func exportPolicy(t testing.TB, c *client.Client) client.Policy {
	t.Helper()
	p, err := c.ExportPolicy(t.Context())
	require.NoError(t, err)
	return p
}

func policySteps(changes []client.PolicyChange) []string {
	var lines []string
	for _, c := range changes {
		lines = append(lines, strings.TrimSpace(strings.Join([]string{c.Action, c.Kind, c.Principal, c.Detail}, " ")))
	}
	return lines
}

func startCompany(t *testing.T) *servertest.Server {
	s := servertest.Start(t)
	require.Len(t, applyPolicy(t, s.Admin, client.PolicyRequest{Policy: policyFile(t, companyPolicy)}).Changes, 15)
	return s
}

func TestPolicyIsStoredInPostgreSQL(t *testing.T) {
	db := pgtest.URL(t)
	onDB := func(c *mintserver.Config) { c.DB = db }
	first := servertest.Start(t, onDB)
	result := applyPolicy(t, first.Admin, client.PolicyRequest{Policy: policyFile(t, companyPolicy), PrunePrincipals: []string{"anonymous"}})
	second := servertest.Start(t, onDB).Client(t, first.AdminToken)
	require.Equal(t, exportPolicy(t, first.Admin), exportPolicy(t, second))
	records, err := client.Collect(second.Audit(t.Context(), client.AuditFilter{Actor: "admin"}))
	require.NoError(t, err)
	require.Len(t, records, len(result.Changes))
}

func TestPolicyIsRepeatableAndSurvivesExport(t *testing.T) {
	s := startCompany(t)
	require.Empty(t, applyPolicy(t, s.Admin, client.PolicyRequest{Policy: policyFile(t, companyPolicy)}).Changes)
	exported := policyFile(t, string(policy.Encode(exportPolicy(t, s.Admin))))
	for _, prune := range []bool{false, true} {
		result := applyPolicy(t, s.Admin, client.PolicyRequest{Policy: exported, Prune: prune})
		require.Empty(t, result.Changes)
		require.Empty(t, result.Kept)
	}
	other := servertest.Start(t)
	applyPolicy(t, other.Admin, client.PolicyRequest{Policy: exported, Prune: true})
	require.Equal(t, exported, exportPolicy(t, other.Admin))

	records, err := client.Collect(s.Admin.Audit(t.Context(), client.AuditFilter{Actor: "admin"}))
	require.NoError(t, err)
	require.Len(t, records, 15)
}

func TestPolicyDeletesOnlyWhatItIsToldTo(t *testing.T) {
	edit := func(p *client.Policy) {
		p.Accounts[1] = client.PolicyAccount{Name: "ci", CertificateNames: []string{"a.example.com"}}
		p.Accounts = p.Accounts[:2]
		p.Groups[0].Members = []string{"ci"}
		p.Roles = nil
		p.Grants = slices.DeleteFunc(p.Grants, func(g client.PolicyGrant) bool { return g.Principal == "anonymous" })
	}
	open := []string{
		"remove grant anonymous allow read *", "remove grant anonymous allow create *",
		"remove grant anonymous allow write *", "remove grant anonymous allow delete *",
	}
	for name, tc := range map[string]struct {
		req        client.PolicyRequest
		want, kept []string
	}{
		"nothing by default":   {},
		"one principal's only": {client.PolicyRequest{PrunePrincipals: []string{"anonymous"}}, open, nil},
		"all that is unlisted": {client.PolicyRequest{Prune: true}, append(open[:4:4],
			`update account ci description "Builds" -> "", certificate_names ["a.example.com" "b.example.com"] -> ["a.example.com"]`,
			"remove member group:devs user:dana", "remove account old", "remove role role:idle", "remove grant role:idle allow read remote/team/idle/*",
		), []string{"remove role role:releaser"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := startCompany(t)
			tc.req.Policy = exportPolicy(t, s.Admin)
			edit(&tc.req.Policy)
			result := applyPolicy(t, s.Admin, tc.req)
			require.Equal(t, tc.want, policySteps(result.Changes))
			require.Equal(t, tc.kept, policySteps(result.Kept))
			require.Empty(t, applyPolicy(t, s.Admin, tc.req).Changes)
		})
	}
}

// refusePolicy checks that plan and apply refuse alike and change nothing.
func refusePolicy(t *testing.T, s *servertest.Server, c *client.Client, req client.PolicyRequest, code client.Code) client.Error {
	t.Helper()
	before := exportPolicy(t, s.Admin)
	_, planned := c.PlanPolicy(t.Context(), req, time.Time{})
	_, applied := c.ApplyPolicy(t.Context(), req)
	require.Equal(t, planned, applied)
	var refusal *client.Error
	require.ErrorAs(t, applied, &refusal)
	require.Equal(t, code, refusal.Code, refusal)
	require.Equal(t, before, exportPolicy(t, s.Admin))
	return *refusal
}

func TestPolicyRefusals(t *testing.T) {
	s := startCompany(t)
	refusePolicy(t, s, s.Admin, client.PolicyRequest{Prune: true}, client.CodeLastAdministrator)
	refusePolicy(t, s, s.Admin, client.PolicyRequest{Policy: policyFile(t, "accounts: [{name: admin, disabled: true}]")}, client.CodeLastAdministrator)
	refusePolicy(t, s, s.Admin, client.PolicyRequest{PrunePrincipals: []string{"no one"}}, client.CodeInvalid)
	refusePolicy(t, s, s.Admin, client.PolicyRequest{Policy: client.Policy{Roles: []client.PolicyRole{{Name: "owner"}}}}, client.CodeInvalid)
	refusePolicy(t, s, s.Admin, client.PolicyRequest{Policy: policyFile(t, "accounts: [{name: x, certificate_names: a.example.com}]")}, client.CodeAlreadyExists)
	refusePolicy(t, s, s.Client(t, ""), client.PolicyRequest{}, client.CodeUnauthenticated)

	refusal := refusePolicy(t, s, s.Admin, client.PolicyRequest{Policy: policyFile(t, `
accounts: [{name: fine}]
groups: [{name: g, members: [fine, ghost]}]
bindings: [{principal: ci, role: typo}, {principal: ci, role: admin, scope: remote/team}]
grants: [{principal: ghost, path_pattern: a, capabilities: push}]`)}, client.CodeInvalid)
	var fields []string
	for _, f := range refusal.Fields {
		fields = append(fields, f.Field)
	}
	require.ElementsMatch(t, []string{"groups[0].members[1]", "bindings[0]", "bindings[1]", "grants[0]"}, fields)
}

func startDelegate(t *testing.T, grants ...string) (*servertest.Server, *client.Client) {
	s := startCompany(t)
	lead := s.Client(t, s.Account(t, "lead", grants...))
	_, err := s.Admin.Bind(t.Context(), client.BindingSpec{Principal: "lead", Role: "owner", Scope: "remote/team"})
	require.NoError(t, err)
	return s, lead
}

func TestPolicyOfADelegateStaysInsideItsRepository(t *testing.T) {
	s, lead := startDelegate(t)
	own := exportPolicy(t, lead)
	text, err := json.Marshal(own)
	require.NoError(t, err)
	require.NotRegexp(t, `secret|admin|Builds|devs|anonymous`, string(text))
	require.Empty(t, applyPolicy(t, lead, client.PolicyRequest{Policy: own, Prune: true}).Changes)

	result := applyPolicy(t, lead, client.PolicyRequest{Prune: true, PrunePrincipals: []string{"anonymous", "admin"}, Policy: policyFile(t, `
bindings: [{principal: lead, role: owner, scope: remote/team}]
grants: [{principal: "user:erik", path_pattern: remote/team/a/*, capabilities: read}]`)})
	require.Equal(t, []string{
		"remove binding ci consumer on remote/team", "remove grant group:from-provider allow read remote/team/docs/*",
		"add grant user:erik allow read remote/team/a/*",
	}, policySteps(result.Changes))

	for _, text := range []string{
		"grants: [{principal: lead, path_pattern: remote/team*, capabilities: read}]",
		"grants: [{principal: role:idle, path_pattern: remote/team/x, capabilities: read}]",
		"bindings: [{principal: lead, role: admin}]",
		"bindings: [{principal: lead, role: consumer, scope: remote/secret}]",
		"groups: [{name: devs, members: [lead]}]",
		"accounts: [{name: old, disabled: false}]",
	} {
		refusePolicy(t, s, lead, client.PolicyRequest{Policy: policyFile(t, text)}, client.CodeForbidden)
	}
}

func TestPolicyIsNoWayToLearnWhatExists(t *testing.T) {
	s, lead := startDelegate(t, "create:admin/grants/remote/*", "create,write:admin/principals/*")
	for present, absent := range map[string]string{
		"grants: [{principal: ci, path_pattern: remote/*, capabilities: read}]": "grants: [{principal: ci, path_pattern: remote/*, capabilities: write}]",
		"accounts: [{name: old}]": "accounts: [{name: new}]",
	} {
		first := refusePolicy(t, s, lead, client.PolicyRequest{Policy: policyFile(t, present)}, client.CodeForbidden)
		second := refusePolicy(t, s, lead, client.PolicyRequest{Policy: policyFile(t, absent)}, client.CodeForbidden)
		require.Equal(t, strings.Replace(first.Detail, "old", "new", 1), second.Detail)
	}
}

func TestPolicyPruningKeepsWhatTheCallerMayOnlyReadAndHidesWhatItMayNot(t *testing.T) {
	_, lead := startDelegate(t, "read:admin/groups/*", "read,delete:admin/principals/ci")
	result := applyPolicy(t, lead, client.PolicyRequest{Prune: true, Policy: policyFile(t, "bindings: [{principal: lead, role: owner, scope: remote/team}]")})
	require.Contains(t, policySteps(result.Changes), "remove account ci")
	require.NotContains(t, strings.Join(policySteps(result.Changes), "\n"), "remote/secret")
	require.Equal(t, []string{"remove group group:devs"}, policySteps(result.Kept))
}

func askForward(t *testing.T, s *servertest.Server, secret, method, path string) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+client.APIPath+"/forward", nil)
	require.NoError(t, err)
	req.Header = http.Header{"X-Forwarded-Method": {method}, "X-Forwarded-Uri": {path}, "Authorization": {secret}}
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
}

func TestPolicyPlanListsTheTrafficThatWouldStop(t *testing.T) {
	s, lead := startDelegate(t)
	job := s.Account(t, "job")
	for _, path := range []string{"team/a", "team/b", "hub/x", "hub/x", "team/t/" + job, "hub/t/" + job, "hub/../x"} {
		askForward(t, s, job, http.MethodGet, "/api/v1/remote/"+path)
	}
	req := client.PolicyRequest{Policy: policyFile(t, `grants:
  - {principal: job, path_pattern: remote/team/a, capabilities: read}
  - {principal: job, path_pattern: remote/team/t/some/*, capabilities: read}`)}
	impact := func(c *client.Client, since time.Time) string {
		plan, err := c.PlanPolicy(t.Context(), req, since)
		require.NoError(t, err)
		if plan.Impact == nil {
			return "none"
		}
		var text []string
		for _, e := range plan.Impact.Refused {
			text = append(text, fmt.Sprint(e.Count, " ", e.Resource))
		}
		for _, e := range plan.Impact.Uncertain {
			text = append(text, "maybe "+e.Resource)
		}
		return strings.Join(append(text, fmt.Sprint(plan.Impact.Invalid, " invalid")), ", ")
	}
	require.Equal(t, "1 invalid", impact(s.Admin, time.Time{}))
	req.PrunePrincipals = []string{"anonymous"}
	require.Equal(t, "2 remote/hub/x, 1 remote/hub/t/*, 1 remote/team/b, maybe remote/team/t/*, 1 invalid", impact(s.Admin, time.Time{}))
	require.Equal(t, "0 invalid", impact(s.Admin, time.Now().Add(time.Hour)))

	s.CloseAnonymous(t)
	require.Equal(t, "none", impact(lead, time.Time{}))
	_, err := lead.Traffic(t.Context(), time.Time{})
	require.True(t, client.HasCode(err, client.CodeForbidden), err)
	s.Grant(t, "lead", "read:admin/audit")
	require.Equal(t, "1 remote/team/b, maybe remote/team/t/*, 1 invalid", impact(lead, time.Time{}))
}

func manyGrants(count int) (req client.PolicyRequest) {
	for i := range count {
		req.Policy.Grants = append(req.Policy.Grants, client.PolicyGrant{
			Principal: fmt.Sprint("group:team-", i%1000), PathPattern: fmt.Sprintf("remote/repository-%d/*", i), Capabilities: []client.Capability{client.Read},
		})
	}
	return req
}

func TestPolicyMayBeLargerThanOtherBodies(t *testing.T) {
	s, req := servertest.Start(t), manyGrants(1200)
	for i := range req.Policy.Grants {
		req.Policy.Grants[i].PathPattern += strings.Repeat("x", 900)
	}
	plan, err := s.Admin.PlanPolicy(t.Context(), req, time.Time{})
	require.NoError(t, err)
	require.Len(t, plan.Changes, 1200)
}

func BenchmarkApplyPolicyOf100000Grants(b *testing.B) {
	req := manyGrants(100_000)
	for _, database := range []string{"SQLite", "PostgreSQL"} {
		b.Run(database, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				s := servertest.Start(b, func(c *mintserver.Config) {
					if database == "PostgreSQL" {
						c.DB = pgtest.URL(b)
					}
				})
				patient, err := client.New(client.Config{BaseURL: s.URL, Token: s.AdminToken, Timeout: 3 * time.Minute})
				require.NoError(b, err)
				b.StartTimer()
				_, err = patient.ApplyPolicy(b.Context(), req)
				require.NoError(b, err)
			}
		})
	}
}
