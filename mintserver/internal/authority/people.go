package authority

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const (
	// claimLife is well above what a provider may take to answer.
	claimLife = 2 * time.Minute
	// loginGrace covers the time between a login and its session.
	loginGrace = time.Minute
	// roundLock is no resource's name.
	roundLock     = "(recheck)"
	roundPatience = 2 * time.Second
)

// People is the part of an [Authority] that acts on what providers say about users between logins.
type People struct{ a *Authority }

// People returns that part.
func (a *Authority) People() People { return People{a} }

// Standing is a user with what was kept to ask about them again.
type Standing struct {
	User model.User
	store.Recheck
	Doubt Doubt
	// Barred says that the person is disabled as another user: the first release made one for each name.
	Barred bool
}

type (
	// Doubt is what a round has left open about a user.
	Doubt = store.Doubt
	// Doubts are by owner id.
	Doubts = map[string]Doubt
)

// Round runs ask on the enabled users who hold a session or a token, unless a replica is doing so or
// has within the interval.
func (p People) Round(ctx context.Context, interval time.Duration, ask func([]Standing)) error {
	if due, err := p.due(ctx, interval); !due {
		return err
	}
	waiting, cancel := context.WithTimeout(ctx, roundPatience)
	defer cancel()
	unlock, err := p.a.LockPath(waiting, roundLock)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil
	} else if err != nil {
		return err
	}
	defer unlock()
	if due, err := p.due(ctx, interval); !due {
		return err
	}
	rows, now := p.a.store.Rechecks, p.a.Now()
	if err := p.a.Ready(ctx); err != nil {
		return err
	}
	if err := rows.BeginRound(ctx, now); err != nil {
		return err
	}
	doubts, err := rows.Doubts(ctx)
	if err != nil {
		return err
	}
	active, err := p.standings(ctx, doubts)
	if err != nil {
		return err
	}
	ask(active)
	return rows.Sweep(ctx, now, now.Add(-loginGrace))
}

func (p People) due(ctx context.Context, interval time.Duration) (bool, error) {
	last, err := p.a.store.Rechecks.LastRound(ctx)
	return err == nil && p.a.Now().Sub(last).Abs() >= interval, err
}

// standings returns the enabled users who hold a session or a token.
func (p People) standings(ctx context.Context, doubts Doubts) (all []Standing, _ error) {
	rows, err := p.a.store.Rechecks.Active(ctx, p.a.Now())
	byOwner := make(map[string]store.Recheck, len(rows))
	for _, row := range rows {
		byOwner[row.OwnerID] = row
	}
	disabled := map[person]bool{}
	p.a.replica.Read(func(m *model.Model) {
		for _, o := range m.Owners {
			switch row, active := byOwner[o.ID]; {
			case o.User == nil:
			case o.Disabled:
				disabled[personOf(o.User)] = true
			case active:
				all = append(all, Standing{User: *o.User, Recheck: row, Doubt: doubts[o.ID]})
			}
		}
	})
	for i := range all {
		all[i].Barred = disabled[personOf(&all[i].User)]
	}
	return all, err
}

// KeepDoubts stores what a round leaves open, for the next and for [People.Doubted].
func (p People) KeepDoubts(ctx context.Context, doubts Doubts) error {
	return p.a.store.Rechecks.KeepDoubts(ctx, doubts)
}

// Doubted returns the users about whom the latest round has left a doubt, and who still have access.
func (p People) Doubted(ctx context.Context) ([]Standing, error) {
	doubts, err := p.a.store.Rechecks.Doubts(ctx)
	if len(doubts) == 0 {
		return nil, err
	}
	all, err := p.standings(ctx, doubts)
	return slices.DeleteFunc(all, func(s Standing) bool { return s.Doubt.Reason == "" }), err
}

// Standing returns one user's.
func (p People) Standing(ctx context.Context, user model.User) (Standing, error) {
	row, err := p.a.store.Rechecks.Of(ctx, user.OwnerID)
	return Standing{User: user, Recheck: row}, err
}

// Keep notes the settings under which a provider has just vouched for a user, and any new refresh token.
func (p People) Keep(ctx context.Context, ownerID, settings, refreshToken string) error {
	return p.a.store.Rechecks.Keep(ctx, store.Recheck{OwnerID: ownerID, Settings: settings, RefreshToken: refreshToken}, p.a.Now())
}

// ErrClaimed says that a refresh token is in use elsewhere, or has been replaced.
var ErrClaimed = errors.New("the refresh token is in use, or has just been replaced")

// Spend lets use, and nothing else on any replica, present a refresh token, and stores the one that it
// returns. A provider that rotates them takes a second use for a theft.
func (p People) Spend(ctx context.Context, s Standing, use func(context.Context) (next string)) error {
	// Stopping halfway would lose the next token.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), claimLife)
	defer cancel()
	rows, now := p.a.store.Rechecks, p.a.Now()
	if claimed, err := rows.Claim(ctx, s.Recheck, now, now.Add(claimLife)); err != nil {
		return err
	} else if !claimed {
		return ErrClaimed
	}
	return rows.Release(ctx, s.Recheck, use(ctx))
}

// Admits reports whether a user, as login describes them, is in a group that may log in.
func (p People) Admits(user model.User, login Login) (admitted bool) {
	p.a.replica.Read(func(m *model.Model) { admitted = login.admits(m, user.Principal) })
	return admitted
}

// Update stores what a provider now says of a user, unless a login or an administrator has come between.
func (p People) Update(ctx context.Context, before model.User, login Login) error {
	login, err := login.cleaned()
	if after := login.describe(before); err == nil && !reflect.DeepEqual(*after, before) {
		if err = p.replace(ctx, before, after); errors.Is(err, errChanged) {
			return nil
		}
	}
	return err
}

// End ends all the sessions and tokens of a user, on the same condition, and records why. The user
// keeps their grants, and has these groups.
func (p People) End(ctx context.Context, before model.User, groups []string, why string) (ended bool, err error) {
	// A new owner id also kills a token that an open tab is making at this moment.
	after := before
	after.OwnerID, after.Groups = rand.Text(), usableGroups(groups)
	if err := p.replace(ctx, before, &after); errors.Is(err, errChanged) {
		return false, nil
	} else if err != nil && !errors.Is(err, store.ErrDiskFull) {
		return false, err
	}
	actor := p.actor()
	deleted, err := p.a.store.Rechecks.EndTokens(context.WithoutCancel(ctx), before.Principal, before.OwnerID, actor.record("user.leave", before.Principal, why))
	if err == nil {
		p.a.Tokens.revoked.Add(uint64(deleted)) //nolint:gosec // a count is not negative
	}
	return err == nil, p.a.Tokens.settled(ctx, actor, err)
}

var errChanged = errors.New("the user has changed since the provider was asked")

func (p People) replace(ctx context.Context, before model.User, after *model.User) error {
	_, err := p.a.commit(ctx, p.actor(), edit{request: permit.RecordLogin(func(m *model.Model) (*model.User, error) {
		if o := m.Owners[before.Principal]; o == nil || !reflect.DeepEqual(*o.User, before) {
			return nil, errChanged
		}
		return after, nil
	})})
	return err
}

func (p People) actor() Caller {
	actor := p.a.anonymous(netip.Addr{})
	actor.Principal = "(recheck)"
	return actor
}
