package backend

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

const (
	// mintPatience is how long a mint waits for the call before it, which may be stuck or have far to go.
	mintPatience = 10 * time.Millisecond
	// sharingPause is how long mints go one by one after a shared call was refused, as by an older server.
	sharingPause = time.Minute
	// maxSharedScope keeps a full call under the server's limit of 1 MiB, however JSON escapes it.
	maxSharedScope = 4 << 10
)

// minter lets the mints that arrive during one call to the server share the next, and so its commit.
// A call and a flush of the disk cost several times as much as a token.
type minter struct {
	client mintServer

	mu          sync.Mutex
	underWay    int
	next        *mintGroup // nil unless mints are waiting
	pausedUntil time.Time
}

// mintServer is a [*client.Client].
type mintServer interface {
	Mint(context.Context, client.MintRequest) (client.IssuedToken, error)
	MintMany(context.Context, []client.MintRequest) ([]client.MintResult, error)
}

// mintGroup is the mints of one call. The first of them makes it.
type mintGroup struct {
	requests []client.MintRequest
	closed   chan struct{} // when no more can join
	answered chan struct{}
	results  []client.MintResult // nil if each is to make a call of its own
}

// mint is [client.Client.Mint], except that a shared call goes on when ctx ends.
func (m *minter) mint(ctx context.Context, request client.MintRequest) (client.IssuedToken, error) {
	if !shareable(request) {
		return m.client.Mint(ctx, request)
	}
	g, place := m.join(request)
	if place == 0 {
		m.awaitTurn(g)
		defer m.callEnded()
		g.results = m.share(context.WithoutCancel(ctx), g.requests)
		close(g.answered)
	}
	<-g.answered
	if g.results == nil {
		return m.client.Mint(ctx, request)
	}
	return g.results[place].Issued, g.results[place].Err
}

func shareable(request client.MintRequest) bool {
	size := 0
	for _, entry := range request.Scope {
		size += len(entry)
	}
	return size <= maxSharedScope
}

func (m *minter) join(request client.MintRequest) (g *mintGroup, place int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.next == nil {
		m.next = &mintGroup{closed: make(chan struct{}), answered: make(chan struct{})}
	}
	g, place = m.next, len(m.next.requests)
	g.requests = append(g.requests, request)
	if m.underWay == 0 || len(g.requests) == client.MaxMints || time.Now().Before(m.pausedUntil) {
		m.closeNext()
	}
	return g, place
}

// closeNext needs the lock.
func (m *minter) closeNext() {
	close(m.next.closed)
	m.next = nil
	m.underWay++
}

func (m *minter) awaitTurn(g *mintGroup) {
	select {
	case <-g.closed:
	case <-time.After(mintPatience):
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.next == g {
			m.closeNext()
		}
	}
}

func (m *minter) callEnded() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.underWay--; m.next != nil {
		m.closeNext()
	}
}

// share returns nil if the server has refused the call as a whole, so that each mint gets its own answer.
func (m *minter) share(ctx context.Context, requests []client.MintRequest) []client.MintResult {
	if len(requests) == 1 {
		return nil
	}
	results, err := m.client.MintMany(ctx, requests)
	if _, refused := errors.AsType[*client.Error](err); refused {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.pausedUntil = time.Now().Add(sharingPause)
	} else if err != nil {
		return slices.Repeat([]client.MintResult{{Err: err}}, len(requests))
	}
	return results
}
