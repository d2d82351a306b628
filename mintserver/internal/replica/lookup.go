package replica

import (
	"context"
	"errors"
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Find returns a token and its owner, and notes the use. It returns neither if the token is unknown or
// has expired, or if its owner is disabled, or its owner or trust gone. The error says that it cannot tell.
func (r *Replica) Find(ctx context.Context, hash token.Hash, from netip.Addr) (*Token, *model.Owner, error) {
	now := time.Now()
	inOutage, err := r.admit(ctx, now)
	if err != nil {
		return nil, nil, err
	}
	t := r.cache.get(hash)
	if inOutage {
		// Whatever answers at the database's address cannot be trusted, and an expired token may have been renewed.
		if now = time.Now(); t == nil || t.expired(r.clockAt(now)) {
			return nil, nil, r.stale()
		}
	} else if t == nil {
		if t, err = r.lookUp(ctx, hash, from); err != nil {
			return nil, nil, err
		}
		now = time.Now()
	}
	if now = r.clockAt(now); t == nil || t.expired(now) {
		return nil, nil, nil
	}
	r.mu.RLock()
	o := r.model.TokenOwner(t.Principal, t.OwnerID)
	r.mu.RUnlock()
	if o == nil || o.Disabled {
		return nil, nil, nil
	}
	t.touch(now)
	return t, o, nil
}

// Remember runs write, which stores new tokens and gives the outcome for each. It caches those that were
// stored, unless they were revoked meanwhile.
func (r *Replica) Remember(rows []store.Token, write func() []error) []error {
	fills := make([]*fill, len(rows))
	for i, row := range rows {
		fills[i] = r.cache.begin(row.Hash)
		defer fills[i].end()
	}
	outcomes := write()
	for i, row := range rows {
		if t, err := newToken(row); err == nil && outcomes[i] == nil { // one that cannot be read fails at its first use
			fills[i].keep(t)
		}
	}
	return outcomes
}

const (
	lookupTimeout   = 2 * time.Second
	lookupLanes     = 64
	lookupsEachLane = 2
)

var errSlowLookup = refusal.Unavailable("the database is too slow to check a token")

// lookupLimiter limits how many look-ups each client address has under way, so that a flood of unknown
// tokens from one address delays only those that share its lane. Cached tokens need no look-up.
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
func (r *Replica) lookUp(ctx context.Context, hash token.Hash, from netip.Addr) (*Token, error) {
	patience := r.Patience(ctx, lookupTimeout)
	if patience == 0 {
		return nil, r.stale()
	}
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	lane := r.lookups.lane(from)
	select {
	case lane <- struct{}{}:
	case <-waiting.Done():
		r.counts.shed.Add(1)
		return nil, refusal.Unavailable("too many unknown tokens are being checked")
	}
	type answer struct {
		token *Token
		err   error
	}
	answered, era := make(chan answer, 1), r.Era()
	// The read outlives a request that gives up: cancelling it would cost its connection, and a
	// database that is slow to connect to would then never be read at all.
	go func() {
		defer func() { <-lane }()
		t, err := r.readToken(hash)
		answered <- answer{t, err}
	}()
	select {
	case got := <-answered:
		if got.token != nil || got.err != nil {
			return got.token, got.err
		}
		err := r.ConfirmTokens(waiting, era)
		if err != nil && waiting.Err() != nil {
			return nil, errSlowLookup
		}
		return nil, err
	case <-waiting.Done():
		return nil, errSlowLookup
	}
}

func (r *Replica) readToken(hash token.Hash) (*Token, error) {
	if t := r.cache.get(hash); t != nil {
		return t, nil
	}
	ctx, cancel := context.WithTimeout(r.background, queryTimeout)
	defer cancel()
	r.counts.lookups.Add(1)
	fill := r.cache.begin(hash)
	defer fill.end()
	row, err := r.store.TokenByHash(ctx, hash)
	if err == nil && row.ParentID != "" {
		err = r.store.Adopt(ctx, row)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	t, err := newToken(row)
	if err == nil && !row.Revoking && !t.expired(r.Now()) {
		r.shareNames(t)
		fill.keep(t)
	}
	return t, err
}

// shareNames gives t its owner's copies of what all of that owner's tokens say, which saves an eighth
// of the cache's memory.
func (r *Replica) shareNames(t *Token) {
	r.Read(func(m *model.Model) {
		if o := m.Owners[t.Principal]; o != nil && o.ID == t.OwnerID {
			t.Principal, t.OwnerID = o.Identity.Principal, o.ID
		}
	})
}
