package login

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"
)

func TestARepeatedPasswordCountsOnce(t *testing.T) {
	r := newRig(t)
	var all sync.WaitGroup
	for i := range 60 {
		all.Go(func() {
			user := []string{"alice", "ALICE", " Alice", "alice@example.com"}[i%4]
			if got := r.try(user, "old", []string{here, there, "192.0.2.3"}[i%3]); got != "rejected" {
				t.Errorf("%q: %s", user, got)
			}
		})
	}
	all.Wait()
	for range 10 {
		r.pass(lookupRest)
		if err := r.LogIn(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", nil), "alice", "old"); !errors.Is(err, FailureCredentials) {
			t.Fatal(err)
		}
	}
	r.wantAsked(1)
	r.want("alice", "right", here, "user:alice")
	r.want("alice", "old", here, "rejected")
	r.wantAsked(2)
}

func TestARepeatedPasswordIsTriedEverMoreRarely(t *testing.T) {
	r := newRig(t)
	for i, hold := range []time.Duration{15 * time.Minute, time.Hour, 4 * time.Hour, 16 * time.Hour, 16 * time.Hour} {
		r.want("alice", "old", here, "rejected")
		r.pass(hold - lookupRest)
		r.want("alice", "old", here, "rejected")
		r.wantAsked(int64(i + 1))
		r.pass(lookupRest)
	}
}

func TestAPasswordIsHeldBackOnlyFromTheAccountThatRefusedIt(t *testing.T) {
	r := newRig(t)
	r.locked.Store(true)
	r.want("a.lice", "right", here, "rejected")
	r.locked.Store(false)
	r.want("alice", "right", here, "user:alice")
}

func TestARightPasswordWorksAgainAfterALockout(t *testing.T) {
	for name, unlock := range map[string]func(*rig){
		"at once if the directory shows the change": func(r *rig) { r.unlocks.Add(1) },
		"after a minute if its owner types it": func(r *rig) {
			r.pass(typedHold)
			r.want("alice", "right", here, "rejected")
			r.pass(lookupRest)
			req := httptest.NewRequest(http.MethodPost, "/", nil)
			req.Header.Set("Sec-Fetch-User", "?1")
			if err := r.LogIn(httptest.NewRecorder(), req, "alice", "right"); err != nil {
				r.t.Fatal(err)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.locked.Store(true)
			r.want("alice", "right", here, "rejected")
			r.locked.Store(false)
			unlock(r)
			r.pass(lookupRest)
			r.want("alice", "right", here, "user:alice")
		})
	}
}

func TestRepeatsCannotFloodTheDirectoryWithSearches(t *testing.T) {
	r := newRig(t)
	for range 200 {
		r.want("alice", "old", here, "rejected")
	}
	if got := r.searched.Load(); got != 1 {
		t.Errorf("one spelling made %d searches", got)
	}
	for i := range 256 {
		spelling := []byte("alice@example.com")
		for bit, at := range []int{0, 1, 2, 3, 4, 6, 7, 8} {
			spelling[at] -= byte(i>>bit&1) * ('a' - 'A')
		}
		r.try(string(spelling), "old", here)
	}
	if got := r.searched.Load(); got != 100 {
		t.Errorf("256 spellings made %d searches", got)
	}
	r.want("alice", "right", there, "user:alice")
}
