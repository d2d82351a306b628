package cli_test

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestStatusOfANewServerNamesBothRisks(t *testing.T) {
	got := adminEnvironment(t).run(t, "", "status")
	require.Zero(t, got.code, got)
	require.Regexp(t, `(?s)mode: +observing\nready: +yes\n.*replicas: +1\n.*anonymous +\* +read,create,write,delete +allow\n`+
		`.*AUTH_ENFORCE=true.*aapi grant remove anonymous '\*' create,write,delete\n$`, got.stdout)
}

func TestTheCommandsThatStatusPrintsCureItsFindingsAndNoMore(t *testing.T) {
	s := servertest.Start(t, func(c *mintserver.Config) { c.Enforce = true })
	env := environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}
	s.Grant(t, "anonymous", "write:remote/a/it's $(exit 1) `x`/*", "delete:-x")
	for _, line := range []string{
		"role create inner --allow create:{scope}/*", "role create outer", "role bind inner role:outer", "role bind outer anonymous",
		"role bind owner anonymous --scope remote/drop", "role bind consumer anonymous --scope remote/public",
		"role bind admin authenticated:oidc", "grant add authenticated admin/principals/* read,write",
		"role bind owner authenticated:oidc --scope remote/hub/{self}",
	} {
		got := env.run(t, "", strings.Fields(line)...)
		require.Zero(t, got.code, got)
	}

	var status client.Status
	require.NoError(t, json.Unmarshal([]byte(env.run(t, "", "status", "--json").stdout), &status))
	require.Len(t, status.Findings, 3)
	for _, finding := range status.Findings {
		for _, command := range finding.Commands {
			words, err := exec.CommandContext(t.Context(), "sh", "-c", `aapi() { printf '%s\n' "$@"; }; `+command).Output()
			require.NoError(t, err)
			got := env.run(t, "", strings.Split(strings.TrimSpace(string(words)), "\n")...)
			require.Zero(t, got.code, "%s: %+v", command, got)
		}
	}
	require.Regexp(t, `(?s)mode: +enforcing.*anonymous +\* +read +allow.*role:consumer +remote/public/\* +read.*No risk`, env.run(t, "", "status").stdout)
	require.Contains(t, env.run(t, "", "role", "bindings", "owner").stdout, "remote/hub/{self}")
}

func TestStatusTellsAServerThatIsNotReadyFromAnError(t *testing.T) {
	db := pgtest.URL(t)
	s := servertest.Start(t, func(c *mintserver.Config) { c.DB, c.MaxStaleness = db, 500*time.Millisecond })
	env := environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}
	require.Equal(t, 2, env.with(environment{"ARTIFACTAPI_TOKEN": s.Account(t, "ci")}).run(t, "", "status").code)

	pgtest.Exec(t, db, `DROP TABLE auth_replicas`)
	got := env.run(t, "", "status", "--json")
	require.Equal(t, 1, got.code, got)
	require.Contains(t, got.stdout, `"ready": false`)
}

func TestStatusShowsOutageReads(t *testing.T) {
	network := pgtest.NewProxy(t, pgtest.URL(t))
	s := servertest.Start(t, func(c *mintserver.Config) { c.DB, c.MaxStaleness, c.OutageReads = network.URL, time.Second, time.Hour })
	env := environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}
	require.Regexp(t, `outage reads: +for 1h0m0s after`, env.run(t, "", "status").stdout)

	network.Set(pgtest.Cut)
	require.Eventually(t, func() bool {
		health, err := s.Admin.Ready(t.Context())
		return err == nil && health.Status == client.HealthOutageReads
	}, time.Minute, 10*time.Millisecond)
	got := env.run(t, "", "status")
	require.Equal(t, 1, got.code, got)
	require.Regexp(t, `ready: for outage reads only, .* for \w+ more`, got.stdout)
	require.Contains(t, env.run(t, "", "status", "--json").stdout, `"outage_reads": true`)
}
