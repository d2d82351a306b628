package source

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// scripted renews for an hour, as far as its limit, and otherwise fails as it is told.
type scripted struct {
	began, end time.Time
	limit      time.Duration
	saysLast   bool
	fail       func(age time.Duration) error
}

func (s *scripted) Renew(context.Context) (Renewal, error) {
	if time.Now().After(s.end) {
		return Renewal{}, FinalError{errors.New("lease expired")}
	}
	if s.fail != nil {
		if err := s.fail(time.Since(s.began)); err != nil {
			return Renewal{}, err
		}
	}
	s.end = time.Now().Add(time.Hour)
	if last := s.began.Add(s.limit); s.limit > 0 && s.end.After(last) {
		s.end = last
		return Renewal{last, s.saysLast}, nil
	}
	return Renewal{Expires: s.end}, nil
}

func (*scripted) Revoke(context.Context) error { return nil }

func TestKeep(t *testing.T) {
	downUntil := func(until time.Duration, err error) func(time.Duration) error {
		return func(age time.Duration) error {
			if age < until {
				return err
			}
			return nil
		}
	}
	const capped = `2h55m0s the token ends in 5m0s.*max_ttl\n3h0m0s the token has ended.*\n`
	for name, c := range map[string]struct {
		lease *scripted
		want  string
	}{
		"a lease is renewed in silence":     {&scripted{}, ``},
		"an outage is outlasted":            {&scripted{fail: downUntil(59*time.Minute, errors.New("down"))}, ``},
		"a longer one is told once":         {&scripted{fail: downUntil(2*time.Hour, errors.New("down"))}, `1h0m0s the token cannot be renewed.*\n`},
		"a refusal is told at once":         {&scripted{fail: downUntil(time.Hour, FinalError{errors.New("denied")})}, `30m0s the token cannot be renewed.*denied\n`},
		"max_ttl is told ahead":             {&scripted{limit: 3 * time.Hour, saysLast: true}, capped},
		"even if the host does not say so":  {&scripted{limit: 3 * time.Hour}, capped},
		"as is the end of a token unleased": {nil, `55m0s the token ends in 5m0s.*\n1h0m0s the token has ended.*\n`},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				token := Token{Expires: began.Add(time.Hour)}
				if c.lease != nil {
					c.lease.began, c.lease.end, token.Lease = began, token.Expires, c.lease
				}
				ctx, cancel := context.WithTimeout(t.Context(), 24*time.Hour)
				defer cancel()
				var said strings.Builder
				Keep(ctx, token, func(warning string) { fmt.Fprintln(&said, time.Since(began).Round(time.Second), warning) })
				if !regexp.MustCompile("^" + c.want + "$").MatchString(said.String()) {
					t.Errorf("it said:\n%s", &said)
				}
			})
		})
	}
}
