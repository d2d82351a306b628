package login

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// fates is a directory that goes by the first letter of a name: the person stays, is gone, is disabled,
// is in another group, is in no group, cannot be asked about, or meets an error.
type fates struct {
	Directory
	asked atomic.Int64
}

func (f *fates) Recheck(_ context.Context, p provider.Person) (provider.Person, error) {
	f.asked.Add(1)
	p.Groups = map[byte][]string{'s': {"staff"}, 'o': {"other"}}[p.ID[0]]
	return p, map[byte]error{'g': provider.ErrGone, 'd': provider.ErrDisabled, 'c': provider.ErrCannotAsk, 'e': provider.ErrUnavailable}[p.ID[0]]
}

func newRecheckRig(t *testing.T) (*rig, *fates) {
	r, f := newRig(t), &fates{}
	r.options.Directories = map[model.Provider]Directory{model.LDAP: f}
	return r, f
}

func (r *rig) sessionOf(id string) string {
	caller := must(r.admit(r.t.Context(), model.LDAP, provider.Person{ID: id, Subject: "entry " + id, Groups: []string{"staff"}}, netip.Addr{}))
	secret, _, err := r.authority.StartSession(r.t.Context(), caller, time.Hour)
	return must(secret, err)
}

func (r *rig) round(interval time.Duration) {
	if err := r.recheck(r.t.Context(), interval); err != nil {
		r.t.Fatal(err)
	}
}

func TestWhichLossesAreBelieved(t *testing.T) {
	for name, c := range map[string]struct {
		people, left       string // left has a capital for one who has lost the group staff
		changed, loginGate bool
	}{
		"one of two":                            {people: "sg", left: "s"},
		"the only one":                          {people: "g"},
		"the only one, under new settings":      {people: "g", left: "g", changed: true},
		"one of two, under new settings":        {people: "sg", left: "s", changed: true},
		"everybody":                             {people: "gg", left: "gg"},
		"everybody who gets an answer":          {people: "ggec", left: "ggec"},
		"most of a small team":                  {people: "sggggg", left: "s"},
		"most of a larger one":                  {people: "ssgggggg", left: "ssgggggg"},
		"half of a larger one":                  {people: "ssssssgggggg", left: "ssssss"},
		"everybody is disabled":                 {people: "ddddddd", changed: true},
		"a small team's only group":             {people: "nn", left: "NN"},
		"the same, under new settings":          {people: "nn", left: "nn", changed: true},
		"all groups of a larger team":           {people: "nnnnnn", left: "nnnnnn"},
		"some are no longer admitted":           {people: "sonc", left: "sc", loginGate: true},
		"nobody is admitted":                    {people: "oo", left: "OO", loginGate: true},
		"the only one is not, by a new setting": {people: "o", left: "O", loginGate: true, changed: true},
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := newRecheckRig(t)
			var sessions []string
			for i, fate := range c.people {
				sessions = append(sessions, r.sessionOf(fmt.Sprintf("%c%d", fate, i)))
			}
			if c.changed {
				r.options.Settings = "new"
			}
			if c.loginGate {
				r.options.LoginGroups = []string{"staff"}
			}
			for range 3 { // a doubt must not wear off
				r.round(0)
			}
			var left string
			for _, secret := range sessions {
				if caller := must(r.authority.AuthenticateSession(t.Context(), secret, netip.Addr{})); caller.Authenticated() {
					r.authority.ReadPolicy(func(m *model.Model) {
						letter := caller.Principal.Name()[:1]
						if strings.Join(m.Owners[caller.Principal].User.Groups, "") != "staff" {
							letter = strings.ToUpper(letter)
						}
						left += letter
					})
				}
			}
			if left != c.left {
				t.Errorf("of %q there are left %q, want %q", c.people, left, c.left)
			}
		})
	}
}

func TestOnlyActiveUsersAreAskedAboutAndOnlyWhenDue(t *testing.T) {
	r, f := newRecheckRig(t)
	r.sessionOf("s")
	for _, step := range []struct {
		after time.Duration
		asked int64
	}{{0, 1}, {14 * time.Minute, 1}, {time.Minute, 2}, {time.Hour, 2}} {
		r.pass(step.after)
		if r.round(15 * time.Minute); f.asked.Load() != step.asked {
			t.Fatalf("%s later the directory has been asked %d times, want %d", step.after, f.asked.Load(), step.asked)
		}
	}
}

func TestATokenThatIsMadeWhileItsUserLeavesIsDead(t *testing.T) {
	r, _ := newRecheckRig(t)
	caller := must(r.authority.AuthenticateSession(t.Context(), r.sessionOf("g"), netip.Addr{}))
	r.round(0)
	late := must(r.Bearer(t.Context(), caller))
	if must(r.authority.Authenticate(t.Context(), late, netip.Addr{})).Authenticated() {
		t.Error("it works")
	}
}

func TestARefreshTokenHasOneUserAtATime(t *testing.T) {
	r, _ := newRecheckRig(t)
	people, ctx := r.authority.People(), t.Context()
	keep := func(token string) authority.Standing {
		return must(must(people.Standing, people.Keep(ctx, "1", "", token))(ctx, model.User{OwnerID: "1"}))
	}
	spend := func(s authority.Standing, meanwhile func()) bool {
		return people.Spend(ctx, s, func(context.Context) string { meanwhile(); return "rotated" }) == nil
	}
	first := keep("first")
	if !spend(first, func() {
		if spend(first, func() {}) {
			t.Error("it was used twice at once")
		}
	}) || spend(first, func() {}) {
		t.Error("it was not used exactly once")
	}
	if spend(keep(""), func() { keep("of a login") }); keep("").RefreshToken != "of a login" {
		t.Errorf("a login's token gave way to %q", keep("").RefreshToken)
	}
}
