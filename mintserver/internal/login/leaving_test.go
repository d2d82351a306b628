package login

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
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
// is in another group, is in no group, cannot be asked about, or meets an error. Or the directory shows
// no user at all, or no group at all.
type fates struct {
	Directory
	asked atomic.Int64
	all   byte // if set, the fate of everybody
}

func (f *fates) Recheck(_ context.Context, p provider.Person) (provider.Person, error) {
	f.asked.Add(1)
	fate := cmp.Or(f.all, p.ID[0])
	p.Groups = map[byte][]string{'s': {"staff"}, 'o': {"other"}}[fate]
	return p, map[byte]error{
		'g': provider.ErrGone, 'd': provider.ErrDisabled, 'c': provider.ErrCannotAsk, 'e': provider.ErrUnavailable,
		'u': errors.Join(provider.ErrGone, provider.ErrUnconfirmed), 'v': provider.ErrUnconfirmed,
	}[fate]
}

func newRecheckRig(t *testing.T) (*rig, *fates) {
	r, f := newRig(t), &fates{}
	r.options.Directories = map[model.Provider]Directory{model.LDAP: f}
	return r, f
}

func (r *rig) sessionOf(id string) string {
	caller := must(r.admit(r.t.Context(), model.LDAP, provider.Person{ID: id, Subject: "entry " + id, Groups: []string{"staff"}}, netip.Addr{}))
	secret, _, err := r.authority.StartSession(r.t.Context(), caller, 3*holdTime)
	return must(secret, err)
}

func (r *rig) round(interval time.Duration) (held int) {
	return must(r.recheck(r.t.Context(), interval))
}

func (r *rig) sessionsOf(people string) (sessions []string) {
	for _, fate := range people {
		sessions = append(sessions, r.sessionOf(string(fate)+rand.Text()))
	}
	return sessions
}

// left has a letter for each session that works, and a capital if its user has lost the group staff.
func (r *rig) left(sessions []string) (left string) {
	for _, secret := range sessions {
		if caller := must(r.authority.AuthenticateSession(r.t.Context(), secret, netip.Addr{})); caller.Authenticated() {
			r.authority.ReadPolicy(func(m *model.Model) {
				letter := caller.Principal.Name()[:1]
				if strings.Join(m.Owners[caller.Principal].User.Groups, "") != "staff" {
					letter = strings.ToUpper(letter)
				}
				left += letter
			})
		}
	}
	return left
}

func TestWhichLossesAreBelieved(t *testing.T) {
	for name, c := range map[string]struct {
		people, left, atLast string
		changed, loginGate   bool
	}{
		"one of two":                            {people: "sg", left: "s", atLast: "s"},
		"the only one":                          {people: "g"},
		"the only one, under new settings":      {people: "g", left: "g", atLast: "g", changed: true},
		"one of two, under new settings":        {people: "sg", left: "s", atLast: "s", changed: true},
		"a whole small team":                    {people: "gg"},
		"the same team, under new settings":     {people: "gg", left: "gg", atLast: "gg", changed: true},
		"a whole larger team":                   {people: "gggggg", left: "gggggg", atLast: "gggggg"},
		"everybody who gets an answer":          {people: "ggec", left: "ggec", atLast: "ggec", changed: true},
		"most of a small team":                  {people: "sggggg", left: "s", atLast: "s"},
		"most of a larger one":                  {people: "ssgggggg", left: "ssgggggg", atLast: "ss"},
		"half of a larger one":                  {people: "ssssssgggggg", left: "ssssss", atLast: "ssssss"},
		"the directory shows nobody":            {people: "u", left: "u", atLast: "u"},
		"it shows no group":                     {people: "v", left: "v", atLast: "v"},
		"nor the one needed to log in":          {people: "v", left: "v", atLast: "v", loginGate: true},
		"everybody is disabled":                 {people: "ddddddd", changed: true},
		"a small team's only group":             {people: "nn", left: "NN", atLast: "NN"},
		"the same, under new settings":          {people: "nn", left: "nn", atLast: "nn", changed: true},
		"all groups of a larger team":           {people: "nnnnnn", left: "nnnnnn", atLast: "nnnnnn"},
		"the same, with one needed to log in":   {people: "nnnnnn", left: "nnnnnn", atLast: "nnnnnn", loginGate: true},
		"some are no longer admitted":           {people: "sonce", left: "sce", atLast: "sce", loginGate: true},
		"a small team is not admitted":          {people: "oo", loginGate: true},
		"the only one is not, by a new setting": {people: "o", left: "O", atLast: "O", loginGate: true, changed: true},
		"stored groups prove no new setting":    {people: "ooc", left: "OOc", atLast: "OOc", loginGate: true, changed: true},
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := newRecheckRig(t)
			sessions := r.sessionsOf(c.people)
			if c.changed {
				r.options.Settings = "new"
			}
			if c.loginGate {
				r.options.LoginGroups = []string{"staff"}
			}
			for _, want := range []string{c.left, c.left, c.left, c.atLast} {
				if r.round(0); r.left(sessions) != want {
					t.Fatalf("of %q there are left %q, want %q", c.people, r.left(sessions), want)
				}
				r.pass(holdTime/3 + time.Minute)
			}
		})
	}
}

