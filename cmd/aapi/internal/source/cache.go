package source

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	// longestMargin is the most life that a token has left when it is replaced: time for a pull to finish.
	longestMargin = 5 * time.Minute
	checkTimeout  = 2 * time.Second
	lockPoll      = 20 * time.Millisecond
)

// Cache shares one token between the processes of a user.
type Cache struct {
	Dir    string // "" keeps nothing
	Server *client.Client
}

// CacheDir is the user's folder of cached tokens.
func CacheDir(env userfile.Env) string { return env.Cache("aapi", "tokens") }

// Offer is a token for a tool.
type Offer struct {
	Secret string
	// Until is when the tool should ask again, or zero if the token has no known end.
	Until    time.Time
	Warnings []string
}

func offer(t Token) Offer {
	o := Offer{Secret: t.Secret, Warnings: t.Warnings}
	if !t.Expires.IsZero() {
		o.Until = t.Expires.Add(-min(time.Until(t.Expires)/4, longestMargin))
	}
	return o
}

type entry struct {
	URL     string    `json:"url"`
	Token   string    `json:"token"`
	TokenID string    `json:"token_id"`
	Leased  bool      `json:"leased"`
	Until   time.Time `json:"until"`
	Expires time.Time `json:"expires"`
}

// readEntry takes a damaged file for an empty one, which is then replaced.
func readEntry(path string) (e entry) {
	if text, err := userfile.Read(path); err != nil || json.Unmarshal([]byte(text), &e) != nil || !token.WellFormed(e.Token) {
		return entry{}
	}
	return e
}

func (e entry) fresh() bool { return time.Now().Before(e.Until) }

// Get returns the cached token of src, or a new one. Of several processes that miss, one asks src.
func (c Cache) Get(ctx context.Context, src Source) (Offer, error) {
	issuer, ok := src.(Issuer)
	if !ok || c.Dir == "" {
		t, err := src.Get(ctx, nil)
		return offer(t), err
	}
	path := filepath.Join(c.Dir, fmt.Sprintf("%x.json", sha256.Sum256([]byte(c.Server.BaseURL()+" "+issuer.Identity()))))
	seen := readEntry(path)
	if seen.fresh() && !c.revoked(ctx, seen.Token) {
		return Offer{Secret: seen.Token, Until: seen.Until}, nil
	}
	lock, cacheErr := c.lock(ctx)
	if cacheErr == nil {
		defer lock.Close()
		if e := readEntry(path); e.fresh() && e.Token != seen.Token {
			return Offer{Secret: e.Token, Until: e.Until}, nil
		}
	} else if ctx.Err() != nil {
		return Offer{}, ctx.Err()
	}
	t, err := src.Get(ctx, nil)
	if err != nil {
		return Offer{}, err
	}
	o := offer(t)
	if cacheErr == nil {
		c.dropExpired()
		cacheErr = c.store(path, t, o.Until)
	}
	if cacheErr != nil {
		o.Warnings = append(o.Warnings, fmt.Sprintf("the token is not cached, so each call makes another: %v", cacheErr))
	}
	return o, nil
}

func (c Cache) store(path string, t Token, until time.Time) error {
	if until.IsZero() {
		return nil // it would stay on disk for good
	}
	text, err := json.Marshal(entry{c.Server.BaseURL(), t.Secret, t.ID, t.Lease != nil, until, t.Expires})
	if err != nil {
		return err
	}
	return userfile.WriteSecret(path, text)
}

// revoked asks the server, since a lease may end early and most tools do not tell a helper of a refusal.
// Any other failure is left for the tool to meet.
func (c Cache) revoked(ctx context.Context, secret string) bool {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	holder, err := c.Server.WithToken(secret)
	if err == nil {
		_, err = holder.Whoami(ctx)
	}
	return client.HasCode(err, client.CodeUnauthenticated)
}

func (c Cache) lock(ctx context.Context) (*flock.Flock, error) {
	if err := os.MkdirAll(c.Dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(c.Dir, "lock"))
	_, err := lock.TryLockContext(ctx, lockPoll)
	return lock, err
}

func (c Cache) entries() map[string]entry {
	found := map[string]entry{}
	files, _ := os.ReadDir(c.Dir) // no folder, no entries
	for _, file := range files {
		if path := filepath.Join(c.Dir, file.Name()); strings.HasSuffix(path, ".json") {
			found[path] = readEntry(path)
		}
	}
	return found
}

func (c Cache) dropExpired() {
	for path, e := range c.entries() {
		if time.Now().After(e.Expires) {
			_ = os.Remove(path) // it holds nothing that works
		}
	}
}

// Clear forgets every cached token, and revokes those that were made for this user. It keeps one that it
// could not revoke. connect returns a client for the server at a URL.
func (c Cache) Clear(ctx context.Context, connect func(url string) (*client.Client, error)) (cleared int, failures error) {
	c.dropExpired()
	for path, e := range c.entries() {
		var err error
		if e.Leased {
			var server *client.Client
			if server, err = connect(e.URL); err == nil {
				err = RevokeItself(ctx, server, e.Token, e.TokenID)
				server.Close()
			}
		}
		if err == nil {
			err = os.Remove(path)
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("the cached token %s lives until %s: %s", e.TokenID, clock(e.Expires), err.Error()))
			continue
		}
		cleared++
	}
	return cleared, failures
}
