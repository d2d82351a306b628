//go:build e2e

package replicas

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

// startPgBouncer takes its connections in turn so that none can be relied on.
func startPgBouncer(t *testing.T, db, mode string, size int) (pooled string, process *harness.Process) {
	t.Helper()
	program, err := exec.LookPath("/usr/sbin/pgbouncer")
	if err != nil {
		program = harness.Require(t, "pgbouncer", "apt-get install pgbouncer")
	}
	u, err := url.Parse(db)
	must(t, err)
	password, _ := u.User.Password()
	dir, port := harness.Dir(t), harness.FreePort(t)
	config, users := filepath.Join(dir, "pgbouncer.ini"), filepath.Join(dir, "users")
	must(t, errors.Join(os.WriteFile(users, fmt.Appendf(nil, "%q %q\n", u.User.Username(), password), 0o600),
		os.WriteFile(config, fmt.Appendf(nil, `[databases]
* = host=127.0.0.1 port=%s
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = %s
default_pool_size = %d
server_round_robin = 1
`, u.Port(), port, users, mode, size), 0o600)))
	args := []string{config}
	if os.Geteuid() == 0 {
		args = []string{"-u", "nobody", config} // it refuses to run as root
	}
	process = harness.Start(t, harness.Program{Path: program, Args: args})
	u.Host = fmt.Sprintf("127.0.0.1:%d", port)
	process.WaitFor(t, "PgBouncer", harness.Listening(u.Host))
	return u.String(), process
}

func expectChangesObeyed(t *testing.T, all []*harness.Server) {
	t.Run("changes", func(t *testing.T) {
		for i := range 4 {
			t.Run(fmt.Sprint(i), func(t *testing.T) {
				t.Parallel()
				for range 3 {
					issued := mint(t, all[i%2])
					expect(t, all, issued.Token, http.StatusOK)
					must(t, all[i/2].Admin.Revoke(t.Context(), issued.ID))
					expect(t, all, issued.Token, http.StatusUnauthorized)
				}
			})
		}
	})
	issued := mint(t, all[0])
	expect(t, all, issued.Token, http.StatusOK)
	_, err := all[1].Admin.UpdateAccount(t.Context(), "ci", client.AccountUpdate{Disabled: new(true)})
	must(t, err)
	expect(t, all, issued.Token, http.StatusUnauthorized)
}

// expectLargeChangesObeyed has each server make a change of over 1 MiB.
func expectLargeChangesObeyed(t *testing.T, db string, all []*harness.Server) {
	for i, writer := range all {
		name := fmt.Sprint("large-", i)
		secret := writer.Account(t, name)
		expect(t, all, secret, http.StatusForbidden)
		read := []client.Capability{client.Read}
		grants := []client.PolicyGrant{{Principal: name, PathPattern: "remote/hub/*", Capabilities: read}}
		for n := range 1100 {
			grants = append(grants, client.PolicyGrant{Principal: name, PathPattern: fmt.Sprintf("remote/r/%01000d", n), Capabilities: read})
		}
		_, err := writer.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{Grants: grants}})
		must(t, err)
		expect(t, all, secret, http.StatusOK)
	}
	if large := pgtest.Value[int](t, db, `SELECT COUNT(*) FROM auth_feed WHERE entry = '{"bulk":true}'`); large != len(all) {
		t.Errorf("%d of the changes were too large for the feed", large)
	}
}

func TestBehindASessionPooler(t *testing.T) {
	db, _ := startPgBouncer(t, pgtest.Start(t).URL(t), "session", 2*16)
	expectChangesObeyed(t, startServers(t, db, 2))
}

func TestBehindATransactionPooler(t *testing.T) {
	direct := pgtest.Start(t).URL(t)
	db, pooler := startPgBouncer(t, direct, "transaction", 4)
	all := startServers(t, db, 2)
	expectLargeChangesObeyed(t, direct, all)
	expectChangesObeyed(t, all)
	all[0].WaitFor(t, "the server to notice the pooler", func() error {
		if !strings.Contains(all[0].Logs(), "notifications do not arrive") {
			return errors.New("its log does not say so")
		}
		return nil
	})
	if warnings := strings.Count(pooler.Logs(), "when not linked"); warnings > 6 {
		t.Errorf("PgBouncer warned of %d stray notifications", warnings)
	}
}