func TestThoseHeldBackShieldNoLaterLeaver(t *testing.T) {
	r, _ := newRecheckRig(t)
	r.sessionsOf("sgggggg")
	r.round(0)
	later := r.sessionsOf("g")
	if held := r.round(0); held != 6 || r.left(later) != "" {
		t.Errorf("%d are held back, and of the later ones %q", held, r.left(later))
	}
}

func TestAHoldOnEverybodyLastsUntilSomeoneLogsIn(t *testing.T) {
	r, _ := newRecheckRig(t)
	sessions := r.sessionsOf("gggggg")
	r.round(0)
	r.pass(2 * holdTime)
	if r.round(0); r.left(sessions) != "gggggg" {
		t.Fatal("everybody was removed, although nothing shows that the settings work")
	}
	r.sessionsOf("s")
	if r.round(0); r.left(sessions) != "" {
		t.Errorf("there are left %q", r.left(sessions))
	}
}

func TestAHoldOutlastsAnOutageAndEndsWithTheMistake(t *testing.T) {
	for between, want := range map[byte]string{'e': "", 's': "gggggg"} {
		t.Run(string(between), func(t *testing.T) {
			r, f := newRecheckRig(t)
			sessions := r.sessionsOf("sgggggg")[1:]
			r.round(0)
			r.pass(holdTime)
			f.all = between
			if r.round(0); r.left(sessions) != "gggggg" {
				t.Fatal("someone was removed while the directory did not say that they are gone")
			}
			f.all = 0
			if r.round(0); r.left(sessions) != want {
				t.Errorf("there are left %q, want %q", r.left(sessions), want)
			}
		})
	}
}

func TestLoginGroupsApplyToThoseWhoCannotBeChecked(t *testing.T) {
	r, _ := newRecheckRig(t)
	r.options.LoginGroups = []string{"staff"}
	for _, id := range []string{"c", "e"} {
		session := r.sessionOf(id)
		if _, err := r.admit(t.Context(), model.LDAP, provider.Person{ID: id, Subject: "entry " + id}, netip.Addr{}); FailureOf(err) != FailureNotAdmitted {
			t.Fatalf("a login outside the group: %v", err)
		}
		if r.round(0); r.left([]string{session}) != "" {
			t.Errorf("%s keeps the earlier session", id)
		}
	}
}

func TestOnlyActiveUsersAreAskedAboutAndOnlyWhenDue(t *testing.T) {
	r, f := newRecheckRig(t)
	r.sessionOf("s")
	for _, step := range []struct {
		after time.Duration
		asked int64
	}{{0, 1}, {14 * time.Minute, 1}, {time.Minute, 2}, {3 * holdTime, 2}} {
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
