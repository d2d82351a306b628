package source

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// notice is how long before a token's end the user hears of it.
	notice = 5 * time.Minute

	shortestPause = 200 * time.Millisecond
	longestRetry  = 30 * time.Second
)

// Keep renews a token until ctx ends. It calls warn when the token is going to end, and when it has.
func Keep(ctx context.Context, t Token, warn func(string)) {
	if t.Expires.IsZero() {
		return
	}
	end, why := t.Expires, "aapi cannot renew it"
	if t.Lease != nil {
		var err error
		if end, err = renew(ctx, t.Lease, end); ctx.Err() != nil {
			return
		} else if err != nil {
			warn(fmt.Sprintf("the token cannot be renewed, and ends by %s: %v", clock(end), err))
			return
		}
		why = "it has reached its max_ttl"
	}
	if !sleep(ctx, time.Until(end)-notice) {
		return
	}
	warn(fmt.Sprintf("the token ends in %s, at %s: %s", max(time.Until(end), 0).Round(time.Second), clock(end), why))
	if sleep(ctx, time.Until(end)) {
		warn("the token has ended, and the command is still running")
	}
}

// renew returns the token's end once that can be moved no further, with no error if it is the maximum.
func renew(ctx context.Context, lease Lease, end time.Time) (time.Time, error) {
	renewed, pause := time.Now(), time.Until(end)/2
	for sleep(ctx, max(pause, shortestPause)) {
		// A call that hangs must leave time for another.
		attempt, cancel := context.WithTimeout(ctx, max(time.Until(end)/2, 5*time.Second))
		next, err := lease.Renew(attempt)
		cancel()
		if err != nil {
			if _, final := errors.AsType[FinalError](err); final || time.Now().After(end) {
				return end, err
			}
			pause = min(time.Until(end)/4, longestRetry)
			continue
		}
		// Lives are whole seconds, so an end that stands still may seem to move by one.
		waited := time.Since(renewed)
		if next.Last || waited > 2*time.Second && next.Expires.Sub(end).Abs() <= time.Second {
			return next.Expires, nil
		}
		end, renewed, pause = next.Expires, time.Now(), time.Until(next.Expires)/2
	}
	return end, ctx.Err()
}

func sleep(ctx context.Context, d time.Duration) (whole bool) {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return ctx.Err() == nil
	}
}

func clock(t time.Time) string { return t.UTC().Format(time.RFC3339) }
