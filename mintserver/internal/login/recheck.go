package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login/provider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	// A replica looks this often, at least, whether a round is due.
	looksPerInterval = 4
	maxLookInterval  = 30 * time.Second
	// askedAtOnce leaves most of a directory's connections to logins.
	askedAtOnce = 4
)

// StartRechecks asks the providers about active users at intervals, in turns with the other replicas.
// It tells report how many seem to have left, and keep their access in case a setting is wrong.
func (s *Service) StartRechecks(interval time.Duration, report func(held int)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for ticks := time.Tick(min(interval/looksPerInterval, maxLookInterval)); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
			}
			if held, err := s.recheck(ctx, interval); err == nil {
				report(held)
			} else if ctx.Err() == nil {
				s.options.Logger.Warn("users could not be checked again", "error", err)
			}
		}
	}()
	return func() {
		cancel()
		<-stopped
	}
}

// recheck runs a round if one is due. It returns how many users the latest has held back, whichever
// replica ran it.
func (s *Service) recheck(ctx context.Context, interval time.Duration) (held int, err error) {
	people := s.authority.People()
	var notKept error
	err = people.Round(ctx, interval, func(active []authority.Standing) {
		if doubts := s.checkAll(ctx, active); ctx.Err() == nil {
			notKept = people.KeepDoubts(ctx, doubts)
		}
	})
	if err = cmp.Or(err, notKept); err != nil {
		return 0, err
	}
	doubted, err := people.Doubted(ctx)
	return len(slices.DeleteFunc(doubted, func(user authority.Standing) bool { return !user.Doubt.Held() })), err
}

func (s *Service) checkAll(ctx context.Context, active []authority.Standing) authority.Doubts {
	byKind := map[model.Provider][]authority.Standing{}
	for _, standing := range active {
		byKind[standing.User.Provider] = append(byKind[standing.User.Provider], standing)
	}
	var providers sync.WaitGroup // one that is slow holds up no other
	var rounds []*round
	for _, users := range byKind {
		r := &round{Service: s, doubts: authority.Doubts{}}
		rounds = append(rounds, r)
		providers.Go(func() {
			if answers := s.askAll(ctx, users); ctx.Err() == nil {
				r.act(ctx, answers)
			}
		})
	}
	providers.Wait()
	doubts := authority.Doubts{}
	for _, r := range rounds {
		maps.Copy(doubts, r.doubts)
	}
	return doubts
}

var errBarred = errors.New("another user of the same person is disabled")

// answer is what a provider now says of a user.
type answer struct {
	authority.Standing
	person      provider.Person
	err         error
	unconfirmed error // why the provider itself doubts a loss
}

func (s *Service) askAll(ctx context.Context, users []authority.Standing) []answer {
	answers := make([]answer, len(users))
	var asking errgroup.Group
	asking.SetLimit(askedAtOnce)
	for i, standing := range users {
		asking.Go(func() error {
			if standing.Barred {
				answers[i] = answer{Standing: standing, err: errBarred}
			} else if ctx.Err() == nil {
				answers[i] = s.ask(ctx, standing)
			}
			return nil
		})
	}
	_ = asking.Wait() // none fails
	return answers
}

func (s *Service) rechecker(kind model.Provider) (rechecker provider.Rechecker, ok bool) {
	if kind == model.OIDC {
		rechecker, ok = s.options.Issuer.(provider.Rechecker)
	} else {
		rechecker, ok = s.options.Directories[kind].(provider.Rechecker)
	}
	return rechecker, ok
}

func stored(u model.User) provider.Person {
	return provider.Person{ID: cmp.Or(u.KnownAs, u.Principal.Name()), Subject: u.Subject, DisplayName: u.DisplayName, Email: u.Email, Groups: u.Groups}
}

var errProviderOff = fmt.Errorf("%w: it is no longer in the login settings", provider.ErrCannotAsk)

func (s *Service) ask(ctx context.Context, standing authority.Standing) answer {
	a, known := answer{Standing: standing, err: errProviderOff}, stored(standing.User)
	rechecker, ok := s.rechecker(standing.User.Provider)
	if !ok {
		return a
	}
	if standing.RefreshToken == "" {
		a.person, a.err = rechecker.Recheck(ctx, known)
		return a
	}
	if known.RefreshToken, a.err = s.refreshKeys.open(standing.OwnerID, standing.RefreshToken); a.err != nil {
		return a
	}
	if err := s.authority.People().Spend(ctx, standing, func(ctx context.Context) string {
		a.person, a.err = rechecker.Recheck(ctx, known)
		if a.person.RefreshToken == "" {
			s.options.Logger.Warn("a user cannot be checked again until they next log in", "user", standing.User.Principal, "error", a.err)
		}
		return s.refreshKeys.seal(standing.OwnerID, a.person.RefreshToken)
	}); err != nil {
		a.err = fmt.Errorf("keeping the refresh token: %w", err)
	}
	return a
}

// noticeRename asks whether the user whose name a newcomer has come with now goes by another, and
// stores that name.
func (s *Service) noticeRename(ctx context.Context, holder model.User) (renamed bool) {
	people := s.authority.People()
	standing, err := people.Standing(ctx, holder)
	if err != nil {
		return false
	}
	a, known := s.ask(ctx, standing), stored(holder)
	if a.err != nil || a.person.ID == known.ID {
		return false
	}
	known.ID = a.person.ID
	return people.Update(ctx, holder, s.loginOf(holder.Provider, known)) == nil
}
