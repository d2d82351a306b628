package source

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

type sourceFunc func(scope []string) (Token, error)

func (f sourceFunc) Get(_ context.Context, scope []string) (Token, error) { return f(scope) }

func TestSuccession(t *testing.T) {
	for name, c := range map[string]struct {
		failure error
		until   time.Duration
		want    string
		live    int
	}{
		"each token is replaced halfway":           {nil, 0, `^30m0s new\n1h0m0s new\n1h30m0s new\n$`, 3},
		"an outage is outlasted in silence":        {errors.New("down"), 50 * time.Minute, `^50m0s new\n1h20m0s new\n$`, 2},
		"a longer one is told once, and then ends": {errors.New("down"), 80 * time.Minute, `^1h0m0s the token cannot be replaced.*down\n1h20m\d+s new\n$`, 1},
		"a refusal is told at once":                {FinalError{errors.New("denied")}, time.Hour, `^30m0s the token cannot be replaced.*denied\n$`, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				var said strings.Builder
				say := func(text string) { fmt.Fprintln(&said, time.Since(began).Round(time.Second), text) }
				ctx, cancel := context.WithTimeout(t.Context(), 100*time.Minute)
				defer cancel()
				made := Succession{
					Source: sourceFunc(func(scope []string) (Token, error) {
						require.Equal(t, []string{"read:*"}, scope)
						if time.Since(began) < c.until {
							return Token{}, c.failure
						}
						return Token{Secret: "new", Expires: time.Now().Add(time.Hour)}, nil
					}),
					Scope: []string{"read:*"}, Warn: say, Use: func(secret string) error { say(secret); return nil },
				}.Run(ctx, Token{Expires: began.Add(time.Hour)})
				require.Regexp(t, c.want, said.String())
				require.Len(t, made, c.live)
			})
		})
	}
}
