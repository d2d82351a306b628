package login

import (
	"net/netip"
	"strings"
	"sync"
	"time"
	"unicode"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/text/unicode/norm"
)

// guess is whose password is tried, and from where. As a counter's key, a zero field stands for any.
type guess struct {
	user    string
	network netip.Prefix
}

func newGuess(user string, from netip.Addr) guess {
	bits := from.BitLen()
	if from.Is6() {
		bits = 64 // one host has a whole /64
	}
	network, _ := from.Prefix(bits) // the length suits the address
	// A directory takes many spellings for one name, and each must not bring a new allowance.
	folded := strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(unicode.ToUpper(c))
		}
		return -1
	}, norm.NFKD.String(user))
	return guess{"user:" + folded, network}
}

// allowance lets burst wrong passwords through at once, and then one in each interval.
type allowance struct {
	key      guess
	burst    time.Duration // a count
	interval time.Duration
}

// allowances are tightest for one user from one address, so that a stranger at one address cannot
// lock that user out, nor a colleague behind the same NAT.
func (g guess) allowances() []allowance {
	return []allowance{
		{g, 5, time.Minute},
		{guess{user: g.user}, 25, 30 * time.Second},
		g.networkAllowance(),
	}
}

func (g guess) networkAllowance() allowance {
	return allowance{guess{network: g.network}, 100, 3 * time.Second}
}

// throttle counts wrong passwords. A guess is charged before the directory is asked and refunded if it
// was right, so that guesses made in parallel count too.
type throttle struct {
	now func() time.Time
	mu  sync.Mutex
	// paidAt is when each allowance is whole again.
	paidAt *lru.Cache[guess, time.Time]
}

func newThrottle(now func() time.Time) *throttle {
	return &throttle{now: now, paidAt: newCache[guess, time.Time]()}
}

func (t *throttle) debt(a allowance, now time.Time) time.Duration {
	paidAt, _ := t.paidAt.Get(a.key)
	return max(paidAt.Sub(now), 0)
}

func (t *throttle) blocked(g guess) bool {
	now := t.now()
	for _, a := range g.allowances() {
		if t.debt(a, now) > (a.burst-1)*a.interval {
			return true
		}
	}
	return false
}

// charge reports whether the guess may be made.
func (t *throttle) charge(g guess) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.blocked(g) {
		return false
	}
	t.add(1, g.allowances()...)
	return true
}

func (t *throttle) refund(g guess) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.add(-1, g.allowances()...)
}

// chargeNetwork counts against the address, but against no user.
func (t *throttle) chargeNetwork(g guess) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.add(1, g.networkAllowance())
}

func (t *throttle) add(count time.Duration, allowances ...allowance) {
	now := t.now()
	for _, a := range allowances {
		if debt := t.debt(a, now) + count*a.interval; debt > 0 {
			t.paidAt.Add(a.key, now.Add(debt))
		} else {
			t.paidAt.Remove(a.key)
		}
	}
}
