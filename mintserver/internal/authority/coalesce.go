package authority

import (
	"context"
	"sync/atomic"
)

// coalescer lets concurrent callers share one run of a function, but only a run that began after
// they asked: unlike with singleflight, no caller gets an answer older than its question.
type coalescer[T any] struct {
	turn      chan struct{}
	started   atomic.Uint64
	succeeded uint64
	value     T
}

func newCoalescer[T any]() *coalescer[T] { return &coalescer[T]{turn: make(chan struct{}, 1)} }

func (c *coalescer[T]) do(ctx context.Context, run func(context.Context) (T, error)) (value T, err error) {
	asked := c.started.Load()
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return value, ctx.Err()
	}
	if c.succeeded > asked {
		return c.value, nil
	}
	number := c.started.Add(1)
	if value, err = run(ctx); err == nil {
		c.succeeded, c.value = number, value
	}
	return value, err
}
