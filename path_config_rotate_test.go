package artifactapi

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func (r *rig) tryRotate() error { return r.tryWrite("config/rotate-root", nil) }

// wantSettled wants the mount to work with the only live token of its account.
func (r *rig) wantSettled() {
	r.t.Helper()
	r.wantWorking()
	config := r.read("config")
	if tokens := r.tokensOf(r.account); len(tokens) != 1 || tokens[0].ID != config["token_id"] || config["rotation_pending"] != false {
		r.t.Fatalf("the account has the tokens %+v, and the config is %v", tokens, config)
	}
	if stored := regexp.MustCompile(`aapi_\w+`).FindAllString(r.dump()["config"], -1); len(stored) != 1 {
		r.t.Fatalf("%d tokens are stored", len(stored))
	}
}

func TestRotationKillsTheOldTokenAndShowsWhen(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	if got := r.read("config")["last_rotated"]; got != "" {
		t.Errorf("last_rotated is %q before any rotation", got)
	}
	r.wantNoSecret("the answer", fmt.Sprint(r.write("config/rotate-root", nil).Data))
	if r.alive(r.rootToken) {
		t.Error("the old token works")
	}
	r.wantSettled()
	r.wantRenewal(l, 0, time.Hour)
	if at, err := time.Parse(time.RFC3339, r.read("config")["last_rotated"].(string)); err != nil || time.Since(at).Abs() > time.Minute {
		t.Errorf("last_rotated is %v, %v", at, err)
	}
}

// failure is a way for step n of a rotation to go wrong.
type failure struct {
	name   string
	fault  fault
	killed bool // no later step happens, and the plugin starts afresh
}

var failures = []failure{
	{"fails", refused, false},
	{"is done but seems to fail", unheard, false},
	{"is killed before it is done", refused, true},
	{"is killed after it is done", unheard, true},
}

// interrupt runs action with f at step n, and returns its error.
func (r *rig) interrupt(n int, f failure, action func() error) error {
	count := 0
	r.inject(func(string) fault {
		defer func() { count++ }()
		switch {
		case count == n:
			return f.fault
		case count > n && f.killed:
			return refused
		}
		return noFault
	})
	err := action()
	r.inject(nil)
	if f.killed {
		r.restart()
	}
	return err
}

func TestRotationSurvivesAFailureAtEveryStep(t *testing.T) {
	t.Parallel()
	server := startServer(t)
	// An operator's token revokes itself, and one from a rotation is revoked by its secret.
	for rotations, whose := range []string{"an operator's token", "a rotated token"} {
		prepare := func(t *testing.T, account string) *rig {
			t.Helper()
			r := newRigOn(t, server, fmt.Sprint(account, "-", rotations)).configure()
			for range rotations {
				r.check(r.tryRotate())
			}
			return r
		}
		model := prepare(t, "model")
		steps := model.stepsOf(func() { model.check(model.tryRotate()) })
		if !slices.Contains(steps, "http POST /tokens:rotate") || !slices.Contains(steps, "storage put config") {
			t.Fatalf("a rotation has the steps %q", steps)
		}
		for n, step := range steps {
			for i, f := range failures {
				t.Run(fmt.Sprintf("%s/step %d, %s, %s", whose, n+1, step, f.name), func(t *testing.T) {
					t.Parallel()
					r := prepare(t, fmt.Sprint("vault-", n, "-", i))
					l := r.creds()
					if err := r.interrupt(n, f, r.tryRotate); err == nil {
						t.Fatal("the rotation reported no failure")
					}
					r.wantWorking()
					r.tick()
					r.wantSettled()
					r.check(r.tryRotate())
					r.wantSettled()
					r.wantRevoked(l)
				})
			}
		}
	}
}

func TestRotationSurvivesFailuresUponFailures(t *testing.T) {
	t.Parallel()
	r, random := newRig(t), rand.New(rand.NewPCG(1, 2))
	for range 15 {
		for range 4 {
			action := []func() error{r.tryRotate, r.tryTick}[random.IntN(2)]
			_ = r.interrupt(random.IntN(12), failures[random.IntN(len(failures))], action)
			r.wantWorking()
		}
		r.tick()
		r.wantSettled()
	}
}

