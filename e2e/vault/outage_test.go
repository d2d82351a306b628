//go:build e2e

package vault

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// TestTick holds all that waits for the host's tick, which comes once a minute.
func TestTick(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		host := harness.StartHost(t, kind, harness.HostOptions{})
		scheduled := newStack(t, host, startGateway(t), "scheduled", fields{"rotation_period": "1s"})

		t.Run("a revoke during an outage fails, and the engine finishes it", func(t *testing.T) {
			testOutage(t, newStack(t, host, startGateway(t), "outage"))
		})
		t.Run("rotation_period rotates", func(t *testing.T) {
			harness.WaitFor(t, "a rotation", func() error {
				if scheduled.config(t)["last_rotated"] == "" {
					return errors.New("there has been none")
				}
				return nil
			})
			scheduled.Write(t, "config", fields{"rotation_period": 0})
			scheduled.wantOneRootToken(t)
			scheduled.wantAlive(t, scheduled.Creds(t, "ci"))
		})
	})
}

func testOutage(t *testing.T, s stack) {
	abandoned, untouched := s.Creds(t, "ci"), s.Creds(t, "ci")
	expiring, err := harness.ParseCreds(s.Write(t, "creds/ci", fields{"ttl": "3s"}), nil)
	check(t, err)
	s.server.Kill()

	wantError(t, s.Host.TryRevoke(abandoned.LeaseID), "is not revoked")
	_, err = s.credsAs(t, s.Host.Token, "ci")
	wantError(t, err, "Code: 502")
	_, err = s.Host.API.Sys().Renew(untouched.LeaseID, 0)
	wantError(t, err, "renewing token "+untouched.TokenID)
	s.waitLeaseGone(t, expiring)
	// This is what operators do with a lease that the host cannot revoke. Now only the engine remembers.
	s.Host.Write(t, "sys/leases/revoke-force/"+abandoned.LeaseID, nil)
	s.waitLeaseGone(t, abandoned)

	s.server.Restart(t)
	s.waitDead(t, abandoned.Token)
	s.wantAlive(t, untouched)
	harness.WaitFor(t, "the queue to empty", func() error {
		if pending := fmt.Sprint(s.config(t)["pending_revocations"]); pending != "0" {
			return errors.New("it holds " + pending)
		}
		return nil
	})
}

func TestLeasesSurviveARestartOfTheHost(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		s := newStack(t, harness.StartHost(t, kind, harness.HostOptions{Raft: true}), startGateway(t), "artifactapi")
		s.Write(t, "config/rotate-root", nil)
		kept := s.Creds(t, "ci")
		expiring, err := harness.ParseCreds(s.Write(t, "creds/ci", fields{"ttl": "3s"}), nil)
		check(t, err)

		s.Host.Kill()
		s.waitDead(t, expiring.Token) // with no host to revoke it
		s.wantAlive(t, kept)
		s.Host.Restart(t)

		s.wantEndTogether(t, kept, time.Hour)
		s.wantLeaseCarriesOn(t, kept)
		s.waitLeaseGone(t, expiring)
	})
}
