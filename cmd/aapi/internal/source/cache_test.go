package source

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

type minter struct {
	admin    *client.Client
	identity string
}

func (m minter) Identity() string { return m.identity }

func (m minter) Get(ctx context.Context, _ []string) (Token, error) {
	issued, err := m.admin.Mint(ctx, client.MintRequest{ServiceAccount: "admin", TTLSeconds: 3600})
	return Token{Secret: issued.Token, ID: issued.ID, Expires: time.Now().Add(time.Hour), Lease: minted{m.admin, issued}}, err
}

func TestCache(t *testing.T) {
	s := servertest.Start(t)
	cache := Cache{Dir: filepath.Join(t.TempDir(), "tokens"), Server: s.Client(t, "")}
	get := func(c Cache, identity string) Offer {
		t.Helper()
		o, err := c.Get(t.Context(), minter{s.Admin, identity})
		if err != nil {
			t.Fatal(err)
		}
		return o
	}
	first := get(cache, "a")
	if left := time.Until(first.Until); left > 55*time.Minute || left < 50*time.Minute {
		t.Errorf("a token of an hour is offered for %s", left)
	}
	if get(cache, "a").Secret != first.Secret || get(cache, "b").Secret == first.Secret {
		t.Error("a token should be shared by one identity, and by no other")
	}
	for path := range cache.entries() {
		if err := os.WriteFile(path, []byte("{"), 0o600); err != nil {
			t.Fatal(err)
		}
		if o := get(Cache{Dir: filepath.Join(path, "below a file"), Server: cache.Server}, "a"); o.Secret == "" || len(o.Warnings) != 1 {
			t.Errorf("without a usable folder: %d warnings", len(o.Warnings))
		}
	}
	second := get(cache, "a")
	if second.Secret == first.Secret || len(cache.entries()) != 1 {
		t.Error("damaged files were not replaced or removed")
	}

	s.Stop(t)
	if get(cache, "a").Secret != second.Secret {
		t.Error("a server that cannot be asked emptied the cache")
	}
	if _, err := cache.Clear(t.Context(), func(string) (*client.Client, error) { return cache.Server, nil }); err == nil || len(cache.entries()) != 1 {
		t.Error("a token that could not be revoked was forgotten")
	}
}
