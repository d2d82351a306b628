package provider

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"testing"
	"testing/synctest"
	"time"
)

func TestANameStaysTextInAFilter(t *testing.T) {
	got := fill("(|(uid={user})(member={dn}))", "*)({dn}", `cn=a\,b`)
	if want := `(|(uid=\2a\29\28{dn})(member=cn=a\5c,b))`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestASilentDirectoryEndsWithTheContext(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0") // the kernel accepts, and nobody answers
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	config := &tls.Config{ServerName: "127.0.0.1"}
	for name, l := range map[string]*LDAP{"plain": {}, "LDAPS": {TLS: config}, "StartTLS": {TLS: config, StartTLS: true}} {
		l.Address, l.UserFilter = listener.Addr().String(), "(uid={user})"
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		if _, err := l.Verify(ctx, "alice", "secret"); !errors.Is(err, errSilent) || !errors.Is(err, ErrUnavailable) {
			t.Errorf("%s: got %v", name, err)
		}
		cancel()
	}
}

// overdue has passed its deadline, and its timer has yet to fire.
type overdue struct{ context.Context }

func (overdue) Deadline() (time.Time, bool) { return time.Now(), true }

func TestADialThatTimesOutBeforeItsContextIsSilence(t *testing.T) {
	var g gate
	if err := g.pass(overdue{t.Context()}, func() error { return ErrUnavailable }); !errors.Is(err, errSilent) || !g.silent.Load() {
		t.Errorf("got %v, silent %v", err, g.silent.Load())
	}
}

func TestOnlyOneCallerWaitsForASilentDirectory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g gate
		wait := func() {
			ctx, cancel := context.WithTimeout(t.Context(), callTimeout)
			defer cancel()
			_ = g.pass(ctx, func() error { <-ctx.Done(); return ErrUnavailable })
		}
		answer := func() error { return nil }
		wait()
		go wait()
		synctest.Wait()
		if err := g.pass(t.Context(), answer); !errors.Is(err, errSilent) {
			t.Errorf("beside the one that waits: got %v", err)
		}
		time.Sleep(callTimeout)
		synctest.Wait()
		if err := g.pass(t.Context(), answer); err != nil || g.silent.Load() {
			t.Errorf("once the directory answers: got %v, silent %v", err, g.silent.Load())
		}
	})
}
