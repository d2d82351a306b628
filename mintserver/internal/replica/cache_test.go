package replica

import (
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func cacheOne(c *tokenCache, hash token.Hash, t *Token) *Token {
	f := c.begin(hash)
	defer f.end()
	f.keep(t)
	return t
}

func TestAReadOvertakenByARevokeIsNotCached(t *testing.T) {
	hash := token.Hash{1}
	for name, forget := range map[string]func(*tokenCache){
		"of that token": func(c *tokenCache) { c.forget([]token.Hash{hash}) },
		"of all":        (*tokenCache).forgetAll,
	} {
		c := newTokenCache(10)
		early := c.begin(hash)
		forget(c)
		late := c.begin(hash)
		early.keep(&Token{ID: "stale"})
		early.end()
		late.keep(&Token{ID: "fresh"})
		late.end()
		if got := c.get(hash); got == nil || got.ID != "fresh" || len(c.filling) != 0 {
			t.Errorf("%s: the cache holds %+v and %d reads", name, got, len(c.filling))
		}
	}
}

func TestAFullCacheKeepsTheTokenInUse(t *testing.T) {
	c, hot := newTokenCache(20), token.Hash{1}
	cacheOne(c, hot, &Token{}).touch(time.Unix(200, 0))
	for i := range 200 {
		cacheOne(c, token.Hash{2, byte(i)}, &Token{}).touch(time.Unix(100, 0))
	}
	if c.get(hot) == nil || c.size() != 20 || len(c.dropped) > 20 {
		t.Errorf("%d tokens and %d pending uses; the one in use is %v", c.size(), len(c.dropped), c.get(hot))
	}
}

func TestAUseIsStoredEvenIfItsTokenLeavesTheCache(t *testing.T) {
	c, now := newTokenCache(10), time.Unix(1000, 0)
	cacheOne(c, token.Hash{1}, &Token{ID: "used"}).touch(now)
	cacheOne(c, token.Hash{2}, &Token{ID: "idle"})
	c.forgetAll()
	if _, used := c.survey(now, 0); len(used) != 1 || used[0].ID != "used" {
		t.Errorf("got %v", used)
	}
}
