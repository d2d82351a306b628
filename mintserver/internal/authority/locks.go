package authority

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"sync"
	"time"
)

const lockPoll = 50 * time.Millisecond

// pathLocks is a mutex for each name that is in use.
type pathLocks struct {
	mu   sync.Mutex
	held map[string]chan struct{} // closed on release
}

func (l *pathLocks) lock(ctx context.Context, name string) (unlock func(), err error) {
	for {
		l.mu.Lock()
		released, busy := l.held[name]
		if !busy {
			if l.held == nil {
				l.held = map[string]chan struct{}{}
			}
			released = make(chan struct{})
			l.held[name] = released
		}
		l.mu.Unlock()
		if !busy {
			return func() {
				l.mu.Lock()
				defer l.mu.Unlock()
				delete(l.held, name)
				close(released)
			}, nil
		}
		select {
		case <-released:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// LockPath takes a mutex on a resource that holds across replicas, waiting until ctx ends. A replica
// that is out of touch with the database for longer than its staleness allowance loses its locks.
func (a *Authority) LockPath(ctx context.Context, resource string) (unlock func(), err error) {
	unlockHere, err := a.paths.lock(ctx, resource)
	if err != nil || !a.store.Shared() {
		return unlockHere, err
	}
	sum := sha256.Sum256([]byte(resource))
	name, ticket := hex.EncodeToString(sum[:]), rand.Text()
	release := func() {
		defer unlockHere()
		if a.unlock(name, ticket) != nil {
			go a.keepUnlocking(name, ticket)
		}
	}
	for {
		taken, err := a.store.TryLock(ctx, name, a.replica.id, ticket)
		if taken {
			return release, nil
		}
		if err == nil && !pause(ctx, lockPoll) {
			err = ctx.Err()
		}
		if err != nil {
			release() // the lock may have been taken although the answer was lost
			return nil, err
		}
	}
}

func (a *Authority) unlock(name, ticket string) error {
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	return a.store.Unlock(ctx, name, ticket)
}

// keepUnlocking keeps a database outage from leaving a path locked for as long as this server runs.
func (a *Authority) keepUnlocking(name, ticket string) {
	for pause(a.background, time.Second) && a.unlock(name, ticket) != nil {
		a.log.Debug("could not release a lock; will try again")
	}
}
