package artifactapi

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// addStaticRole makes or changes the static role pull.
func (r *rig) addStaticRole(more ...fields) *logical.Response {
	r.t.Helper()
	role := fields{"service_account": "ci", "rotation_period": "24h"}
	maps.Copy(role, append(more, nil)[0])
	return r.write("static-roles/pull", role)
}

// staticCreds reads the static role pull, whose token must work.
func (r *rig) staticCreds() *lease {
	r.t.Helper()
	resp := r.must(logical.ReadOperation, "static-creds/pull", nil)
	l := &lease{token: resp.Data["token"].(string), tokenID: resp.Data["token_id"].(string)}
	if resp.Secret != nil || !r.alive(l.token) {
		r.t.Fatal("the token has a lease, or is dead")
	}
	return l
}

func (r *rig) wantLife(l *lease, want time.Duration) {
	r.t.Helper()
	described, err := r.server.Admin.Token(r.t.Context(), l.tokenID)
	r.check(err)
	if left := time.Until(*described.ExpiresAt); left > want+time.Second || left < want-time.Minute {
		r.t.Errorf("the token has %s left, want %s", left, want)
	}
}

// staticTokens lists the live tokens of the static role pull.
func (r *rig) staticTokens() []client.Token {
	r.t.Helper()
	return slices.DeleteFunc(r.tokensOf("ci"), func(t client.Token) bool { return t.Label != "vault mount=artifactapi/ static-role=pull" })
}

func (r *rig) wantStaticTokens(want int) {
	r.t.Helper()
	if got := len(r.staticTokens()); got != want {
		r.t.Fatalf("the role has %d live tokens, want %d", got, want)
	}
}

func TestAStaticRoleGivesEveryReaderOneTokenThatExpiresByItself(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addStaticRole(fields{"scope": "read:remote/builds/*", "hosts": "a.example.com"})
	first := r.staticCreds()
	r.restart()
	r.tick()
	if r.staticCreds().token != first.token {
		t.Error("a second reader got another token")
	}
	r.wantStaticTokens(1)
	r.wantLife(first, 25*time.Hour)
	r.wantScope(first.tokenID, "read:remote/builds/*")
	if ttl := r.read("static-creds/pull")["ttl"].(int64); ttl > 24*3600 || ttl < 24*3600-60 {
		t.Errorf("ttl is %d", ttl)
	}

	role := r.read("static-roles/pull")
	r.wantNoSecret("the role", fmt.Sprint(role))
	for name, want := range (fields{
		"service_account": "ci", "rotation_period": int64(24 * 3600), "overlap": int64(3600), "token_id": first.tokenID,
		"scope": []string{"read:remote/builds/*"}, "hosts": []string{"a.example.com"},
	}) {
		if !reflect.DeepEqual(role[name], want) {
			t.Errorf("%s is %v, want %v", name, role[name], want)
		}
	}
	if got := r.must(logical.ListOperation, "static-roles/", nil).Data["keys"]; !reflect.DeepEqual(got, []string{"pull"}) {
		t.Errorf("the static roles are %v", got)
	}
}

func TestARotationLeavesTheOldTokenItsOverlap(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addStaticRole()
	var old []*lease
	for _, c := range []struct {
		call fields
		want time.Duration
	}{{nil, time.Hour}, {fields{"overlap": ""}, time.Hour}, {fields{"overlap": "10m"}, 10 * time.Minute}} {
		old = append(old, r.staticCreds())
		r.wantNoSecret("the answer", fmt.Sprint(r.write("rotate-role/pull", c.call).Data))
		r.wantLife(old[len(old)-1], c.want)
	}
	r.wantStaticTokens(4)
	r.wantRefusal(r.tryWrite("rotate-role/pull", fields{"overlap": "25h"}), "overlap: is at most")
	r.write("rotate-role/pull", fields{"overlap": 0})
	r.wantStaticTokens(1)
	r.wantLife(r.staticCreds(), 25*time.Hour)
}

