//go:build e2e

package registry_test

import (
	"regexp"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// story is what every container client must be able to do, and not to do, behind every front.
type story struct {
	*site
	newClient func(*testing.T, *stack.Front) containerClient
	// saysWhy is false for nginx, which replaces the body of a refusal with its own, and for ctr, which shows none.
	saysWhy bool
}

const (
	private = "hub/team/app"
	public  = "hub/public/base"
	// dockerDenial is what docker shows an anonymous user in place of the server's reason.
	dockerDenial = "requested access to the resource is denied"
)

func (s story) run(t *testing.T) {
	creds := s.vault.Account(t, "ci", "read,create,write:remote/hub/team/*", "create,write:remote/hub/public/*")
	ci, stranger := s.loggedIn(t, creds.Token), s.newClient(t, s.Front)
	privateID, publicID := ci.build(t, private, "1.0"), ci.build(t, public, "1.0")
	ci.pushAndPull(t)
	stack.Must(t, ci.push(public, "1.0"))

	t.Run("a wrong token cannot log in", func(t *testing.T) {
		for _, password := range []string{token.New(), "not-a-token"} {
			wantRefusal(t, s.newClient(t, s.Front).login(password), "(?i)unauthorized|invalid username/password")
		}
	})
	t.Run("a token pulls what it pushed", func(t *testing.T) {
		wantPull(t, ci, private, "1.0", privateID)
	})
	t.Run("anonymous pulls only what is public and pushes nothing", func(t *testing.T) {
		wantPull(t, stranger, public, "1.0", publicID)
		_, err := stranger.pull(t, private, "1.0")
		s.wantLack(t, err, "anonymous lacks read on remote/hub/team/app/|"+dockerDenial)
		stranger.build(t, public, "2.0")
		s.wantLack(t, stranger.push(public, "2.0"), "anonymous lacks create or write on remote/hub/public/base/|"+dockerDenial)
		if s.manifest(t, public, "2.0") != "" {
			t.Error("the refused tag is in the registry")
		}
	})
	t.Run("another account pulls only what is public", func(t *testing.T) {
		other := s.loggedIn(t, s.vault.Account(t, "other", "read:remote/hub/other/*").Token)
		wantPull(t, other, public, "1.0", publicID)
		_, err := other.pull(t, private, "1.0")
		s.wantLack(t, err, "other lacks read on remote/hub/team/app/")
	})
	t.Run("create pushes a new tag and only write moves one", func(t *testing.T) { s.testCreateOnly(t, ci) })
	t.Run("a push needs read, to ask which layers are there", func(t *testing.T) {
		blind := s.loggedIn(t, s.vault.Account(t, "blind", "create:remote/hub/team/*").Token)
		blind.build(t, private, "3.0")
		wantRefusal(t, blind.push(private, "3.0"), `\b403\b`)
	})
	t.Run("the next request after a revoke is refused", func(t *testing.T) {
		s.vault.Host.Revoke(t, creds.LeaseID)
		_, err := ci.pull(t, private, "1.0")
		if _, showsNoBody := ci.(*ctr); showsNoBody {
			wantRefusal(t, err, "401 Unauthorized")
		} else {
			wantRefusal(t, err, "(?i)wrong, expired or revoked")
		}
	})
}

func (s story) testCreateOnly(t *testing.T, writer containerClient) {
	releaser := s.loggedIn(t, s.vault.Account(t, "release", "read,create:remote/hub/team/*").Token)
	id := releaser.build(t, private, "2.0")
	stack.Must(t, releaser.push(private, "2.0"))
	wantPull(t, releaser, private, "2.0", id)
	first := s.manifest(t, private, "2.0")

	releaser.build(t, private, "2.0")
	s.wantLack(t, releaser.push(private, "2.0"), "release lacks write on remote/hub/team/app/manifests/2.0")
	if now := s.manifest(t, private, "2.0"); now != first {
		t.Fatalf("a token without write moved the tag from %s to %s", first, now)
	}

	writer.build(t, private, "2.0")
	stack.Must(t, writer.push(private, "2.0"))
	if s.manifest(t, private, "2.0") == first {
		t.Fatal("a token with write did not move the tag")
	}
}

func (s story) loggedIn(t *testing.T, password string) containerClient {
	t.Helper()
	c := s.newClient(t, s.Front)
	stack.Must(t, c.login(password))
	return c
}

func (s story) wantLack(t *testing.T, err error, lack string) {
	t.Helper()
	if s.saysWhy {
		wantRefusal(t, err, lack)
	} else {
		wantRefusal(t, err, "401 Authorization Required|insufficient_scope|403 Forbidden|(?i:unauthorized)|"+dockerDenial)
	}
}

func wantRefusal(t *testing.T, err error, reason string) {
	t.Helper()
	if err == nil || !regexp.MustCompile(reason).MatchString(err.Error()) {
		t.Fatalf("got error %v, want one that says %q", err, reason)
	}
}

func wantPull(t *testing.T, c containerClient, repository, tag, wantID string) {
	t.Helper()
	if id, err := c.pull(t, repository, tag); err != nil || id != wantID {
		t.Fatalf("pulling %s:%s gave %q and error %v, want %s", repository, tag, id, err, wantID)
	}
}
