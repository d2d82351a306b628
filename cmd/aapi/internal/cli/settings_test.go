package cli_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// stillborn is the environment of a server that reads its settings and then cannot start.
var stillborn = environment{"AUTH_LISTEN": "nowhere"}

func TestEveryDurationRefusesACapitalM(t *testing.T) {
	lines := []string{"token create admin --ttl", "login --ttl", "audit --since", "audit --until", "policy traffic --since", "policy suggest --since"}
	flags := regexp.MustCompile(`(--[a-z-]+) duration`).FindAllStringSubmatch(stillborn.run(t, "", "serve", "--help").stdout, -1)
	if len(flags) < 6 {
		t.Fatalf("the help has only the durations %v", flags)
	}
	for _, flag := range flags {
		lines = append(lines, "serve "+flag[1])
	}
	env := adminEnvironment(t).with(stillborn)
	for _, line := range lines {
		words := strings.Fields(line)
		got := env.run(t, "", append(words, "6M")...)
		if got.code != 1 || !strings.Contains(got.stderr, "months or minutes") || !strings.Contains(got.stderr, words[len(words)-1]) {
			t.Errorf("aapi %s 6M: %+v", line, got)
		}
	}
}

func TestAnUnknownVariableIsNamedWithTheNearestSetting(t *testing.T) {
	for name, nearest := range map[string]string{
		"AUTH_ENFORCED": "AUTH_ENFORCE", "AUTH_ENFORCE_FILE": "AUTH_ENFORCE", "auth_enforce": "AUTH_ENFORCE", "\ufeffAUTH_ENFORCE": "AUTH_ENFORCE",
		"AUTH_AUDIT-LOG": "AUTH_AUDIT_LOG", "AUTH_DB_URL": "AUTH_DB", "AUTH_DB_FIEL": "AUTH_DB_FILE", "AUTH_DATABASE_URL": "AUTH_DB",
		"AUTH_PORT": "AUTH_LISTEN", "AUTH_TRUSTED_PROXY": "AUTH_TRUSTED_PROXIES", "AUTH_LDAP_PASSWORD": "AUTH_LDAP_BIND_PASSWORD",
	} {
		got := stillborn.with(environment{name: "hunter2"}).run(t, "", "serve").stderr
		warning := regexp.MustCompile(`level=WARN .*` + strings.TrimPrefix(name, "\ufeff") + `"? nearest=` + nearest + "\n")
		if !warning.MatchString(got) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: got %s, want %s named", name, got, nearest)
		}
	}
}

func TestSettingsAndKubernetesServiceLinksGetNoWarning(t *testing.T) {
	env := stillborn.with(environment{"AUTH_ENFORCE": "true", "AUTH_DB_FILE": "", "AUTHOR": "x", "SSH_AUTH_SOCK": "x"})
	for _, service := range []string{"AUTH", "AUTH_DB"} {
		for suffix, value := range map[string]string{
			"_SERVICE_HOST": "192.0.2.1", "_SERVICE_PORT": "8080", "_SERVICE_PORT_HTTP_METRICS": "9090", "_PORT": "tcp://192.0.2.1:8080",
			"_PORT_8080_TCP": "tcp://192.0.2.1:8080", "_PORT_8080_TCP_PROTO": "tcp", "_PORT_8080_TCP_PORT": "8080", "_PORT_53_UDP_ADDR": "192.0.2.1",
		} {
			env[service+suffix] = value
		}
	}
	if got := env.run(t, "", "serve").stderr; strings.Contains(got, "WARN") || !strings.Contains(got, "AUTH_LISTEN") {
		t.Errorf("got %s", got)
	}
}

func TestAMisplacedDatabaseShowsNoPasswordAndMakesNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, db := range []string{"postgres://u:hunter2@127.0.0.1:1/aapi", "host=127.0.0.1 port=1 password=hunter2", "Host=127.0.0.1;Password=hunter2"} {
		check := func(got result) {
			t.Helper()
			if got.code != 1 || strings.Contains(got.stderr, "hunter2") {
				t.Errorf("%s: got %+v", db, got)
			}
		}
		for _, args := range [][]string{
			{"serve", "--db", db}, {"serve", "-db=" + db}, {"serve", db}, {"recover", "--db", db},
			{"db", db}, {"db", "copy", db, db}, {"db", "copy", "absent.db", db}, {"db", "copy", db, "postgres://127.0.0.1:1/aapi"},
		} {
			check(environment{}.run(t, "", args...))
		}
		check(environment{"AUTH_DB_FILE": db}.run(t, "", "serve"))
	}
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("they left %v", left)
	}
}

func TestCopyAndRecoverTakeKeywords(t *testing.T) {
	cfg, err := pgx.ParseConfig(pgtest.URL(t))
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "aapi.db")
	first := servertest.Start(t, func(c *mintserver.Config) { c.DB = file })
	first.Account(t, "ci")
	first.Stop(t)

	env := environment{"AUTH_DB": fmt.Sprintf("host=%s port=%d dbname=%s user=%s password='%s'", cfg.Host, cfg.Port, cfg.Database, cfg.User, cfg.Password)}
	if got := env.run(t, "", "db", "copy", file); got.code != 0 {
		t.Fatalf("got %+v", got)
	}
	second := servertest.Start(t, func(c *mintserver.Config) { c.DB = env["AUTH_DB"] })
	recovered := env.run(t, "", "recover")
	if got := (environment{"ARTIFACTAPI_URL": second.URL, "ARTIFACTAPI_TOKEN": recovered.stdout}).run(t, "", "account", "show", "ci"); got.code != 0 {
		t.Errorf("got %+v after %+v", got, recovered)
	}
}
