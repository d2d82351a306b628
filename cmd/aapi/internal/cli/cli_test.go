package cli_test

import (
	"context"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

type environment map[string]string

type result struct {
	code           int
	stdout, stderr string
}

func (env environment) run(t *testing.T, stdin string, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second) // ends a serve that should not have started
	defer cancel()
	var stdout, stderr strings.Builder
	code := cli.Main(ctx, args, cli.Process{
		Stdin: strings.NewReader(stdin), Stdout: &stdout, Stderr: &stderr, Getenv: func(name string) string { return env[name] }, Environ: env.entries,
	})
	return result{code, stdout.String(), stderr.String()}
}

func (env environment) entries() (entries []string) {
	for name, value := range env {
		entries = append(entries, name+"="+value)
	}
	return entries
}

func (env environment) with(more environment) environment {
	merged := maps.Clone(env)
	maps.Copy(merged, more)
	return merged
}

func adminEnvironment(t *testing.T) environment {
	s := servertest.Start(t)
	return environment{"ARTIFACTAPI_URL": s.URL + "/", "ARTIFACTAPI_TOKEN": s.AdminToken + "\n"}
}

func TestAnOperatorsDay(t *testing.T) {
	env := adminEnvironment(t)
	for _, step := range []struct {
		line string
		code int
		want string // a regular expression for the output, or on failure the error
	}{
		{"account create ci --description builds", 0, `name: +ci`},
		{"account create ci", 1, `exists already`},
		{"account update ci --certificate-name ci.example.com", 0, `(?s)ci.example.com.*builds`},
		{"account create other --certificate-name ci.example.com", 1, `another account lists`},
		{"account list", 0, `admin +enabled.*\nci +enabled`},
		{"grant remove anonymous * read,create,write,delete", 0, `removed anonymous: allow read,create,write,delete \*`},
		{"grant add ci remote/a/* READ,create", 0, `added ci: allow read,create remote/a/\*`},
		{"grant add ci remote/a/* read", 0, `has that already`},
		{"grant add ci remote/a/keys/* read --except", 0, `except read`},
		{"grant add ci remote/b/* read,pull", 1, `CAPABILITIES: "pull" is not a capability`},
		{"grant add ci remote/b/** read", 1, `PATTERN: `},
		{"grant add ci go.mod go.sum read", 1, `quote the pattern`},
		{"grant remove ci remote/typo/* read", 1, `no such grant`},
		{"grant list ci", 0, `ci +remote/a/\* +read,create +allow\nci +remote/a/keys/\* +read +except\n$`},
		{"can ci read remote/a/x", 0, `allowed by ci: allow read remote/a/\*`},
		{"can nobody read remote/a/x", 2, `no service account "nobody"`},
		{"can ci read", 2, `usage: aapi can PRINCIPAL`},
		{"can ci read x --bogus", 2, `unknown flag`},
		{"group create devs user:al", 0, `members: +user:al`},
		{"group add devs ci nobody", 1, `stopped at nobody, after ci`},
		{"role create docs --allow read,write:{scope}/docs/*", 0, `\{scope\}/docs/\* +read,write +allow`},
		{"role bind docs group:devs --scope=", 1, `--scope is empty`},
		{"role bind docs group:devs --scope remote/b", 0, `scope: +remote/b`},
		{"who-can write remote/b/docs/x", 0, `ci +role:docs +remote/b/docs/\*`},
		{"role disable docs", 0, `state: +disabled`},
		{"role bindings docs", 0, `group:devs +docs +remote/b`},
		{"role unbind docs group:devs", 1, `no binding group:devs: docs everywhere`},
		{"role unbind docs group:devs --scope remote/b", 0, `removed`},
		{"group remove devs ci", 0, `no longer in`},
		{"token create ci --ttl 30", 1, `--ttl: must be a duration with a unit`},
		{"token create ci --ttl 0s", 1, `ttl_seconds`},
		{"token create ci --ttl 1d12h --label laptop --scope read,create:remote/a/*", 0, `^aapi_\w{43}\n$`},
		{"token list ci", 0, `ci +static +20\S+ +never +read,create:remote/a/\* +laptop`},
		{"audit laptop --action token --since 1h", 0, `admin +127.0.0.1 +token.create +ci`},
		{"user show user:al", 1, `no user "al" has logged in`},
		{"account disable ci", 0, `disabled`},
		{"account delete ci", 0, `deleted the account ci`},
		{"acount list", 1, `did you mean aapi account`},
		{"whoami", 0, `principal: +admin`},
		{"__complete account show a", 0, `^admin\n`},
		{"completion bash", 0, `__start_aapi`},
		{"version", 0, `^aapi v\d+\.\d+\.\d+`},
	} {
		got := env.run(t, "", strings.Fields(step.line)...)
		text := got.stdout
		if step.code != 0 {
			text = got.stderr
		}
		if got.code != step.code || !regexp.MustCompile(step.want).MatchString(text) || step.code != 0 && strings.Count(text, "\n") != 1 {
			t.Errorf("aapi %s: got %+v, want code %d and %s", step.line, got, step.code, step.want)
		}
	}
	if got := env.run(t, "", "can", "anonymous", "read", "remote/x"); got.code != 1 || !strings.HasPrefix(got.stdout, "denied") || got.stderr != "" {
		t.Errorf("a denial: %+v", got)
	}
	for _, line := range []string{"account list", "token list", "grant list", "group list", "role list", "user list", "audit", "whoami", "version", "group delete devs"} {
		if got := env.run(t, "", strings.Fields(line+" --json")...); got.code != 0 || !json.Valid([]byte(got.stdout)) {
			t.Errorf("aapi %s --json: %+v", line, got)
		}
	}
}

