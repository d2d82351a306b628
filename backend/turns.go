package backend

import (
	"context"
	"sync"
)

// turns is a lock for each name, on which a waiter can give up.
type turns struct {
	held sync.Map // from a name to the channel that its holder closes
}

func (t *turns) take(ctx context.Context, name string) (done func(), err error) {
	mine := make(chan struct{})
	for {
		theirs, taken := t.held.LoadOrStore(name, mine)
		if !taken {
			return func() { t.held.Delete(name); close(mine) }, nil
		}
		select {
		case <-theirs.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
