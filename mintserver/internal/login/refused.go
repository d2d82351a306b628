package login

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// A password that was refused is held back for firstHold, and after each further refusal for
	// holdGrowth times as long: a directory may add up failures for hours.
	firstHold  = 15 * time.Minute
	holdGrowth = 4
	maxHold    = 16 * time.Hour
	// typedHold is for a person at the form, whose right password may have been refused while their
	// account was locked.
	typedHold = time.Minute
	// lookupRest is how long a name and password that were refused get that answer without even the
	// account being looked up.
	lookupRest = 2 * time.Second
)

// refusedPasswords keeps a tool that repeats an old password from locking its owner out. Its keys
// are salted digests, and stay in this replica's memory: a wrong password is often nearly the right one.
type refusedPasswords struct {
	now       func() time.Time
	byAccount *lru.Cache[string, heldPassword]
	byName    *lru.Cache[string, time.Time] // when the name, as spelled, was last refused with the password
}

type heldPassword struct {
	since time.Time
	hold  time.Duration
}

func newRefusedPasswords(now func() time.Time) *refusedPasswords {
	return &refusedPasswords{now: now, byAccount: newCache[string, heldPassword](), byName: newCache[string, time.Time]()}
}

func (r *refusedPasswords) held(key string, typed bool) bool {
	last, _ := r.byAccount.Get(key)
	if typed {
		last.hold = min(last.hold, typedHold)
	}
	return r.now().Before(last.since.Add(last.hold))
}

func (r *refusedPasswords) hold(key string) {
	last, _ := r.byAccount.Get(key)
	r.byAccount.Add(key, heldPassword{r.now(), min(max(last.hold*holdGrowth, firstHold), maxHold)})
}
