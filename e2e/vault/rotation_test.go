//go:build e2e

package vault

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

func (s stack) useOnce() error {
	creds, err := harness.ParseCreds(s.Host.API.Logical().Read(s.Path + "/creds/ci"))
	if err != nil {
		return err
	}
	if _, err := s.Host.API.Sys().Renew(creds.LeaseID, 0); err != nil {
		return err
	}
	return s.Host.TryRevoke(creds.LeaseID)
}

func testRotationUnderLoad(t *testing.T, s stack) {
	const readers, leastRotations, leastLeases = 8, 20, 200
	before := len(s.tokensOf(t, "ci"))
	var (
		load   sync.WaitGroup
		done   atomic.Bool
		leases atomic.Int64
	)
	stop := func() { done.Store(true); load.Wait() }
	defer stop()
	for range readers {
		load.Go(func() {
			for ; !done.Load(); leases.Add(1) {
				if err := s.useOnce(); err != nil {
					t.Errorf("during a rotation: %v", err)
					return
				}
			}
		})
	}
	rotations := 0
	for ; !t.Failed() && (rotations < leastRotations || leases.Load() < leastLeases); rotations++ {
		s.Write(t, "config/rotate-root", nil)
	}
	stop()
	t.Logf("%d leases were read, renewed and revoked during %d rotations", leases.Load(), rotations)
	s.wantOneRootToken(t)
	if after := len(s.tokensOf(t, "ci")); after > before {
		t.Errorf("%d tokens were left behind", after-before)
	}
}

// wantOneRootToken checks that the first token has been rotated away, and nothing is left over.
func (s stack) wantOneRootToken(t *testing.T) {
	t.Helper()
	if _, err := s.server.Client(t, s.RootToken).Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
		t.Errorf("with the first root token, whoami gave %v", err)
	}
	config := s.config(t)
	if tokens := s.tokensOf(t, s.Account); len(tokens) != 1 || tokens[0].ID != config["token_id"] || config["last_rotated"] == "" {
		t.Errorf("the account has the tokens %+v, and the config is %v", tokens, config)
	}
}

func testStaleToken(t *testing.T, s stack) {
	s.Write(t, "config/rotate-root", nil)
	for _, verify := range []bool{true, false} {
		_, err := s.Host.API.Logical().Write(s.Path+"/config", fields{"base_url": s.server.URL, "token": s.RootToken, "verify_connection": verify})
		wantError(t, err, "replaced by a rotation")
	}
	s.wantAlive(t, s.Creds(t, "ci"))
	s.wantOneRootToken(t)
}
