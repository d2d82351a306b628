// Package source gets the token that aapi exec and the credential helpers hand to tools: from Vault or
// OpenBao, from a variable, from a saved login, or in exchange for a job's identity token. It also keeps one alive,
// replaces one, and caches one.
package source

import (
	"context"
	"time"
)

// Source is one way to get a token.
type Source interface {
	// Get returns a token, limited to scope if that has entries. A source that cannot limit one refuses.
	Get(ctx context.Context, scope []string) (Token, error)
}

// Issuer is a source for which a token costs a call, so that its tokens are worth caching.
type Issuer interface {
	Source
	// Identity differs between two issuers whose tokens may differ. It may hold secrets.
	Identity() string
}

// Token is a secret, and what is known of its life.
type Token struct {
	Secret string
	// ID is the server's name for the token, if known.
	ID string
	// Expires is by this machine's clock, and zero if the token has no known end.
	Expires time.Time
	// Lease is nil for a token that others use too, and that is therefore never revoked.
	Lease Lease
	// Replaceable says that the token cannot be renewed, and that its source gives another. See [Succession].
	Replaceable bool
	Warnings    []string
}

// Lease controls a token that was made for this process.
type Lease interface {
	// Renew prolongs the token. An error for which asking again is of no use is a [FinalError].
	Renew(ctx context.Context) (Renewal, error)
	// Revoke ends the token.
	Revoke(ctx context.Context) error
}

// Renewal is a token's new end.
type Renewal struct {
	Expires time.Time
	// Last says that the token has reached its maximum life.
	Last bool
}

// FinalError is a refusal that will not pass.
type FinalError struct{ error }

func (e FinalError) Unwrap() error { return e.error }

const (
	revokeTimeout = 20 * time.Second
	// lateAnswer is how long a call that makes a token may go on after its caller has given up.
	lateAnswer = 5 * time.Second
)

// Release revokes a token that has a lease, even if ctx has ended.
func (t Token) Release(ctx context.Context) error {
	if t.Lease == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), revokeTimeout)
	defer cancel()
	return t.Lease.Revoke(ctx)
}

// outlasting returns a context that ends a little after ctx. A token whose answer was never read could
// not be revoked.
func outlasting(ctx context.Context) (context.Context, func()) {
	late, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(lateAnswer, cancel) })
	return late, func() { stop(); cancel() }
}
