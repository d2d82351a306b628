package authority

import (
	"context"
	"errors"
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Anonymous returns the caller without a credential. The error says that memory may be out of date,
// so that nothing can be decided; as with every way to authenticate, the Caller is then anonymous.
func (a *Authority) Anonymous(ctx context.Context, from netip.Addr) (Caller, error) {
	return a.anonymous(from), a.ensureCurrent(ctx, time.Now())
}

func (a *Authority) anonymous(from netip.Addr) Caller {
	return Caller{Principal: acl.Anonymous, Address: from, authority: a}
}

// Authenticate returns a well-formed token's owner, or the anonymous caller marked Rejected.
func (a *Authority) Authenticate(ctx context.Context, secret string, from netip.Addr) (Caller, error) {
	return a.authenticate(ctx, token.Sum(secret), from)
}

// AuthenticateCertificate returns the account that lists one of a verified certificate's names.
// A certificate whose names point at two accounts is neither.
func (a *Authority) AuthenticateCertificate(ctx context.Context, names []string, from netip.Addr) (Caller, error) {
	caller, err := a.Anonymous(ctx, from)
	if err != nil {
		return caller, err
	}
	a.mu.RLock()
	defer a.mu.RUnlock()
	var found *owner
	for _, name := range names {
		if o := a.model.certificates[name]; o != nil {
			caller.Rejected = caller.Rejected || o.disabled || found != nil && found != o
			found = o
		}
	}
	if found != nil && !caller.Rejected {
		caller.Principal, caller.owner = found.identity.Principal, found
	}
	return caller, nil
}

func (a *Authority) authenticate(ctx context.Context, hash token.Hash, from netip.Addr) (Caller, error) {
	caller, now := a.anonymous(from), time.Now()
	if err := a.ensureCurrent(ctx, now); err != nil {
		return caller, err
	}
	t := a.cache.get(hash)
	if t == nil {
		var err error
		if t, err = a.lookUp(ctx, hash, from); err != nil {
			return caller, err
		}
		now = time.Now()
	}
	if now = a.clockAt(now); t == nil || t.expired(now) {
		caller.Rejected = true
		return caller, nil
	}
	a.mu.RLock()
	o := a.model.owners[t.principal]
	a.mu.RUnlock()
	if o == nil || o.disabled || o.id != t.ownerID {
		caller.Rejected = true
		return caller, nil
	}
	t.touch(now)
	caller.Principal, caller.owner, caller.token, caller.interactive = t.principal, o, t, t.kind == client.TokenSession
	return caller, nil
}

const (
	lookupTimeout   = 2 * time.Second
	lookupLanes     = 64
	lookupsEachLane = 2
)

// lookupLimiter gives each client address a narrow lane to the database, so that a flood of unknown
// tokens from one address waits behind itself and not in front of others. Cached tokens need no lane.
type lookupLimiter struct {
	seed  maphash.Seed
	lanes [lookupLanes]chan struct{}
}

func newLookupLimiter() lookupLimiter {
	l := lookupLimiter{seed: maphash.MakeSeed()}
	for i := range l.lanes {
		l.lanes[i] = make(chan struct{}, lookupsEachLane)
	}
	return l
}

func (l *lookupLimiter) lane(from netip.Addr) chan struct{} {
	address := from.As16()
	key := address[:]
	if from.Unmap().Is6() {
		key = key[:8] // one host has a whole /64
	}
	return l.lanes[maphash.Bytes(l.seed, key)%lookupLanes]
}

// lookUp reads a token from the database. It returns nil for an unknown one, and remembers nothing of it.
func (a *Authority) lookUp(ctx context.Context, hash token.Hash, from netip.Addr) (*cachedToken, error) {
	patience := a.replica.patience(ctx, lookupTimeout)
	if patience == 0 {
		return nil, errStale
	}
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	lane := a.lookups.lane(from)
	select {
	case lane <- struct{}{}:
	case <-waiting.Done():
		a.counts.shed.Add(1)
		return nil, unavailable("too many unknown tokens are being checked")
	}
	type answer struct {
		token *cachedToken
		err   error
	}
	answered := make(chan answer, 1)
	// The read outlives a request that gives up: cancelling it would cost its connection, and a
	// database that is slow to connect to would then never be read at all.
	go func() {
		defer func() { <-lane }()
		t, err := a.readToken(hash)
		answered <- answer{t, err}
	}()
	select {
	case got := <-answered:
		return got.token, got.err
	case <-waiting.Done():
		return nil, unavailable("the database is too slow to check a token")
	}
}

func (a *Authority) readToken(hash token.Hash) (*cachedToken, error) {
	if t := a.cache.get(hash); t != nil {
		return t, nil
	}
	ctx, cancel := context.WithTimeout(a.background, queryTimeout)
	defer cancel()
	a.counts.lookups.Add(1)
	fill := a.cache.begin(hash)
	defer fill.end()
	row, err := a.store.TokenByHash(ctx, hash)
	if err == nil && row.ParentID != "" {
		err = a.store.Adopt(ctx, row)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	t, err := newCachedToken(row)
	if err == nil && !row.Revoking && !t.expired(a.Now()) {
		fill.keep(t)
	}
	return t, err
}
