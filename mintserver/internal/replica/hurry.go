package replica

import (
	"context"
	"time"
)

const (
	hurriedPatience = 250 * time.Millisecond
	// silence is how long after its last answer a hurried request gives up on the database without trying.
	silence = time.Second
)

type hurryKey struct{}

// Hurry marks a request that will go through whoever sent it, so that it is better left undecided
// than held up by the database.
func Hurry(ctx context.Context) context.Context { return context.WithValue(ctx, hurryKey{}, true) }

func hurried(ctx context.Context) bool { return ctx.Value(hurryKey{}) != nil }

// Patience is how long a request may wait for the database or an issuer.
func (r *Replica) Patience(ctx context.Context, usual time.Duration) time.Duration {
	switch {
	case !hurried(ctx):
		return usual
	case r.failing.Load() || time.Since(r.lease.Load().granted) > silence:
		return 0
	}
	return hurriedPatience
}
