package login

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
)

const (
	// plausibleLoss is how many may leave in one round even if fewer stay.
	plausibleLoss = 5
	namesInALog   = 20
)

// loss is something that a round may find a user to have lost.
type loss struct {
	said   string // of too many users, in the log
	of     func(answer) (lost, kept bool)
	mended bool // by the next round, if it was a mistake
}

// believe returns the answers without the loss, those with it, and those with it that are not to be
// acted on. A wrong setting, here or at the provider, looks just as if everybody had left.
func (s *Service) believe(l loss, answers []answer) (others, lost, doubted []answer) {
	kept, sameSettings := 0, true
	for _, a := range answers {
		hasLost, hasKept := l.of(a)
		if hasLost {
			lost, sameSettings = append(lost, a), sameSettings && a.Settings == s.options.Settings
			continue
		}
		if others = append(others, a); hasKept {
			kept++
		}
	}
	// With nobody to show that the settings work, they must be the ones that have worked before.
	witnessed := kept > 0 || sameSettings && (len(lost) <= 1 || l.mended)
	if witnessed && len(lost) <= max(kept, plausibleLoss) {
		return others, lost, nil
	}
	var names []string
	for _, a := range lost[:min(len(lost), namesInALog)] {
		names = append(names, a.User.Principal.Name())
	}
	s.options.Logger.Error("too many users "+l.said+" to be believed, so they keep their access", "provider", lost[0].User.Provider,
		"users", len(lost), "others", kept, "names", names, "cure", "check the login settings; if they are right, run aapi user disable for each")
	return others, nil, lost
}

// act carries out one provider's answers of a round.
func (s *Service) act(ctx context.Context, answers []answer) {
	present, gone, _ := s.believe(loss{said: "are gone from the provider", of: func(a answer) (bool, bool) {
		return errors.Is(a.err, provider.ErrGone), a.err == nil
	}}, s.sift(ctx, answers))
	for _, a := range gone {
		s.end(ctx, a, nil, "the provider no longer has them")
	}
	others, groupless, _ := s.believe(loss{said: "have lost all their groups", mended: true, of: func(a answer) (bool, bool) {
		return len(a.User.Groups) > 0 && len(a.person.Groups) == 0, a.err == nil && len(a.person.Groups) > 0
	}}, present)
	members, outsiders, doubted := s.believe(loss{said: "are in none of AUTH_LOGIN_GROUPS", of: func(a answer) (bool, bool) {
		admitted := s.authority.People().Admits(a.User, s.loginOf(a.User.Provider, a.person))
		return !admitted, admitted
	}}, append(others, groupless...))
	for _, a := range outsiders {
		s.end(ctx, a, a.person.Groups, "they are in none of AUTH_LOGIN_GROUPS")
	}
	for _, a := range doubted {
		s.update(ctx, a, a.Settings)
	}
	for _, a := range members {
		s.update(ctx, a, s.options.Settings)
	}
}

// sift deals with the answers that need no weighing, and returns the others.
func (s *Service) sift(ctx context.Context, answers []answer) (rest []answer) {
	var failed []answer
	for _, a := range answers {
		switch {
		case errors.Is(a.err, provider.ErrDisabled): // no wrong setting makes a provider say so
			s.end(ctx, a, a.User.Groups, "the provider has disabled them")
		case errors.Is(a.err, provider.ErrCannotAsk): // AUTH_LOGIN_GROUPS still applies to what is known
			a.person = stored(a.User)
			rest = append(rest, a)
		case a.err == nil, errors.Is(a.err, provider.ErrGone):
			rest = append(rest, a)
		default:
			failed = append(failed, a)
		}
	}
	if len(failed) > 0 {
		s.options.Logger.Warn("some users could not be checked again, and keep their access",
			"provider", failed[0].User.Provider, "users", len(failed), "error", failed[0].err)
	}
	return rest
}

// update stores an answer, and the settings that are now known to let the user in.
func (s *Service) update(ctx context.Context, a answer, settings string) {
	if a.err != nil {
		return
	}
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
