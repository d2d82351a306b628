package replica

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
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

func (l *pathLocks) holds(name string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.held[name] != nil
}

// Locks is the part of a [Replica] that makes requests take turns, here and on other replicas.
type Locks struct {
	store   *store.Store
	replica string // this one's id
	here    pathLocks
}

// LockPath takes a mutex on a resource that holds across replicas, waiting until ctx ends. A replica
// that is out of touch with the database for longer than its staleness allowance loses its locks.
func (l *Locks) LockPath(ctx context.Context, resource string) (unlock func(), err error) {
	sum := sha256.Sum256([]byte(resource))
	lock := store.Lock{Name: hex.EncodeToString(sum[:]), Ticket: rand.Text()}
	unlockHere, err := l.here.lock(ctx, lock.Name)
	if err != nil || !l.store.Shared() {
		return unlockHere, err
	}
	for {
		taken, err := l.tryLock(ctx, lock)
		if taken {
			return func() {
				defer unlockHere()
				_ = l.unlock(context.WithoutCancel(ctx), lock) // else releaseStrays does it
			}, nil
		}
		if err == nil && !pause(ctx, lockPoll) {
			err = ctx.Err()
		}
		if err != nil {
			unlockHere()
			return nil, err
		}
	}
}

// tryLock is not cut short by a client that hangs up, which would leave open whether the lock was taken.
func (l *Locks) tryLock(ctx context.Context, lock store.Lock) (bool, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), queryTimeout)
	defer cancel()
	return l.store.TryLock(ctx, lock.Name, l.replica, lock.Ticket)
}

func (l *Locks) unlock(ctx context.Context, lock store.Lock) error {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	return l.store.Unlock(ctx, lock.Name, lock.Ticket)
}

// releaseStrays frees what the database holds in this server's name and no request does: a lock
// whose release failed, or one that was taken after its request had given up on the answer.
func (l *Locks) releaseStrays(ctx context.Context) error {
	query, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	locks, err := l.store.LocksOf(query, l.replica)
	for _, lock := range locks {
		if err == nil && !l.here.holds(lock.Name) {
			err = l.unlock(ctx, lock)
		}
	}
	return err
}
