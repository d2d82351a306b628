package artifactapi

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

func (r *rig) revokeRootToken() {
	r.t.Helper()
	r.check(r.server.Admin.Revoke(r.t.Context(), r.read("config")["token_id"].(string)))
}

func (r *rig) wantQueued(want int) {
	r.t.Helper()
	if got := r.read("config")["pending_revocations"]; got != want {
		r.t.Fatalf("%v revocations are pending, want %d", got, want)
	}
}

func TestRevokeSucceeds(t *testing.T) {
	t.Parallel()
	for name, event := range map[string]func(*rig, *lease){
		"when the role is deleted":              func(r *rig, _ *lease) { r.remove("roles/ci") },
		"when the config is deleted":            func(r *rig, _ *lease) { r.remove("config") },
		"when storage cannot be read":           func(r *rig, _ *lease) { r.fail("storage", refused) },
		"when the root token is revoked":        func(r *rig, _ *lease) { r.revokeRootToken() },
		"when the root token has been rotated":  func(r *rig, _ *lease) { r.write("config/rotate-root", nil) },
		"when the mount's account is disabled":  func(r *rig, _ *lease) { r.setDisabled("vault", true) },
		"when the token's account is gone":      func(r *rig, _ *lease) { r.check(r.server.Admin.DeleteAccount(r.t.Context(), "ci")) },
		"when the token is already gone":        func(r *rig, l *lease) { r.check(r.server.Admin.Revoke(r.t.Context(), l.tokenID)) },
		"when the lease was revoked before":     func(r *rig, l *lease) { r.check(r.revoke(l)) },
		"when the config names another server":  func(r *rig, _ *lease) { r.moveTo(newRigOn(r.t, startServer(r.t), "vault")) },
		"when the server has moved its address": func(r *rig, _ *lease) { r.moveTo(newRigOn(r.t, r.server, "moved")); r.fail("http", refused) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			l := r.creds()
			event(r, l)
			r.restart()
			r.wantRevoked(l)
		})
	}
}

// moveTo configures r with the address and token of other.
func (r *rig) moveTo(other *rig) {
	r.t.Helper()
	r.write("config", fields{"base_url": other.front.URL, "token": other.rootToken})
}

func TestATokenRevokedWhileItsAccountIsDisabledStaysDead(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	r.setDisabled("ci", true)
	r.check(r.revoke(l))
	r.setDisabled("ci", false)
	if r.alive(l.token) {
		t.Error("the token came back with its account")
	}
}

func TestRevokeSucceedsDuringAnOutageOnceTheTokenHasExpired(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds(fields{"ttl": 1})
	r.fail("http", refused)
	r.waitFor("the revoke to succeed", func() bool { return r.revoke(l) == nil })
	if r.alive(l.token) {
		t.Error("the revoke succeeded while the token worked")
	}
}

func TestATokenKeptAliveByALostRenewalIsStillRevoked(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds(fields{"ttl": 3})
	r.fail("http", unheard)
	_, err := r.renew(l, time.Hour)
	r.wantError(err, "renewing")
	r.waitFor("the lease to end", func() bool { return time.Now().After(l.ends) })
	if !r.alive(l.token) {
		t.Fatal("the lost renewal had no effect")
	}
	r.fail("http", refused)
	r.check(r.revoke(l))
	r.inject(nil)
	r.tick()
	if r.alive(l.token) {
		t.Error("the token outlived its lease")
	}
}

func TestARevokeDuringAnOutageFailsAndTheEngineFinishesIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	leases := []*lease{r.creds(), r.creds(), r.creds()}
	r.fail("http", refused)
	for _, l := range leases {
		err := r.revoke(l)
		r.wantError(err, "is not revoked")
		if errors.Is(err, logical.ErrUnrecoverable) || errors.Is(err, logical.ErrInvalidRequest) {
			t.Errorf("the host would not retry after %v", err)
		}
	}
	r.fail("http", refused)
	r.wantError(r.tryTick(), "3 revocations are still queued")
	if calls := strings.Count(strings.Join(r.stepsTaken(), "\n"), "http "); calls != 1 {
		t.Errorf("a server that is down was called %d times in a tick", calls)
	}
	r.wantQueued(3)

	r.inject(nil)
	r.remove("config")
	r.restart()
	r.tick()
	for _, l := range leases {
		if r.alive(l.token) {
			t.Error("a token is alive after the tick")
		}
	}
	r.configure().wantQueued(0)
}

func TestARevokeThatCannotBeQueuedSaysSo(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	r.fail("", refused)
	r.wantError(r.revoke(l), "no retry could be queued")
}

func TestOnlyTheAuthAPIsWordCountsAsRevoked(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	for name, handler := range map[string]http.HandlerFunc{
		"a proxy's bare 404": http.NotFound,
		"a catch-all 200":    func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>")) },
		"a redirect":         func(w http.ResponseWriter, req *http.Request) { http.Redirect(w, req, "/login", http.StatusFound) },
		"another 404 problem": func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, `{"code":"not_found"}`, http.StatusNotFound)
		},
	} {
		r.answerWith("http", handler)
		if r.revoke(l) == nil {
			t.Errorf("%s counted as a revocation", name)
		}
	}
}

func TestAnotherServersNotFoundDoesNotCountAsRevoked(t *testing.T) {
	t.Parallel()
	r, other := newRig(t), newRigOn(t, startServer(t), "vault")
	l := r.creds()
	r.moveTo(other)
	r.fail("http", refused)
	r.wantError(r.revoke(l), "is not revoked")
	if other.saw("rvk_") {
		t.Error("the new server was sent a revoke secret of the old")
	}
}
