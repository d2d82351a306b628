// Package coalesce lets concurrent callers share one run of a function, but only a run that began
// after they asked: unlike with singleflight, no caller gets an answer older than its question.
package coalesce

import (
	"context"
	"sync/atomic"
)

// Runs has one run under way at a time.
type Runs[T any] struct {
	turn      chan struct{}
	started   atomic.Uint64
	succeeded uint64
	value     T
}

// New returns the runs of one function.
func New[T any]() *Runs[T] { return &Runs[T]{turn: make(chan struct{}, 1)} }

// Do returns the result of run, or of another caller's run that began after this call and succeeded.
func (c *Runs[T]) Do(ctx context.Context, run func(context.Context) (T, error)) (value T, err error) {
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
