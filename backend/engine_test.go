package backend

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// The engine is tested through its paths, in the root package. Here is what needs a clock that can be
// moved, or a function by itself.

// outage is an engine whose server answers nothing but 500.
type outage struct {
	*Engine
	storage logical.InmemStorage
	url     string
	clock   time.Time
}

func newOutage(t *testing.T) *outage {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) }))
	t.Cleanup(server.Close)
	system := &logical.StaticSystemView{DefaultLeaseTTLVal: time.Hour, MaxLeaseTTLVal: time.Hour}
	o := &outage{Engine: New(system, hclog.NewNullLogger()), url: server.URL, clock: time.Now()}
	o.now = func() time.Time { return o.clock }
	return o
}

// wantKeptUntil wants ticks to keep what is stored up to a time, and to drop it after.
func (o *outage) wantKeptUntil(t *testing.T, end time.Time) {
	t.Helper()
	for _, c := range []struct {
		offset time.Duration
		kept   bool
	}{{-time.Second, true}, {time.Second, false}} {
		o.clock = end.Add(c.offset)
		_ = o.Tick(t.Context(), &o.storage, true)
		if keys, err := logical.CollectKeys(t.Context(), &o.storage); err != nil || len(keys) > 0 != c.kept {
			t.Fatalf("%s from the end, storage holds %q, %v", c.offset, keys, err)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestARevocationIsRetriedUntilTheTokenCannotBeAlive(t *testing.T) {
	o := newOutage(t)
	end := o.clock.Add(time.Hour)
	check(t, enqueue(t.Context(), &o.storage, revocation{BaseURL: o.url, TokenID: "a", RevokeSecret: token.NewRevokeSecret(), DeadBy: end}))
	o.wantKeptUntil(t, end)
}

func TestAFormerRootTokenIsGivenUpOnInTheEnd(t *testing.T) {
	o := newOutage(t)
	root := rootToken{Value: token.New(), ID: "a", RevokeSecret: token.NewRevokeSecret()}
	check(t, o.saveState(t.Context(), &o.storage, &state{Active: &settings{Endpoint: endpoint{BaseURL: o.url}, Root: root}}))
	check(t, o.DeleteConfig(t.Context(), &o.storage))
	o.wantKeptUntil(t, o.clock.Add(leftoverPatience))
}

func TestAFormerServersTLSSettingsAreErasedOnceNoLeaseCanNeedThem(t *testing.T) {
	o := newOutage(t)
	active := &settings{Endpoint: endpoint{BaseURL: o.url, ServerName: "mint.example.com"}, Root: rootToken{Value: token.New()}}
	check(t, o.saveState(t.Context(), &o.storage, &state{Active: active}))
	check(t, o.DeleteConfig(t.Context(), &o.storage))
	o.wantKeptUntil(t, o.clock.Add(client.MaxTTL))
}

func TestReadsDuringAnOutageCannotFillStorage(t *testing.T) {
	o := newOutage(t)
	check(t, o.saveState(t.Context(), &o.storage, &state{Active: &settings{Endpoint: endpoint{BaseURL: o.url}, Root: rootToken{Value: token.New()}}}))
	o.lostMints.Store(maxLostMints - 2)
	for range 5 {
		if _, _, err := o.mint(t.Context(), &o.storage, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 60}); err == nil {
			t.Fatal("a mint succeeded")
		}
	}
	if queued, err := o.PendingRevocations(t.Context(), &o.storage); queued != 2 || err != nil {
		t.Errorf("%d revocations are queued, %v", queued, err)
	}
}

// deadlineSpy notes the deadline under which queued revocations are read, and so retried.
type deadlineSpy struct {
	logical.Storage
	deadline time.Time
}

func (s *deadlineSpy) Get(ctx context.Context, key string) (*logical.StorageEntry, error) {
	if strings.HasPrefix(key, queuePrefix) {
		s.deadline, _ = ctx.Deadline()
	}
	return s.Storage.Get(ctx, key)
}

func TestRetriesCannotTakeAWholeTick(t *testing.T) {
	o := newOutage(t)
	check(t, enqueue(t.Context(), &o.storage, revocation{BaseURL: o.url, TokenID: "a"}))
	spy := &deadlineSpy{Storage: &o.storage}
	check(t, o.Tick(t.Context(), spy, true))
	if spy.deadline.IsZero() || time.Until(spy.deadline) >= time.Minute {
		t.Errorf("retries run until %v", spy.deadline)
	}
}

func TestAWriterThatStopsWaitingDoesNotChangeTheConfig(t *testing.T) {
	o := newOutage(t)
	if _, err := o.entries.take(t.Context(), configKey); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := o.DeleteConfig(ctx, &o.storage); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestLifeLeft(t *testing.T) {
	const s, ttl = time.Second, time.Minute
	began := time.Now()
	for _, c := range []struct {
		name                      string
		took, expiresAt, wantLeft time.Duration
	}{
		{"a quick call loses nothing", 20 * time.Millisecond, ttl, ttl},
		{"a slow answer shortens the lease", 10 * s, ttl, 50 * s},
		{"a slow request does not", 10 * s, ttl + 10*s, ttl},
		{"a server whose clock is behind does not shorten it", 0, -time.Hour, ttl},
		{"a server whose clock is ahead does not lengthen it", 0, time.Hour, ttl},
		{"an answer slower than the TTL does not give the mount's default", 2 * ttl, ttl, s},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := lifeLeft(ttl, began, began.Add(c.took), new(began.Add(c.expiresAt))); got != c.wantLeft {
				t.Errorf("got %s, want %s", got, c.wantLeft)
			}
		})
	}
}

func TestALoadThatRacesWithAWriteIsNotKept(t *testing.T) {
	var c cache[string]
	_, err := c.get("k", func() (string, error) { c.forget("k"); return "old", nil })
	check(t, err)
	for _, stored := range []string{"new", "never loaded"} {
		if got, _ := c.get("k", func() (string, error) { return stored, nil }); got != "new" {
			t.Errorf("got %q", got)
		}
	}
}

func FuzzALabelIsAlwaysAcceptableAndKeepsItsRequestID(f *testing.F) {
	for _, name := range []string{
		"", "x request=forged", "a\nb\x00\u202e", "\xff\xfe", strings.Repeat("é", 400), "a" + strings.Repeat("世", 400), token.New(),
		strings.Replace(token.New(), "_", " ", 1),
	} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		const id = "0b6a3c1e-7f55-4c57-9d3e-2f1f6f3f8a10"
		got := label(&logical.Request{MountPoint: name, DisplayName: name, ID: id}, name)
		if quoted := strings.Map(printableOnly, got); len(got) > 512 || quoted != got || token.Redact(got) != got ||
			len(strings.Fields(got)) != 5 || strings.Count(got, "=") != 4 || !strings.HasSuffix(got, " request="+id) {
			t.Errorf("the label is %q", got)
		}
	})
}

func printableOnly(c rune) rune {
	if !unicode.IsPrint(c) {
		return -1
	}
	return c
}

func FuzzATemplateValueNeverReachesOutsideItsPlace(f *testing.F) {
	for _, value := range []string{"app", "a/b", "*", "..", "a/../b", "{self}", "a,write:*", "", "$1", "%2e%2e"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		e := New(&logical.StaticSystemView{EntityVal: &logical.Entity{Metadata: map[string]string{"repo": value}}}, hclog.NewNullLogger())
		filled, err := e.scopeFor([]string{"read:remote/builds/{{identity.entity.metadata.repo}}/*"}, "entity")
		if err != nil {
			return
		}
		scope, err := acl.ParseScope(filled)
		check(t, err)
		own := "remote/builds/" + value
		if len(scope) != 1 || scope[0].Capabilities.String() != "read" || path.Clean(own) != own ||
			!scope[0].Pattern.Matches(own+"/file", "") || scope[0].Pattern.Matches(own+"x/file", "") {
			t.Errorf("%q gave the scope %q", value, filled)
		}
	})
}
