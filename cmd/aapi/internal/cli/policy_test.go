package cli_test

import (
	"bytes"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

type policyRun struct {
	code           int
	stdout, stderr string
}

// runPolicy runs aapi policy as the administrator of s, or without a server if s is nil.
func runPolicy(t *testing.T, s *servertest.Server, stdin, line string) policyRun {
	env := map[string]string{}
	if s != nil {
		env["ARTIFACTAPI_URL"], env["ARTIFACTAPI_TOKEN"] = s.URL, s.AdminToken
	}
	var stdout, stderr bytes.Buffer
	code := cli.Main(t.Context(), strings.Fields("policy "+line), cli.Process{
		Stdin: strings.NewReader(stdin), Stdout: &stdout, Stderr: &stderr, Getenv: func(name string) string { return env[name] },
	})
	return policyRun{code, stdout.String(), stderr.String()}
}

func TestPolicyPlanApplyAndExport(t *testing.T) {
	s := servertest.Start(t)
	const file = "accounts: [{name: ci, description: Builds}]\ngrants: [{principal: ci, path_pattern: remote/b/*, capabilities: Push}]"
	const changes = `- grant anonymous: allow read,create,write,delete *
+ account ci: description "Builds"
+ grant ci: allow create,write remote/b/*

`
	require.Equal(t, policyRun{0, changes + "Plan: 3 to add, 0 to update, 4 to remove.\n\nNo recent traffic would be refused by this policy.\n", ""},
		runPolicy(t, s, file, "plan - --prune-principal anonymous"))
	require.Equal(t, policyRun{0, changes + "Applied: 3 added, 0 updated, 4 removed.\n", ""}, runPolicy(t, s, file, "apply - --prune-principal anonymous"))
	for _, export := range []string{"export", "export --json"} {
		require.Equal(t, policyRun{0, "No changes.\n", ""}, runPolicy(t, s, runPolicy(t, s, "", export).stdout, "apply - --prune"))
	}
}

func TestATrustShowsInPlansAndWhoCan(t *testing.T) {
	env := adminEnvironment(t)
	const file = `accounts: [{name: ci}]
grants: [{principal: ci, path_pattern: remote/b/*, capabilities: read}]
trusts: [{name: acme, issuer: "https://ci.example.com", audience: artifacts, claims: {ref: "*/main"}, service_account: ci}]`
	require.Contains(t, env.run(t, file, "policy", "apply", "-").stdout, `+ trust acme: service_account "ci", issuer "https://ci.example.com"`)
	require.Contains(t, env.run(t, strings.Replace(file, "*/main", "heads/main", 1), "policy", "plan", "-").stdout,
		`~ trust acme: claims ["ref=*/main"] -> ["ref=heads/main"] (ends the tokens that came from it)`)
	require.Regexp(t, `ci +ci +remote/b/\* +acme\n`, env.run(t, "", "who-can", "read", "remote/b/x").stdout)
	for _, export := range []string{"--json=false", "--json"} {
		require.Equal(t, "No changes.\n", env.run(t, env.run(t, "", "policy", "export", export).stdout, "policy", "apply", "-", "--prune").stdout)
	}
}

func TestPolicyErrorsNameTheirLines(t *testing.T) {
	const file = "grants:\n- {principal: ghost, path_pattern: a, capabilities: read}\n- {principal: role:typo, path_pattern: a, capabilities: read}\n"
	require.Equal(t, policyRun{1, "", `aapi: standard input:2: there is no account "ghost": list it under accounts
aapi: standard input:3: there is no role "typo": list it under roles
`}, runPolicy(t, servertest.Start(t), file, "apply -"))
	require.Contains(t, runPolicy(t, nil, strings.Replace(file, "read", "fly", 1), "plan -").stderr, `standard input:2: "fly"`)
}

func TestPolicySuggestionCoversTheTrafficThatAPlanWarnsOf(t *testing.T) {
	s := servertest.Start(t)
	for secret, method := range map[string]string{s.Account(t, "ci"): http.MethodGet, "": http.MethodDelete} {
		req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL+client.APIPath+"/forward", nil)
		require.NoError(t, err)
		req.Header = http.Header{"X-Forwarded-Method": {method}, "X-Forwarded-Uri": {"/v2/hub/app/manifests/v1"}, "Authorization": {secret}}
		resp, err := http.DefaultClient.Do(req)
		require.NoError(t, err)
		require.NoError(t, resp.Body.Close())
	}
	require.Regexp(t, `ci +read +remote/hub/app/manifests/v1 +allowed_anonymous +1`, runPolicy(t, s, "", "traffic --since 1h").stdout)

	all := runPolicy(t, s, "", "suggest --anonymous all")
	require.Contains(t, all.stdout, "# Forward-auth does not see")
	require.Equal(t, "suggested: anonymous: delete remote/hub/app/* (open to everyone)\nsuggested: ci: read remote/hub/app/*\n", all.stderr)
	require.Contains(t, runPolicy(t, s, all.stdout, "plan - --prune").stdout, "Plan: 2 to add, 0 to update, 4 to remove.\n\nNo recent traffic")

	reads := runPolicy(t, s, "", "suggest")
	require.Equal(t, runPolicy(t, s, "", "suggest --anonymous read"), reads)
	require.Contains(t, reads.stderr, "with --anonymous all")
	require.Contains(t, reads.stderr, "left out: anonymous: delete")
	require.Regexp(t, `would refuse:\n.*\nanonymous +delete +remote/hub/app/manifests/v1 .*\n$`, runPolicy(t, s, reads.stdout, "plan - --prune").stdout)
}

func TestPolicyImportFailsWhenNarrowerUnlessThatIsAllowed(t *testing.T) {
	s := servertest.Start(t)
	const fixtures = "../importer/testdata/"
	for line, code := range map[string]int{
		"zot " + fixtures + "zot.json --service-accounts robot":        0,
		"artipie " + fixtures + "artipie":                              1,
		"artipie " + fixtures + "artipie --allow-narrower":             0,
		"artipie " + fixtures + "artipie --docker-repos images,mirror": 0,
		"artipie " + fixtures + "artipie --docker-repos=":              0,
	} {
		imported := runPolicy(t, nil, "", "import "+line)
		require.Equal(t, code, imported.code, "%s: %s", line, imported.stderr)
		require.Equal(t, code == 1 || strings.Contains(line, "narrower"), strings.Contains(imported.stderr, "narrower: "), line)
		applied := runPolicy(t, s, imported.stdout, "apply -")
		require.Zero(t, applied.code, applied.stderr)
	}
}
