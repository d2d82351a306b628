package artifactapi

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/vault/sdk/helper/consts"
	"github.com/hashicorp/vault/sdk/logical"
)

func TestAStandbyForwardsAllThatWritesAndDoesNoPeriodicWork(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	r.interruptAfterSuccessorIsMade()
	r.fail("http", refused)
	r.wantError(r.revoke(l), "retries every minute")

	r.system.ReplicationStateVal = consts.ReplicationPerformanceStandby
	steps := r.stepsOf(func() {
		for path, operations := range map[string][]logical.Operation{
			"creds/ci":           {logical.ReadOperation, logical.UpdateOperation},
			"config":             {logical.CreateOperation, logical.UpdateOperation, logical.DeleteOperation},
			"config/rotate-root": {logical.UpdateOperation},
			"static-roles/pull":  {logical.CreateOperation, logical.UpdateOperation, logical.DeleteOperation},
			"static-creds/pull":  {logical.ReadOperation, logical.UpdateOperation},
			"rotate-role/pull":   {logical.UpdateOperation},
			"roles/ci":           {logical.CreateOperation, logical.UpdateOperation, logical.DeleteOperation},
		} {
			for _, op := range operations {
				if _, err := r.try(op, path, nil); !errors.Is(err, logical.ErrReadOnly) {
					t.Errorf("%s %s gave %v, which the host does not forward", op, path, err)
				}
			}
		}
		r.tick()
	})
	if len(steps) > 0 {
		t.Errorf("a standby took the steps %q", steps)
	}
}

func TestAPerformanceSecondaryRevokesItsOwnLeasesButDoesNotRotate(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.interruptAfterSuccessorIsMade()
	r.system.ReplicationStateVal = consts.ReplicationPerformanceSecondary
	l := r.creds()
	r.fail("http", refused)
	r.wantError(r.revoke(l), "retries every minute")
	if steps := r.stepsOf(r.tick); slices.Contains(steps, "storage put config") || r.alive(l.token) {
		t.Errorf("the tick took the steps %q", steps)
	}
}

func TestAnotherNodesWritesAreSeen(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.creds()
	this := r.backend
	onOtherNode := func(action func()) {
		r.backend = nil
		r.restart()
		action()
		r.backend.Cleanup(t.Context())
		r.backend = this
	}

	onOtherNode(func() { r.check(r.tryRotate()) })
	r.wantWorking() // before the host has told this node

	onOtherNode(func() { r.remove("config") })
	this.InvalidateKey(t.Context(), "config")
	if steps := r.stepsOf(func() { r.wantRefusal(r.tryWrite("creds/ci", nil), "not configured") }); len(steps) != 1 {
		t.Errorf("the dropped client was used: %q", steps)
	}

	onOtherNode(func() { r.remove("roles/ci") })
	this.InvalidateKey(t.Context(), "roles/ci")
	r.wantRefusal(r.tryWrite("creds/ci", nil), "no role")
}

func TestEveryEntryThatHoldsASecretIsSealWrapped(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	r.addStaticRole()
	r.fail("http", refused)
	r.wantError(r.revoke(l), "retries every minute")
	wrapped := 0
	for key, value := range r.dump() {
		if slices.ContainsFunc(r.backend.SpecialPaths().SealWrapStorage, func(prefix string) bool { return strings.HasPrefix(key, prefix) }) {
			wrapped++
		} else {
			r.wantNoSecret(key, value)
		}
	}
	if wrapped != 3 {
		t.Errorf("%d entries are seal-wrapped, want the config, the static role and the queued revocation", wrapped)
	}
}

func TestPoliciesCanTellCreateFromUpdate(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for path, want := range map[string]bool{"config": true, "roles/ci": true, "roles/new": false} {
		req := &logical.Request{Operation: logical.CreateOperation, Path: path, Storage: r.storage, Data: fields{"ttl": "bad", "token": fields{}}}
		if checked, exists, err := r.backend.HandleExistenceCheck(t.Context(), req); !checked || exists != want || err != nil {
			t.Errorf("%s: checked %v, exists %v, %v", path, checked, exists, err)
		}
	}
}

func TestEveryPathAndFieldHasHelp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, path := range []string{"", "config", "config/rotate-root", "roles/", "roles/ci", "creds/ci", "static-roles/", "static-roles/a", "static-creds/a", "rotate-role/a"} {
		if help, _ := r.must(logical.HelpOperation, path, nil).Data["help"].(string); help == "" || strings.Contains(help, "<no ") {
			t.Errorf("the help of %q is:\n%s", path, help)
		}
	}
}
