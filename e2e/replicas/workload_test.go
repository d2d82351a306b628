//go:build e2e

package replicas

import (
	"context"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

const (
	writers = 8
	// liveEach tokens of each writer are alive at a time, so that a replica has some in memory when a fault strikes.
	liveEach = 4
	pace     = 2 * time.Millisecond
)

// workload mints, uses and revokes tokens on all replicas until it is stopped.
type workload struct {
	*history
	t       *testing.T
	nodes   []node
	ctx     context.Context
	cancel  func()
	running sync.WaitGroup
	// dying holds the token that each writer is revoking, or revoked last.
	dying [writers]atomic.Pointer[client.IssuedToken]
}

func startWorkload(t *testing.T, c *cluster) *workload {
	w := &workload{history: newHistory(), t: t, nodes: c.nodes}
	w.ctx, w.cancel = context.WithCancel(t.Context())
	t.Cleanup(w.stop)
	for writer := range writers {
		w.running.Go(func() { w.write(writer) })
	}
	for _, replica := range everyReplica {
		w.running.Go(func() { w.read(replica) })
	}
	return w
}

func (w *workload) stop() {
	w.cancel()
	w.running.Wait()
}

func (w *workload) write(writer int) {
	random := rand.New(rand.NewPCG(1, uint64(writer)))
	for live := []client.IssuedToken(nil); w.ctx.Err() == nil; time.Sleep(pace) {
		if len(live) > liveEach {
			w.dying[writer].Store(&live[0])
			w.revoke(random, live[0])
			w.useEverywhere(live[0])
			live = live[1:]
			continue
		}
		replica, called := random.IntN(len(w.nodes)), time.Now()
		// A mint without an answer leaves nobody with the token, so it has no history.
		if issued, err := w.nodes[replica].admin.Mint(w.ctx, mintRequest); err == nil {
			w.add(issued.ID, minted, replica, called)
			w.useEverywhere(issued)
			live = append(live, issued)
		}
	}
}

// revoke tries until it is acknowledged, as Vault does. Any attempt may be the one that took effect,
// so together they are one operation. One that is never acknowledged lasts to the end of the history.
func (w *workload) revoke(random *rand.Rand, issued client.IssuedToken) {
	called := time.Now()
	for ; w.ctx.Err() == nil; time.Sleep(pace) {
		replica := random.IntN(len(w.nodes))
		if err := w.nodes[replica].admin.RevokeWithSecret(w.ctx, issued.ID, issued.RevokeSecret); err == nil || client.HasCode(err, client.CodeTokenNotFound) {
			w.add(issued.ID, revoked, replica, called)
			return
		}
	}
	w.addUnfinished(issued.ID, revoked, called)
}

// useEverywhere does not wait, so that its requests are the first that a paused replica sees when it wakes.
func (w *workload) useEverywhere(issued client.IssuedToken) {
	for _, replica := range everyReplica {
		w.running.Go(func() { w.use(replica, issued) })
	}
}

func (w *workload) read(replica int) {
	for turn := 0; w.ctx.Err() == nil; turn++ {
		if issued := w.dying[turn%writers].Load(); issued != nil {
			w.use(replica, *issued)
		}
		time.Sleep(pace)
	}
}

func (w *workload) use(replica int, issued client.IssuedToken) {
	called := time.Now()
	switch status := pull(w.ctx, w.nodes[replica].url, issued.Token); status {
	case http.StatusOK:
		w.add(issued.ID, accepted, replica, called)
	case http.StatusUnauthorized:
		w.add(issued.ID, refused, replica, called)
	case http.StatusServiceUnavailable, 0: // promises nothing
	default:
		w.t.Errorf("replica %d answered %d", replica, status)
	}
}
