package mintserver_test

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestANewDatabaseIsSetUpOnce(t *testing.T) {
	db, log := filepath.Join(t.TempDir(), "my db?#%.db"), &bytes.Buffer{}
	first := servertest.Start(t, func(c *mintserver.Config) {
		c.DB, c.BootstrapToken, c.Logger = db, "", slog.New(slog.NewTextHandler(log, nil))
	})
	for _, path := range []string{db, db + "-wal", db + ".admin-token"} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
			t.Fatalf("%s: %v, %v", path, info, err)
		}
	}
	written, _ := os.ReadFile(db + ".admin-token")
	secret := strings.TrimSpace(string(written))
	if !strings.Contains(log.String(), db+".admin-token") || strings.Contains(log.String(), secret) {
		t.Errorf("the log should name the file and not the token: %s", log)
	}
	if _, err := mintserver.New(t.Context(), mintserver.Config{DB: db}); err == nil || !strings.Contains(err.Error(), "a server is using") {
		t.Errorf("a second server on the file: %v", err)
	}
	first.Admin = first.Client(t, secret)
	first.CloseAnonymous(t)
	first.Stop(t)

	second := servertest.Start(t, func(c *mintserver.Config) { c.DB = db })
	if _, err := second.Admin.Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
		t.Errorf("a later bootstrap token was taken: %v", err)
	}
	if grants, err := client.Collect(second.Client(t, secret).Grants(t.Context(), client.GrantFilter{Principal: "anonymous"})); err != nil || len(grants) > 0 {
		t.Errorf("the restart brought back %v, %v", grants, err)
	}
}

func TestAnAdminTokenThatCannotBeWrittenLeavesTheDatabaseNew(t *testing.T) {
	db := filepath.Join(t.TempDir(), "aapi.db")
	if _, err := mintserver.New(t.Context(), mintserver.Config{DB: db, AdminTokenPath: db + ".missing/token"}); err == nil || !strings.Contains(err.Error(), "AUTH_ADMIN_TOKEN_PATH") {
		t.Fatalf("got %v", err)
	}
	if _, err := servertest.Start(t, func(c *mintserver.Config) { c.DB = db }).Admin.Whoami(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestRecoverRestoresAdminUnderARunningServer(t *testing.T) {
	for name, damage := range map[string]func(*client.Client) error{
		"deleted": func(c *client.Client) error { return c.DeleteAccount(t.Context(), "admin") },
		"disabled": func(c *client.Client) error {
			_, err := c.UpdateAccount(t.Context(), "admin", client.AccountUpdate{Disabled: new(true)})
			return err
		},
		"fenced in": func(c *client.Client) error {
			_, err := c.ChangeGrants(t.Context(), client.GrantChanges{Add: servertest.Specs("admin", "except create:admin/principals/*")})
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := filepath.Join(t.TempDir(), "aapi.db")
			s := servertest.Start(t, func(c *mintserver.Config) { c.DB = db })
			if err := damage(s.Client(t, s.Account(t, "usurper", "read,create,write,delete:admin/*"))); err != nil {
				t.Fatal(err)
			}
			secret, err := mintserver.Recover(t.Context(), db)
			if err != nil || !token.WellFormed(secret) {
				t.Fatal(err)
			}
			if _, err := s.Client(t, secret).CreateAccount(t.Context(), client.AccountSpec{Name: "proof"}); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestRecoverCreatesNoDatabase(t *testing.T) {
	dir := t.TempDir()
	_, err := mintserver.Recover(t.Context(), filepath.Join(dir, "typo.db"))
	if left, _ := os.ReadDir(dir); err == nil || len(left) > 0 {
		t.Errorf("got %v, and left %v", err, left)
	}
}