func TestManyRotationsKeepTheEntrySmallAndLoseNoToken(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addStaticRole()
	for range 35 {
		r.write("rotate-role/pull", nil)
	}
	r.wantStaticTokens(33)
	r.remove("static-roles/pull")
	r.wantStaticTokens(0)
}

func TestADueTokenIsReplacedByTheTickOrByOneOfItsReaders(t *testing.T) {
	t.Parallel()
	for name, replace := range map[string]func(*rig){
		"tick": (*rig).tick,
		"readers": func(r *rig) {
			var readers sync.WaitGroup
			for range 8 {
				readers.Go(func() {
					if err := r.tryWrite("static-creds/pull", nil); err != nil {
						r.t.Error(err)
					}
				})
			}
			readers.Wait()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			old := r.dueStaticToken()
			replace(r)
			r.wantStaticTokens(2)
			if r.staticCreds().token == old.token || !r.alive(old.token) {
				t.Error("the old token is still given out, or is dead")
			}
		})
	}
}

// dueStaticToken makes the role pull with a token that has an hour left, and is due since the role
// asks for more overlap than that.
func (r *rig) dueStaticToken() *lease {
	r.t.Helper()
	r.addStaticRole(fields{"rotation_period": "30m"})
	old := r.staticCreds()
	r.addStaticRole(fields{"overlap": "2h"})
	return old
}

func TestDuringAnOutageAReaderGetsTheTokenOnlyWhileItLives(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	old := r.dueStaticToken()
	r.write("static-roles/brief", fields{"service_account": "ci", "rotation_period": "1s"})
	brief := r.read("static-creds/brief")["token"].(string)
	r.fail("http", refused)
	resp := r.must(logical.ReadOperation, "static-creds/pull", nil)
	if resp.Data["token"] != old.token || resp.Data["ttl"] != int64(10) || !strings.Contains(warningsOf(resp), "overdue") {
		t.Errorf("ttl is %v, and the warnings are %q", resp.Data["ttl"], resp.Warnings)
	}
	r.waitFor("the token to expire", func() bool { return !r.alive(brief) })
	r.wantOutage(r.tryWrite("static-creds/brief", nil), "500")

	r.inject(nil)
	if r.staticCreds().token == old.token {
		t.Error("the token is not replaced after the outage")
	}
}

func TestATokenThatTheServerNoLongerHasIsReplaced(t *testing.T) {
	t.Parallel()
	r, other := newRig(t), newRigOn(t, startServer(t), "vault")
	r.addStaticRole()
	r.check(r.server.Admin.Revoke(t.Context(), r.staticCreds().tokenID))
	r.staticCreds()

	r.moveTo(other)
	if !other.alive(r.read("static-creds/pull")["token"].(string)) {
		t.Error("the token does not work on the new server")
	}
	r.remove("static-roles/pull")
	r.wantStaticTokens(0)
	other.wantStaticTokens(0)
}

func TestAChangeOfAccessReplacesTheTokenAndOneOfTimesDoesNot(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addStaticRole()
	old := r.staticCreds()
	r.write("static-roles/pull", fields{"rotation_period": "12h", "overlap": "5m", "hosts": "a.example.com"})
	r.wantStaticTokens(1)
	if resp := r.write("static-roles/pull", fields{"scope": "read:remote/builds/a/*"}); !strings.Contains(warningsOf(resp), "keeps its access for 5m") {
		t.Errorf("the warnings are %q", warningsOf(resp))
	}
	r.wantScope(r.staticCreds().tokenID, "read:remote/builds/a/*")
	r.wantLife(old, 5*time.Minute)
	for _, c := range []struct {
		overlap any
		want    int64
	}{{0, 0}, {"", 3600}} {
		r.write("static-roles/pull", fields{"overlap": c.overlap})
		if got := r.read("static-roles/pull")["overlap"]; got != c.want {
			t.Errorf("overlap=%q gives %v, want %d", c.overlap, got, c.want)
		}
	}
}

func TestABadStaticRoleNamesTheFieldAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addStaticRole()
	before := r.dump()
	for want, change := range map[string]fields{
		"service_account: ":            {"service_account": "CI"},
		"minting a token for admin":    {"service_account": "admin"},
		"rotation_period: is required": {"rotation_period": 0},
		"rotation_period: is at most":  {"rotation_period": "365d"},
		"overlap: is at most":          {"overlap": "25h"},
		"overlap: must be":             {"overlap": "500ms"},
		"identity templates":           {"scope": "read:remote/{{identity.entity.name}}/*"},
		"hosts: entry 1":               {"hosts": "https://example.com"},
		"unknown fields":               {"ttl": "1h"},
	} {
		r.wantRefusal(r.tryWrite("static-roles/pull", change), want)
	}
	r.wantRefusal(r.tryWrite("static-roles/new", nil), "service_account: is required; rotation_period: is required")
	r.wantRefusal(r.tryWrite("static-roles/new", fields{"service_account": "admin", "rotation_period": "1h"}), "the mint server refused")
	r.wantRefusal(r.tryWrite("static-creds/new", nil), "no static role")
	r.wantRefusal(r.tryWrite("rotate-role/PULL", nil), "no static role")
	if !maps.Equal(r.dump(), before) {
		t.Error("a refused write changed storage")
	}
}

func TestDeletingAStaticRoleRevokesItsTokensWhateverElseIsGone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addStaticRole()
	r.write("rotate-role/pull", nil)
	if got := warningsOf(r.must(logical.DeleteOperation, "config", nil)); !strings.Contains(got, "static roles live on") {
		t.Errorf("the warnings are %q", got)
	}
	r.wantRefusal(r.tryWrite("static-creds/pull", nil), "not configured")

	r.fail("http", refused)
	_, err := r.try(logical.DeleteOperation, "static-roles/pull", nil)
	r.wantOutage(err, "the role is deleted")
	if keys := r.must(logical.ListOperation, "static-roles/", nil).Data["keys"]; keys != nil || r.read("static-roles/pull") != nil {
		t.Errorf("the role is still shown, among %v", keys)
	}
	r.wantStaticTokens(2)
	r.inject(nil)
	r.restart()
	r.tick()
	r.wantStaticTokens(0)
	r.wantNoSecret("storage", fmt.Sprint(r.dump()))
}

func TestAStaticRoleSurvivesAFailureAtEveryStep(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		op   logical.Operation
		path string
		data fields
	}{
		"a rotation":                 {logical.UpdateOperation, "rotate-role/pull", nil},
		"a rotation without overlap": {logical.UpdateOperation, "rotate-role/pull", fields{"overlap": 0}},
		"a new scope":                {logical.UpdateOperation, "static-roles/pull", fields{"scope": "read:remote/builds/a/*"}},
		"a deletion":                 {logical.DeleteOperation, "static-roles/pull", nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			action := func() error { _, err := r.try(c.op, c.path, c.data); return err }
			r.addStaticRole()
			steps := r.stepsOf(func() { r.check(action()) })
			if !slices.Contains(steps, "storage put static-roles/pull") {
				t.Fatalf("the steps are %q", steps)
			}
			for n, step := range steps {
				for _, f := range failures {
					t.Log(step, f.name)
					r.remove("static-roles/pull")
					r.wantStaticTokens(0)
					r.addStaticRole()
					_ = r.interrupt(n, f, action)
					r.wantStaticRoleSettles()
				}
			}
		})
	}
}

// wantStaticRoleSettles wants readers to get a live token, and no other to outlive its overlap after a tick.
func (r *rig) wantStaticRoleSettles() {
	r.t.Helper()
	current := &lease{}
	if role := r.read("static-roles/pull"); role != nil {
		current = r.staticCreds()
		r.wantScope(current.tokenID, role["scope"].([]string)...)
	}
	r.tick()
	for _, other := range r.staticTokens() {
		if other.ID != current.tokenID && (current.tokenID == "" || time.Until(*other.ExpiresAt) > time.Hour+time.Second) {
			r.t.Fatalf("another token lives until %s", other.ExpiresAt)
		}
	}
}
