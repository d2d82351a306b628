package replica

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Token is what a request needs to know of a token. Requests share it, and must not change it.
type Token struct {
	ID        string
	Principal acl.Principal
	OwnerID   string
	Kind      client.TokenKind
	Scope     acl.Scope
	Label     string
	CreatedAt time.Time
	ExpiresAt time.Time
	used      atomic.Int64 // Unix seconds
	written   atomic.Int64 // the last value of used that was stored
}

func newToken(row store.Token) (*Token, error) {
	scope, err := acl.ParseScope(row.Scope)
	if err != nil {
		return nil, err
	}
	return &Token{
		ID: row.ID, Principal: row.Principal, OwnerID: row.OwnerID, Kind: row.Kind, Scope: scope,
		Label: row.Label, CreatedAt: row.CreatedAt, ExpiresAt: row.ExpiresAt,
	}, nil
}

func (t *Token) expired(now time.Time) bool { return !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt) }

func (t *Token) touch(now time.Time) {
	if second := now.Unix(); t.used.Load() != second {
		t.used.Store(second)
	}
}

// tokenCache holds a bounded number of valid tokens. A hit takes a read lock and nothing else, which
// is why it is not a list-based LRU: when full it drops the least recently used of a small sample.
type tokenCache struct {
	mu      sync.RWMutex
	limit   int
	tokens  map[token.Hash]*Token
	filling map[token.Hash]*fill
	dropped []*Token // whose last use is still to be stored
}

// fill is a database read under way. If the token is forgotten meanwhile, what was read may be out
// of date and must not be kept.
type fill struct {
	cache   *tokenCache
	hash    token.Hash
	readers int
}

func newTokenCache(limit int) *tokenCache {
	return &tokenCache{limit: limit, tokens: map[token.Hash]*Token{}, filling: map[token.Hash]*fill{}}
}

func (c *tokenCache) get(hash token.Hash) *Token {
	c.mu.RLock()
	t := c.tokens[hash]
	c.mu.RUnlock()
	return t
}

func (c *tokenCache) size() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.tokens)
}

func (c *tokenCache) begin(hash token.Hash) *fill {
	c.mu.Lock()
	defer c.mu.Unlock()
	f := c.filling[hash]
	if f == nil {
		f = &fill{cache: c, hash: hash}
		c.filling[hash] = f
	}
	f.readers++
	return f
}

func (f *fill) keep(t *Token) {
	c := f.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.filling[f.hash] != f || c.tokens[f.hash] != nil {
		return
	}
	if len(c.tokens) >= c.limit {
		c.drop(c.coldest())
	}
	c.tokens[f.hash] = t
}

func (f *fill) end() {
	c := f.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.readers--; f.readers == 0 && c.filling[f.hash] == f {
		delete(c.filling, f.hash)
	}
}

func (c *tokenCache) coldest() (coldest token.Hash) {
	const sample = 16
	seen, oldest := 0, int64(0)
	for hash, t := range c.tokens {
		if used := t.used.Load(); seen == 0 || used < oldest {
			coldest, oldest = hash, used
		}
		if seen++; seen == sample {
			break
		}
	}
	return coldest
}

func (c *tokenCache) drop(hash token.Hash) {
	if t := c.tokens[hash]; t != nil && t.used.Load() > t.written.Load() && len(c.dropped) < c.limit {
		c.dropped = append(c.dropped, t)
	}
	delete(c.tokens, hash)
}

func (c *tokenCache) forget(hashes []token.Hash) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, hash := range hashes {
		c.drop(hash)
		delete(c.filling, hash)
	}
}

func (c *tokenCache) forgetAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for hash := range c.tokens {
		c.drop(hash)
	}
	clear(c.filling)
}

// survey returns the expired tokens, and those with a use that is at least gap seconds after the stored one.
func (c *tokenCache) survey(now time.Time, gap int64) (expired []token.Hash, used []*Token) {
	c.mu.Lock()
	used, c.dropped = c.dropped, nil
	c.mu.Unlock()
	c.mu.RLock()
	defer c.mu.RUnlock()
	for hash, t := range c.tokens {
		if t.expired(now) {
			expired = append(expired, hash)
		} else if last := t.used.Load(); last > t.written.Load() && now.Unix()-t.written.Load() >= gap {
			used = append(used, t)
		}
	}
	return expired, used
}
