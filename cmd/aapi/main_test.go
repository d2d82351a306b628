package main

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// TestMain lets the test binary stand in for aapi, so that there is a process to kill.
func TestMain(m *testing.M) {
	if os.Getenv("AAPI_TEST_RUN_MAIN") != "" {
		main()
	}
	os.Exit(m.Run())
}

// serve starts a server on the files in dir, and returns its process and an administrator's client.
func serve(t *testing.T, dir, secret string) (*exec.Cmd, *client.Client) {
	t.Helper()
	log, err := os.CreateTemp(dir, "log")
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "serve", "--listen", "127.0.0.1:0", "--log-level", "debug", "--audit-log", "-")
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	cmd.Env = []string{"AAPI_TEST_RUN_MAIN=1", "AUTH_BOOTSTRAP_TOKEN=" + secret}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		text, _ := io.ReadAll(io.NewSectionReader(log, 0, 1<<20))
		if match := regexp.MustCompile(`listening address=(\S+)`).FindSubmatch(text); match != nil {
			c, err := client.New(client.Config{BaseURL: "http://" + string(match[1]), Token: secret})
			if err != nil {
				t.Fatal(err)
			}
			return cmd, c
		}
		if time.Now().After(deadline) {
			t.Fatalf("the server did not start:\n%s", text)
		}
	}
}

// outcome is a token whose mint was acknowledged.
type outcome struct {
	client.IssuedToken
	revoked, inDoubt bool
}

// churn mints, and revokes every other token, until the server dies. It calls kill after enough of that.
func churn(t *testing.T, c *client.Client, kill func()) (outcomes []outcome) {
	const workers, enough = 8, 150
	var mu sync.Mutex
	var wg sync.WaitGroup
	for range workers {
		wg.Go(func() {
			for i := 0; ; i++ {
				issued, err := c.Mint(t.Context(), client.MintRequest{ServiceAccount: "admin", TTLSeconds: 3600})
				if err != nil {
					return
				}
				o := outcome{IssuedToken: issued}
				if i%2 == 1 {
					o.revoked = c.Revoke(t.Context(), issued.ID) == nil
					o.inDoubt = !o.revoked
				}
				mu.Lock()
				if outcomes = append(outcomes, o); len(outcomes) == enough {
					kill()
				}
				mu.Unlock()
			}
		})
	}
	if wg.Wait(); len(outcomes) < enough {
		t.Fatalf("the load stopped by itself after %d mints", len(outcomes))
	}
	return outcomes
}

func TestKillLosesNoAcknowledgedWriteAndLeavesNoSecret(t *testing.T) {
	dir, admin := t.TempDir(), token.New()
	var outcomes []outcome
	for range 3 {
		cmd, c := serve(t, dir, admin)
		outcomes = append(outcomes, churn(t, c, func() { _ = cmd.Process.Kill() })...)
		_ = cmd.Wait()
	}

	var stored []byte // the database, its journal and the logs, as the last kill left them
	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	for _, path := range files {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		stored = append(stored, content...)
	}
	if !bytes.Contains(stored, []byte(outcomes[0].ID)) || bytes.Contains(stored, []byte(admin[len(token.Prefix):])) {
		t.Error("the files should hold the tokens' ids, and not the admin token")
	}

	_, c := serve(t, dir, admin)
	for _, o := range outcomes {
		if bytes.Contains(stored, []byte(o.Token[len(token.Prefix):])) || bytes.Contains(stored, []byte(o.RevokeSecret)) {
			t.Errorf("a secret of %s is in a file", o.ID)
		}
		holder, err := c.WithToken(o.Token)
		if err == nil {
			_, err = holder.Whoami(t.Context())
		}
		if !o.inDoubt && (o.revoked && !client.HasCode(err, client.CodeUnauthenticated) || !o.revoked && err != nil) {
			t.Errorf("%s: revoked = %t, and using it gives %v", o.ID, o.revoked, err)
		}
	}
}