// interruptAfterSuccessorIsMade leaves a successor on the server that the mount has not stored.
func (r *rig) interruptAfterSuccessorIsMade() {
	r.t.Helper()
	made := false
	r.inject(func(step string) fault {
		if made {
			return refused
		}
		made = step == "http POST /tokens:rotate"
		return noFault
	})
	r.wantError(r.tryRotate(), "the mount still works")
	r.inject(nil)
}

// interruptAfterSuccessorIsStored leaves the successor unused and the old token alive.
func (r *rig) interruptAfterSuccessorIsStored() {
	r.t.Helper()
	made := false
	r.inject(func(step string) fault {
		if made && step == "http GET /whoami" {
			return refused
		}
		made = made || step == "http POST /tokens:rotate"
		return noFault
	})
	r.wantError(r.tryRotate(), "the old one may be alive")
	r.inject(nil)
}

func TestTheRootTokenIsNotLostWhenStorageFailsInMidRotation(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.interruptAfterSuccessorIsMade()
	r.restart()
	r.wantWorking()
	if pending, tokens := r.read("config")["rotation_pending"], r.tokensOf("vault"); pending != true || len(tokens) != 2 {
		t.Fatalf("rotation_pending is %v, with %d tokens", pending, len(tokens))
	}
	r.tick()
	r.wantSettled()
}

func TestAConfigReappliedByAutomationDoesNotPutTheStaleTokenBack(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	reapply := func() {
		t.Helper()
		for _, verify := range []bool{true, false} {
			r.wantRefusal(r.tryWrite("config", fields{"base_url": r.front.URL, "token": r.rootToken, "verify_connection": verify}), "replaced by a rotation")
		}
		r.wantWorking()
	}
	r.interruptAfterSuccessorIsStored()
	reapply() // while the server still accepts it
	for range 40 {
		r.check(r.tryRotate())
	}
	reapply()
	r.write("config", fields{"base_url": r.front.URL + "/", "request_timeout": 9})
	r.wantSettled()
}

func TestTheMountKeepsTheOldTokenIfTheServerLosesTheNew(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.interruptAfterSuccessorIsStored()
	r.revokeRootToken()
	r.wantError(r.tryTick(), "keeps the old one")
	r.wantWorking()
	r.tick()
	r.wantSettled()
}

func TestARotationWaitsWhileTheAccountIsDisabled(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.interruptAfterSuccessorIsStored()
	r.setDisabled("vault", true)
	r.wantError(r.tryTick(), "cannot be finished")
	r.setDisabled("vault", false)
	r.tick()
	r.wantSettled()
}

func TestAnOldTokenDoesNotComeBackWithItsAccount(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		whileDisabled func(*rig)
		wantLeft      int
		wantOldAlive  bool
	}{
		"disabled just before the old token revokes itself": {func(r *rig) {
			forward := r.proxy()
			r.answerWith("http DELETE /tokens/ID", func(w http.ResponseWriter, req *http.Request) {
				r.inject(nil)
				r.setDisabled("vault", true)
				forward(w, req)
			})
			r.wantError(r.tryRotate(), "the old one may be alive")
		}, 1, false},
		"the config is deleted before the old token is revoked": {func(r *rig) {
			r.interruptAfterSuccessorIsStored()
			r.setDisabled("vault", true)
			r.remove("config")
			r.wantError(r.tryTick(), "account is disabled")
		}, 0, false},
		"the config is deleted before a successor is stored": {func(r *rig) {
			r.interruptAfterSuccessorIsMade()
			r.setDisabled("vault", true)
			r.remove("config")
		}, 1, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			c.whileDisabled(r)
			r.setDisabled("vault", false)
			r.tick()
			if left := r.tokensOf("vault"); len(left) != c.wantLeft || r.alive(r.rootToken) != c.wantOldAlive {
				t.Errorf("the tokens left are %+v, want %d", left, c.wantLeft)
			}
		})
	}
}

