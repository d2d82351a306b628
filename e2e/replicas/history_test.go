//go:build e2e

package replicas

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

// event is an operation on a token together with its outcome.
type event string

const (
	minted   event = "minted"
	revoked  event = "revoked"
	accepted event = "accepted"
	refused  event = "refused"
)

// tokenModel is one token on a single machine. Its state is the last thing done to it.
var tokenModel = porcupine.Model{
	Init: func() any { return event("") },
	Step: func(state, input, _ any) (bool, any) {
		switch input {
		case minted:
			return state == event(""), minted
		case revoked:
			return true, revoked
		case accepted:
			return state == minted, state
		default:
			return state != minted, state
		}
	},
}

// history holds the operations that got an answer, by token.
type history struct {
	start  time.Time
	mu     sync.Mutex
	tokens map[string][]porcupine.Operation
	counts map[tally]int
}

type tally struct {
	event   event
	replica int
}

func newHistory() *history {
	return &history{start: time.Now(), tokens: map[string][]porcupine.Operation{}, counts: map[tally]int{}}
}

// add records an operation that has just returned.
func (h *history) add(id string, what event, replica int, called time.Time) {
	op := porcupine.Operation{Input: what, Output: replica, Call: int64(called.Sub(h.start)), Return: int64(time.Since(h.start))}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.tokens[id] = append(h.tokens[id], op)
	h.counts[tally{what, replica}]++
}

// addUnfinished records an operation that may take effect at any later time, or never.
func (h *history) addUnfinished(id string, what event, called time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.tokens[id] = append(h.tokens[id], porcupine.Operation{Input: what, Output: -1, Call: int64(called.Sub(h.start)), Return: math.MaxInt64})
}

func (h *history) count(what event, replicas ...int) (total int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, replica := range replicas {
		total += h.counts[tally{what, replica}]
	}
	return total
}

// violations describes the history of each token that no single machine could have produced.
// Nothing may be under way.
func (h *history) violations(t *testing.T) (found []string) {
	t.Helper()
	for id, ops := range h.tokens {
		switch porcupine.CheckOperationsTimeout(tokenModel, ops, time.Minute) {
		case porcupine.Ok:
		case porcupine.Illegal:
			found = append(found, describe(id, ops))
		default:
			t.Fatalf("the %d operations on %s are too many to check", len(ops), id)
		}
	}
	return found
}

func describe(id string, ops []porcupine.Operation) string {
	var text strings.Builder
	fmt.Fprintf(&text, "token %s:", id)
	for _, op := range slices.SortedFunc(slices.Values(ops), func(a, b porcupine.Operation) int { return int(a.Call - b.Call) }) {
		fmt.Fprintf(&text, "\n  %v to %v: %s by replica %d", time.Duration(op.Call), time.Duration(op.Return), op.Input, op.Output)
	}
	return text.String()
}

func TestTheModel(t *testing.T) {
	op := func(what event, call, ret int64) porcupine.Operation {
		return porcupine.Operation{Input: what, Call: call, Return: ret}
	}
	for name, c := range map[string]struct {
		uses  []porcupine.Operation
		legal bool
	}{
		"a token may die at any time during its revoke": {[]porcupine.Operation{op(accepted, 11, 12), op(refused, 13, 14)}, true},
		"but not come back":                             {[]porcupine.Operation{op(refused, 11, 12), op(accepted, 13, 14)}, false},
		"nor outlive it":                                {[]porcupine.Operation{op(accepted, 21, 22)}, false},
		"nor be unknown after its mint":                 {[]porcupine.Operation{op(refused, 3, 4)}, false},
	} {
		if porcupine.CheckOperations(tokenModel, append(c.uses, op(minted, 1, 2), op(revoked, 10, 20))) != c.legal {
			t.Errorf("%s: the model disagrees", name)
		}
	}
}
