package source

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Succession keeps a command supplied from a source whose tokens cannot be renewed.
type Succession struct {
	Source Source
	Scope  []string
	// Use hands a new token to the command's tools.
	Use  func(secret string) error
	Warn func(string)
}

// Run gets a new token halfway through each one's life, until ctx ends. The older one is left to expire, since a
// tool may be in the middle of using it. Run returns those of its tokens that may still work.
func (s Succession) Run(ctx context.Context, current Token) (made []Token) {
	warned := false
	for pause := time.Until(current.Expires) / 2; sleep(ctx, max(pause, shortestPause)); {
		next, err := s.Source.Get(ctx, s.Scope)
		if err == nil {
			made = append(slices.DeleteFunc(made, func(t Token) bool { return time.Now().After(t.Expires) }), next)
			if err = s.Use(next.Secret); err == nil {
				current, warned, pause = next, false, time.Until(next.Expires)/2
				continue
			}
			err = FinalError{err}
		}
		_, final := errors.AsType[FinalError](err)
		left := time.Until(current.Expires)
		if ctx.Err() == nil && !warned && (final || left <= 0) {
			s.Warn(fmt.Sprintf("the token cannot be replaced, and ends by %s: %v", clock(current.Expires), err))
			warned = true
		}
		if final {
			break
		}
		if pause = min(left/4, longestRetry); left <= 0 {
			pause = longestRetry
		}
	}
	return made
}
