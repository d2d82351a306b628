package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// nest returns a YAML mapping in which the dotted path has the value.
func nest(path, value string) string {
	key, rest, deeper := strings.Cut(path, ".")
	if deeper {
		value = "{" + nest(rest, value) + "}"
	}
	return key + ": " + value
}

func importZotWith(t *testing.T, path, value string) policyRun {
	const rules = `accessControl: {repositories: {"**": {policies: [{users: [u], actions: [read]}]}}}`
	file := "http: {" + rules + ", auth: {}}\n" + nest(path, value)
	if inner, ok := strings.CutPrefix(path, "http."); ok {
		file = "http: {" + rules + ", " + nest(inner, value) + "}"
	}
	run := runPolicy(t, nil, file, "import zot -")
	require.Zero(t, run.code, run.stderr)
	return run
}

func TestAZotImportNamesEverySettingThatItDoesNotCarryOver(t *testing.T) {
	for _, paths := range [][2]string{
		{"http", "readOnly allowReadAccess allowOrigin tls.cacert novel tls.novel"},
		{"http.auth", "htpasswd.path apikey failDelay sessionKeysFile sessionDriver novel"},
		{"http.auth.ldap", "address bindPassword credentialsFile baseDN userFilter userAttribute userGroupAttribute subtreeSearch novel"},
		{"http.auth.mtls", "identityAttributes uriSanPattern uriSanIndex dnsSanIndex emailSanIndex novel"},
		{"http.auth.bearer", "cert realm awsSecretsManager upstreamTokenEndpoint oidc.skipIssuerVerification oidc.novel oidc.claimMapping.novel"},
		{"http.auth.openid", "callbackAllowOrigins providers.oidc.clientsecret providers.oidc.issuer providers.oidc.claimMapping.novel"},
		{"storage", "subPaths./a maxRepos redirectBlobURL subPaths./a.novel novel"},
		{"extensions", "search mgmt trust ui apikey metrics novel sync.credentialsFile sync.registries.onDemand"},
		{"extensions.sync.registries.content", "prefix destination stripPrefix tags novel"},
		{"cluster", "members hashKey"},
	} {
		for key := range strings.FieldsSeq(paths[1]) {
			value := "hunter2"
			if key == "subtreeSearch" {
				value = "false"
			}
			run := importZotWith(t, paths[0]+"."+key, value)
			require.Regexp(t, `(?m)^(note|wider): standard input:\d+: `+paths[0]+`\b.*`+key[strings.LastIndex(key, ".")+1:], run.stderr)
			require.NotContains(t, run.stderr+run.stdout, "hunter2")
		}
	}
	for _, tc := range [][3]string{
		{"novel", "1", "novel is not a key"},
		{"http.AUTH.Ldap.USERFILTER", "x", "wider: standard input:1: http.AUTH.Ldap.USERFILTER: it kept"},
		{"http.auth.openid.providers.oidc", "{issuer: x}", `by the claim "email"`},
		{"http.auth.openid.providers.oidc.claimMapping", "{username: name, groups: teams}", `"teams"`},
		{"http.auth.openid.providers", "{github: {}, gitlab: {}}", "one OIDC provider"},
		{"http.auth.bearer.oidc", "[{issuer: a}, {claimMapping: {novel: x}}]", "claimMapping.novel"},
		{"http.port", "5000", "nobody could log in"},
		{"http.auth.htpasswd.path", "users", "set AUTH_HTPASSWD_FILE to this file"},
	} {
		require.Contains(t, importZotWith(t, tc[0], tc[1]).stderr, tc[2])
	}
}

func TestAZotImportIsSilentOnWhatBearsOnNoAccess(t *testing.T) {
	for path, value := range map[string]string{
		"log.level": "debug", "storage": "{rootDirectory: /x, gc: true}", "http.auth.apikey": "false",
		"extensions": "{search: {enable: false}, scrub: {interval: 1h}}",
	} {
		require.Empty(t, importZotWith(t, path, value).stderr, path)
	}
}

func TestAZotImportNamesRulesThatMeanMoreHere(t *testing.T) {
	run := runPolicy(t, nil, `http: {accessControl: {repositories: {"Team/*": {defaultPolicy: [update]}}}}`, "import zot -")
	for _, want := range []string{`as "team/*"`, "update without create", "every login and service account", "as a later segment"} {
		require.Contains(t, run.stderr, want)
	}
}

func TestAnArtipieImportNamesWhatItDoesNotCarryOver(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"security/users/dana.yaml":   "type: plain\npass: hunter2\nemail: dana@example.com\ngroups: [x]\nroles: admin",
		"security/users/erik.yaml":   "enabled: false",
		"security/users/finn.yaml":   "type: bcrypt\npass: hunter2\npermissions: {artipie_basic_permission: {a/b: [read], *: [read]}}",
		"security/roles/admin.yaml":  "roles: [other]\npermissions: {all_permission: {}, api_repository_permissions: [create]}",
		"security/_credentials.yaml": "credentials: {gus: {pass: hunter2}}",
		"security/old/x.yaml":        "",
		"artipie.yaml":               "meta:\n  layout: org\n  novel: hunter2\n  credentials:\n  - {type: keycloak, client-password: hunter2}\n  - type: env",
		"repo/libs.yml":              "repo:\n  type: maven-proxy\n  remotes: [{password: hunter2}]\n  filters: {exclude: {glob: [{filter: x}]}}",
		"repo/images.yaml":           "repo: {type: docker, port: 5000, storage: default}",
		"repo/broken.yaml":           "repo: *hunter2",
	} {
		require.NoError(t, os.MkdirAll(filepath.Dir(name), 0o700))
		require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
	}
	for flags, wants := range map[string][]string{
		"": {
			"passwords (type, pass) are not imported: set them in AUTH_HTPASSWD_FILE with htpasswd -B, or give another login or a token, for dana, finn", "email is not imported",
			"dana.yaml:4: the key groups is ignored", "dana.yaml:5: roles is not a list", `wider: security/users/erik.yaml:1: enabled: "erik"`,
			"neither plain nor sha256", "artipie_basic_permission is imported as", `"a/b" is one repository's name`,
			"admin.yaml:1: roles is ignored in a role", "all_permission makes", "becomes its owner",
			"_credentials.yaml:1: credentials is not a key", "security/old is not read",
			"main configuration was not read", "no repository's configuration was read",
		},
		"--settings artipie.yaml --settings repo": {
			"artipie.yaml:2: meta.layout", "meta.novel is not a key", "type keycloak", "type env", "there is no meta.policy",
			"wider: repo/libs.yml:4: repo.filters (exclude)", "libs.yml:3: repo.remotes", "anyone read a maven-proxy",
			"images.yaml:1: repo.port", `"images" is a Docker repository`, "broken.yaml cannot be read",
		},
	} {
		run := runPolicy(t, nil, "", "import artipie security "+flags)
		require.Zero(t, run.code, run.stderr)
		for _, want := range wants {
			require.Contains(t, run.stderr, want)
		}
		require.Equal(t, flags == "", strings.Contains(run.stderr, "with --settings"))
		require.NotContains(t, run.stderr+run.stdout, "hunter2")
	}
	require.Contains(t, runPolicy(t, nil, "", "import artipie security --settings typo").stderr, "--settings: ")
}
