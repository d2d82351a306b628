//go:build e2e

package replicas

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

// runFromManual runs the line of docs/operations/replicas.md that begins with prefix.
func runFromManual(t *testing.T, dir, db, prefix string) string {
	t.Helper()
	manual, err := os.ReadFile("../../docs/operations/replicas.md")
	must(t, err)
	line := regexp.MustCompile(`(?m)^` + prefix + `.*$`).Find(manual)
	if line == nil {
		t.Fatalf("the manual has no command %s", prefix)
	}
	path := []string{filepath.Dir(harness.Binary(t, harness.CLI)), filepath.Dir(pgtest.Program(t, "pg_dump")), os.Getenv("PATH")}
	cmd := exec.Command("sh", "-c", string(line))
	cmd.Dir, cmd.Env = dir, append(harness.Environ(), "AUTH_DB="+db, "PATH="+strings.Join(path, ":"))
	return run(t, cmd)
}

func TestCopyBackupAndRestoreAsTheManualSays(t *testing.T) {
	dir, db := harness.Dir(t), pgtest.Start(t).URL(t)
	old := startServers(t, filepath.Join(dir, "aapi.db"), 1)[0]
	before := mint(t, old)
	old.Stop()
	if output := runFromManual(t, dir, db, "aapi db copy"); !regexp.MustCompile(`auth_tokens +3\n`).MatchString(output) {
		t.Errorf("the copy says:\n%s", output)
	}
	server := harness.StartServer(t, harness.ServerOptions{DB: db, AdminToken: old.AdminToken, Args: []string{"--enforce=true"}})
	all := []*harness.Server{server}
	expect(t, all, before.Token, http.StatusOK)

	runFromManual(t, dir, db, "pg_dump")
	after := mint(t, server)
	must(t, server.Admin.Revoke(t.Context(), before.ID))
	expect(t, all, after.Token, http.StatusOK)
	runFromManual(t, dir, db, "pg_restore")
	// The manual says to stop the servers. One that was overlooked must come round too.
	server.WaitFor(t, "the state of the backup", func() error {
		if got := [2]int{pull(t.Context(), server.URL, before.Token), pull(t.Context(), server.URL, after.Token)}; got != [2]int{http.StatusOK, http.StatusUnauthorized} {
			return fmt.Errorf("the tokens from before and after it get %v", got)
		}
		return nil
	})
	server.Restart(t)
	must(t, server.Admin.Revoke(t.Context(), before.ID))
	expect(t, all, before.Token, http.StatusUnauthorized)
}

func TestSQLiteBackupAndRestoreAsTheManualSays(t *testing.T) {
	dir := harness.Dir(t)
	all := startServers(t, filepath.Join(dir, "aapi.db"), 1)
	before := mint(t, all[0])
	runFromManual(t, dir, "", "aapi db backup")
	after := mint(t, all[0])
	all[0].Kill() // which leaves its journal behind
	runFromManual(t, dir, "", "rm -f aapi.db-wal")
	all[0].Restart(t)
	expect(t, all, before.Token, http.StatusOK)
	expect(t, all, after.Token, http.StatusUnauthorized)
}
