//go:build e2e

package login

import (
	"net/http"
	"sync"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/slapd"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
)

func basicStatus(t *testing.T, s *harness.Server, user, password string) int {
	return browsertest.New(t).Get(s.URL+whoamiPath, "Authorization", browsertest.Basic(user, password)).Status
}

func TestARepeatedOldPasswordLocksNobodyOut(t *testing.T) {
	t.Parallel()
	d := slapd.Start(t)
	const filter = "AUTH_LDAP_USER_FILTER=(|(uid={user})(cn={user}))"
	servers := []*harness.Server{serve(t, d, filter), serve(t, d, filter)}
	for _, uid := range []string{"alice", "bob"} {
		d.AddUser(t, uid, "secret")
		d.LockAfter(t, uid, 3)
	}
	var tools sync.WaitGroup
	for _, s := range servers {
		for _, name := range []string{"alice", "ALICE", " Alice", "alice Example", "alice  example"} {
			for range 4 {
				tools.Go(func() {
					for range 5 {
						if got := basicStatus(t, s, name, "old"); got != http.StatusUnauthorized {
							t.Errorf("%q: got %d", name, got)
						}
					}
				})
			}
		}
	}
	tools.Wait()
	if got := d.Binds("alice"); got != len(servers) {
		t.Errorf("200 requests to %d servers made %d binds", len(servers), got)
	}
	s := servers[0]
	logIn(t, s, "alice", "secret")

	// Each step spells the name anew, so that the entry is looked up again without a wait.
	wantFailure(t, s, "alice", "next", "credentials")
	d.SetPassword(t, "alice", "next")
	logIn(t, s, "Alice", "next")

	for _, guess := range []string{"one", "two", "three", "secret"} { // the directory does lock
		wantFailure(t, s, "bob", guess, "credentials")
	}
	d.Unlock(t, "bob")
	logIn(t, s, "Bob", "secret")
}
