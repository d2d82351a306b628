package cli_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

func fileWith(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// asPowerShellSaves is ASCII text in UTF-16, with CRLF.
func asPowerShellSaves(text string) string {
	return "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(text+"\n", "\n", "\r\n"), ""), "\x00") + "\x00"
}

func TestManagingTrusts(t *testing.T) {
	env := adminEnvironment(t)
	env.run(t, "", "account", "create", "ci").want(t, 0, "")
	const add = "trust add acme --issuer https://token.actions.githubusercontent.com --audience artifacts --account ci "
	const example = add + "--claim repository_owner_id=1234 --claim repository=acme/* --claim ref=refs/heads/main --scope read,create:remote/builds/{claims.repository}/* --ttl 1h"
	for _, step := range []struct {
		line string
		code int
		want string
	}{
		{"trust add acme --claim a=b", 1, `needs --account, --audience, --issuer`},
		{add + "--claim ref", 1, `--claim: "ref" must be a name and a value`},
		{add + "--claim ref=refs/heads/main", 1, `signs for all its customers`},
		{example + " --ttl 0s", 1, `--ttl: must be a second or more`},
		{example + " --ttl 2d", 1, `which is a day`},
		{example + " --keys=", 1, `--keys is empty`},
		{example + " --scope=", 1, `scope: entry 2`},
		{example + " --keys " + fileWith(t, "\n"), 1, `--keys: \S+ is empty`},
		{example + " --ca-cert " + fileWith(t, "-----BEGIN EC PRIVATE KEY-----"), 1, `not to leave this machine`},
		{example, 0, `claim: +ref=refs/heads/main\nclaim: +repository=acme/\*\n.*\nscope: +read,create:remote/builds/\{claims.repository\}/\*\nttl: +1h0m0s`},
		{example, 1, `pass --replace`},
		{"trust list ci", 0, `acme +ci +https://\S+ +artifacts +ref=refs/heads/main repository=`},
		{"trust list admin", 0, `^NAME.*\n$`},
		{"trust list --issuer https://gitlab.com --json", 0, `^\[\]\n$`},
		{add + "--claim repository=acme/a,b --replace", 0, `(?s)repository=acme/a,b\nscope: +all that the account may do.*warning: .*repository_owner_id`},
		{"trust show acme --json", 0, `"ttl_seconds": 3600`},
		{"__complete trust show a", 0, `^acme\n`},
		{"trust delete acme", 0, `deleted the trust acme`},
		{"trust show acme", 1, `there is no trust "acme"`},
	} {
		got := env.run(t, "", strings.Fields(step.line)...)
		require.Equal(t, step.code, got.code, "%s: %+v", step.line, got)
		require.Regexp(t, step.want, got.stdout+got.stderr, step.line)
	}
}

func TestTestingAnIdentityToken(t *testing.T) {
	env, issuer := adminEnvironment(t), issuertest.StartTLS(t)
	keys := map[string][]string{
		"fetched": {"--ca-cert", fileWith(t, asPowerShellSaves(issuer.CA))}, "kept": {"--keys", fileWith(t, asPowerShellSaves(issuer.Keys()))},
	}
	for _, name := range []string{"fetched", "kept"} { // the older one counts
		env.run(t, "", append(keys[name], "trust", "add", name, "--issuer", issuer.URL, "--audience", issuertest.Audience, "--account", "admin",
			"--claim", "job.kind="+name, "--scope", "read:remote/{claims.sub}/*")...).want(t, 0, name)
	}
	for _, name := range []string{"fetched", "kept"} {
		job := issuer.Token(t, issuertest.Claims{"job": map[string]string{"kind": name}})
		got := env.run(t, asPowerShellSaves(job), "trust", "test")
		got.want(t, 0, name+" matches, as the account admin")
		got.want(t, 0, "read:remote/job/*")
	}
	both := env.run(t, issuer.Token(t, issuertest.Claims{"job": map[string][]string{"kind": {"fetched", "kept"}}}), "trust", "test")
	require.Regexp(t, `(?s)fetched matches, as the account admin\n.*kept matches, as the account admin, but counts only`, both.stdout)
	stranger := issuer.Token(t, issuertest.Claims{"job": map[string]string{"kind": "other"}})
	env.run(t, stranger+"\n", "trust", "test", "kept").want(t, 1, `the claim job.kind is "other"`)
	var result client.TrustTestResult
	require.NoError(t, json.Unmarshal([]byte(env.run(t, stranger, "trust", "test", "--json").stdout), &result))
	require.Equal(t, "job.kind", result.Trusts[0].Claim)
	env.run(t, issuer.Token(t, issuertest.Claims{"exp": 1000}), "trust", "test").want(t, 1, "the claim exp is")

	env.run(t, "", "trust", "test").want(t, 2, "must hold an identity token")
	env.run(t, stranger, "trust", "test", "missing").want(t, 2, "no trust")
	for _, command := range []string{"test", "show"} {
		got := env.run(t, "", "trust", command, stranger)
		require.NotZero(t, got.code)
		require.NotContains(t, got.stderr, strings.Split(stranger, ".")[1])
	}
}