func TestALeakedTokenIsRevokedByItsText(t *testing.T) {
	env := adminEnvironment(t)
	leaked := env.run(t, "", "token", "create", "admin").stdout
	if got := env.run(t, "Bearer "+leaked, "token", "revoke", "-"); got.code != 1 || !strings.Contains(got.stderr, "nothing else") {
		t.Errorf("got %+v", got)
	}
	if got := env.run(t, "\ufeff"+leaked, "token", "revoke", "-"); got.code != 0 {
		t.Fatalf("got %+v", got)
	}
	if got := env.with(environment{"ARTIFACTAPI_TOKEN": leaked}).run(t, "", "whoami"); got.code != 1 || !strings.Contains(got.stderr, "ARTIFACTAPI_TOKEN") {
		t.Errorf("got %+v", got)
	}
}

func TestTablesDoNotSteerTheTerminal(t *testing.T) {
	env := adminEnvironment(t)
	env.run(t, "", "account", "create", "ci", "--description", "a\nadmin\tb\u202e")
	if got := env.run(t, "", "account", "list").stdout; !strings.HasSuffix(got, "a admin b\ufffd\n") {
		t.Errorf("got %q", got)
	}
}

func TestASecretFileMayBeSavedAnyWay(t *testing.T) {
	env := adminEnvironment(t)
	secret, path := strings.TrimSpace(env["ARTIFACTAPI_TOKEN"]), filepath.Join(t.TempDir(), "token")
	for _, content := range []string{"\ufeff " + secret + "\r\n", "\xff\xfe" + strings.Join(strings.Split(secret+"\r\n", ""), "\x00") + "\x00"} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := env.with(environment{"ARTIFACTAPI_TOKEN": "", "ARTIFACTAPI_TOKEN_FILE": path}).run(t, "", "whoami"); got.code != 0 {
			t.Errorf("got %+v", got)
		}
	}
}

func TestABadSettingStopsTheStartAndIsNamed(t *testing.T) {
	dir := t.TempDir()
	base, secret := environment{"AUTH_DB": filepath.Join(dir, "aapi.db"), "AUTH_LISTEN": "127.0.0.1:0"}, token.New()
	for _, tt := range []struct {
		env   environment
		flags string
		want  string
	}{
		{environment{"AUTH_ENFORCE": "maybe"}, "", "AUTH_ENFORCE"},
		{environment{"AUTH_ENFORCE": "YES"}, "--enforce=", "--enforce"},
		{environment{"AUTH_ENFORCE": "Off"}, "--enforce false", "usage"},
		{environment{"AUTH_MAX_STALENESS": "3s"}, "--max-staleness 0s", "--max-staleness"},
		{environment{"AUTH_NEW_DATABASE": "true"}, "", "AUTH_NEW_DATABASE"},
		{environment{"AUTH_LISTEN": "8080"}, "", "AUTH_LISTEN"},
		{environment{"AUTH_PUBLIC_URL": "example.com"}, "", "AUTH_PUBLIC_URL"},
		{environment{"AUTH_TRUSTED_PROXIES": "10.0.0.0/8,proxy"}, "", "AUTH_TRUSTED_PROXIES"},
		{environment{"AUTH_TLS_CERT": "cert.pem"}, "", "AUTH_TLS_KEY"},
		{environment{"AUTH_TLS_CERT": "none.pem", "AUTH_TLS_KEY": "none.key"}, "", "none.pem"},
		{environment{"AUTH_BOOTSTRAP_TOKEN": "hunter2"}, "", "AUTH_BOOTSTRAP_TOKEN"},
		{environment{"AUTH_BOOTSTRAP_TOKEN": secret, "AUTH_BOOTSTRAP_TOKEN_FILE": "x"}, "", "both set"},
		{environment{"AUTH_BOOTSTRAP_TOKEN_FILE": secret}, "", "AUTH_BOOTSTRAP_TOKEN_FILE"},
		{environment{"AUTH_DB": "mysql://u:hunter2@127.0.0.1/db"}, "", "AUTH_DB"},
		{environment{"AUTH_DB": "postgres://u:hunter2%@127.0.0.1/db"}, "", "AUTH_DB"},
		{environment{"AUTH_OWNER_ROLE": "admin"}, "", "AUTH_OWNER_ROLE"},
	} {
		got := base.with(tt.env).run(t, "", strings.Fields("serve "+tt.flags)...)
		if got.code != 1 || !strings.Contains(got.stderr, tt.want) || strings.Contains(got.stderr, "hunter2") || strings.Contains(got.stderr, secret) {
			t.Errorf("%v %s: got %+v, want %s named", tt.env, tt.flags, got, tt.want)
		}
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("a refused start left %v", left)
	}
}

func TestTheDocsListEverySetting(t *testing.T) {
	docs, err := os.ReadFile("../../../../docs/reference/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	variables := regexp.MustCompile(`\bAUTH_\w+`).FindAllString(environment{}.run(t, "", "serve", "--help").stdout, -1)
	if len(variables) < 20 {
		t.Fatalf("the help names only %v", variables)
	}
	for _, variable := range variables {
		if !strings.HasSuffix(variable, "_FILE") && !strings.Contains(string(docs), "`"+variable+"`") {
			t.Errorf("%s is not documented", variable)
		}
	}
}
