package login

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
)

const (
	// plausibleLoss is how many may leave in one round even if fewer stay.
	plausibleLoss = 5
	// holdTime is how long an operator has to put a setting right. It outlasts a weekend.
	holdTime    = 72 * time.Hour
	namesInALog = 20
)

// round acts on one provider's answers.
type round struct {
	*Service
	doubts authority.Doubts
}

// loss is something that a round may find a user to have lost.
type loss struct {
	said string // of several users
	of   func(answer) (lost, kept bool)
}

// plausible reports whether so many can have lost what others have kept. A wrong setting, here or at
// the provider, looks just as if everybody had left.
func (r *round) plausible(lost []answer, kept int) bool {
	// With nobody to show that the settings work, they must be the ones that have worked before.
	witnessed := kept > 0 || !slices.ContainsFunc(lost, func(a answer) bool { return a.Settings != r.options.Settings })
	return witnessed && len(lost) <= max(kept, plausibleLoss) && !slices.ContainsFunc(lost, func(a answer) bool { return a.unconfirmed != nil })
}

// believe returns the answers without the loss, those with it, and those with it that are not to be
// acted on yet.
func (r *round) believe(l loss, answers []answer) (others, lost, held []answer) {
	var all, fresh []answer
	kept := 0
	for _, a := range answers {
		hasLost, hasKept := l.of(a)
		if hasLost {
			if all = append(all, a); a.Doubt.Reason != l.said {
				fresh = append(fresh, a)
			}
			continue
		}
		if others = append(others, a); hasKept {
			kept++
		}
	}
	if r.plausible(all, kept) {
		return others, all, nil
	}
	// Those who are already held back must not shield the next who leaves.
	freshToo, now := r.plausible(fresh, kept), r.authority.Now()
	for _, a := range all {
		switch {
		case kept > 0 && a.Doubt.Held() && !now.Before(a.Doubt.HeldUntil): // time alone never removes everybody
			r.doubts[a.OwnerID], lost = a.Doubt, append(lost, a) // in case acting on it fails
		case freshToo && a.Doubt.Reason != l.said:
			lost = append(lost, a)
		default:
			held = append(held, a)
		}
	}
	r.holdBack(l, held, kept)
	return others, lost, held
}

func (r *round) holdBack(l loss, held []answer, kept int) {
	if len(held) == 0 {
		return
	}
	var names []string
	for _, a := range held {
		doubt := authority.Doubt{Reason: l.said, HeldUntil: a.Doubt.HeldUntil}
		if !doubt.Held() {
			doubt.HeldUntil = r.authority.Now().Add(holdTime)
		}
		r.doubts[a.OwnerID], names = doubt, append(names, a.User.Principal.Name())
	}
	cure := "check the login settings; aapi status has the rest"
	if why := held[0].unconfirmed; why != nil {
		cure = why.Error()
	}
	r.options.Logger.Error("too many users "+l.said+" to be believed, so they keep their access for now", "provider", held[0].User.Provider,
		"users", len(held), "others", kept, "names", names[:min(len(names), namesInALog)], "cure", cure)
}

func (r *round) act(ctx context.Context, answers []answer) {
	answered, unanswered := r.sift(ctx, answers)
	present, gone, _ := r.believe(loss{"are gone from the provider", func(a answer) (bool, bool) {
		gone := errors.Is(a.err, provider.ErrGone)
		return gone, !gone
	}}, answered)
	for _, a := range gone {
		r.end(ctx, a, nil, "the provider no longer has them")
	}
	others, groupless, _ := r.believe(loss{"have lost all their groups", func(a answer) (bool, bool) {
		return len(a.User.Groups) > 0 && len(a.person.Groups) == 0, len(a.person.Groups) > 0
	}}, present)
	admission := loss{"are in none of AUTH_LOGIN_GROUPS", func(a answer) (bool, bool) {
		admitted := r.authority.People().Admits(a.User, r.loginOf(a.User.Provider, a.person))
		return !admitted, admitted
	}}
	members, outsiders, held := r.believe(admission, append(others, groupless...))
	// Apart, because the groups that were stored do not show that the present settings find any.
	_, storedOutsiders, _ := r.believe(admission, slices.Concat(members, unanswered))
	for _, a := range append(outsiders, storedOutsiders...) {
		r.end(ctx, a, a.person.Groups, "they are in none of AUTH_LOGIN_GROUPS")
	}
	for _, a := range held {
		r.update(ctx, a, a.Settings)
	}
	for _, a := range members {
		r.update(ctx, a, r.options.Settings)
	}
}

// sift deals with the answers that need no weighing, and returns the others. Where the provider has
// told nothing, the person is as they were stored.
func (r *round) sift(ctx context.Context, answers []answer) (answered, unanswered []answer) {
	var failed []answer
	for _, a := range answers {
		switch {
		case errors.Is(a.err, provider.ErrUnconfirmed):
			a.unconfirmed = a.err
			answered = append(answered, a)
		case errors.Is(a.err, errBarred):
			r.end(ctx, a, a.User.Groups, errBarred.Error())
		case errors.Is(a.err, provider.ErrDisabled): // no wrong setting makes a provider say so
			r.end(ctx, a, a.User.Groups, "the provider has disabled them")
		case a.err == nil, errors.Is(a.err, provider.ErrGone):
			answered = append(answered, a)
		default:
			r.noteUnanswered(a)
			a.person = stored(a.User)
			if unanswered = append(unanswered, a); !errors.Is(a.err, provider.ErrCannotAsk) {
				failed = append(failed, a)
			}
		}
	}
	if len(failed) > 0 {
		r.options.Logger.Warn("some users could not be checked again, and keep their access",
			"provider", failed[0].User.Provider, "users", len(failed), "error", failed[0].err)
	}
	return answered, unanswered
}

func (r *round) noteUnanswered(a answer) {
	switch never := errors.Is(a.err, provider.ErrNeverTells); {
	case a.Doubt.Held(), never && a.Doubt.Reason != "": // an outage starts no new wait, and a refusal is not forgotten
		r.doubts[a.OwnerID] = a.Doubt
	case !never:
		r.doubts[a.OwnerID] = authority.Doubt{Reason: fmt.Sprintf("%.300s", a.err)}
	}
}

// update stores an answer, and the settings that are now known to let the user in.
func (s *Service) update(ctx context.Context, a answer, settings string) {
	people := s.authority.People()
	err := people.Update(ctx, a.User, s.loginOf(a.User.Provider, a.person))
	if err == nil && a.Settings != settings {
		err = people.Keep(ctx, a.OwnerID, settings, "")
	}
	if err != nil && ctx.Err() == nil {
		s.options.Logger.Warn("a user could not be brought up to date", "user", a.User.Principal, "error", err)
	}
}

func (s *Service) end(ctx context.Context, a answer, groups []string, why string) {
	switch ended, err := s.authority.People().End(ctx, a.User, groups, why); {
	case err != nil:
		s.options.Logger.Error("a user's sessions and tokens could not be ended", "user", a.User.Principal, "reason", why, "error", err)
	case ended:
		s.options.Logger.Info("a user's sessions and tokens were ended", "user", a.User.Principal, "reason", why)
	}
}