func TestARotatedTokenIsRevokedWhileItsAccountIsDisabled(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.check(r.tryRotate())
	id := r.read("config")["token_id"].(string)
	r.interruptAfterSuccessorIsMade()
	r.setDisabled("vault", true)
	r.remove("config")
	if _, err := r.server.Admin.Token(t.Context(), id); !client.HasCode(err, client.CodeTokenNotFound) {
		t.Errorf("looking the token up gives %v", err)
	}
}

func TestNothingIsOwedToADeletedAccount(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.interruptAfterSuccessorIsStored()
	r.check(r.server.Admin.DeleteAccount(t.Context(), "vault"))
	r.remove("config")
	r.tick()
	r.wantNoSecret("storage", r.dump()["config"])
}

func TestRootTokensThatOnlyTheMountKnewDieWithItsConfig(t *testing.T) {
	t.Parallel()
	rotated := func(r *rig) { r.check(r.tryRotate()) }
	for _, c := range []struct {
		name     string
		history  []func(*rig)
		wantLeft int
	}{
		{"a rotated token", []func(*rig){rotated}, 0},
		{"a successor and its predecessor", []func(*rig){(*rig).interruptAfterSuccessorIsStored}, 0},
		{"a rotated token and its unknown successor", []func(*rig){rotated, (*rig).interruptAfterSuccessorIsMade}, 0},
		{"the unknown successor of an operator's token", []func(*rig){(*rig).interruptAfterSuccessorIsMade}, 1},
	} {
		for ending, end := range map[string]func(*rig){
			"deleted": func(r *rig) { r.remove("config") },
			"given another token": func(r *rig) {
				r.write("config", fields{"token": r.server.Account(r.t, "next", "write:admin/principals/ci")})
			},
			"deleted during an outage": func(r *rig) {
				r.fail("http", refused)
				r.remove("config")
				r.inject(nil)
				r.restart()
				r.tick()
			},
		} {
			t.Run(c.name+"/"+ending, func(t *testing.T) {
				t.Parallel()
				r := newRig(t)
				for _, event := range c.history {
					event(r)
				}
				end(r)
				if left := r.tokensOf("vault"); len(left) != c.wantLeft || r.alive(r.rootToken) != (c.wantLeft == 1) {
					t.Errorf("the tokens left are %+v, want %d", left, c.wantLeft)
				}
			})
		}
	}
}

func TestOnlyAStaticTokenRotates(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	issued, err := r.server.Admin.Mint(t.Context(), client.MintRequest{ServiceAccount: "vault", TTLSeconds: 3600})
	r.check(err)
	r.write("config", fields{"token": issued.Token})
	r.wantRefusal(r.tryRotate(), "only a static token")
	r.tick()
	r.wantWorking()
}

func TestRotationPeriodRotatesWhenDueAndNotBefore(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("config", fields{"rotation_period": "24h"})
	r.tick()
	next, err := time.Parse(time.RFC3339, r.read("config")["next_rotation"].(string))
	if err != nil || (time.Until(next)-24*time.Hour).Abs() > time.Minute || !r.alive(r.rootToken) {
		t.Fatalf("the token was rotated early, or next_rotation is %v, %v", next, err)
	}
	r.write("config", fields{"rotation_period": "1s"})
	r.waitFor("a rotation", func() bool { r.tick(); return !r.alive(r.rootToken) })
	r.wantSettled()
}

func TestReadsSucceedDuringRotations(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	var (
		readers, rotators sync.WaitGroup
		done              atomic.Bool
	)
	for range 4 {
		readers.Go(func() {
			for !done.Load() {
				if err := r.tryWrite("creds/ci", nil); err != nil {
					t.Errorf("a read failed: %v", err)
					return
				}
			}
		})
	}
	for range 2 {
		rotators.Go(func() {
			for range 10 {
				if err := r.tryRotate(); err != nil {
					t.Errorf("a rotation failed: %v", err)
				}
			}
		})
	}
	rotators.Wait()
	done.Store(true)
	readers.Wait()
	r.wantSettled()
}

func TestAReadOvertakenByARotationIsRepeated(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	forward := r.proxy()
	r.answerWith("http POST /tokens:mint", func(w http.ResponseWriter, req *http.Request) {
		r.inject(nil)
		if err := r.tryRotate(); err != nil {
			t.Error(err)
		}
		forward(w, req)
	})
	r.wantSettled()
}
