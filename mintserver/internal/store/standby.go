package store

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// ErrStandby says that PostgreSQL answers, but that no synchronous standby confirms its commits.
var ErrStandby = errors.New("PostgreSQL's commits are waiting for a synchronous standby")

// standbySuspicion is how long a heartbeat takes before PostgreSQL is asked what it is waiting for.
const standbySuspicion = time.Second

// blamingStandby runs a commit, and says so if it failed for want of a standby. That has to be asked
// while it hangs, since giving up ends the wait.
func (p *Primary) blamingStandby(ctx context.Context, reads *pool, commit func() error) error {
	var waiting atomic.Bool
	ask := time.AfterFunc(standbySuspicion, func() {
		// Any user may see what its own sessions wait for.
		found, _ := queryOne(ctx, reads.session(), scanValue[bool], `SELECT EXISTS (SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep')`)
		waiting.Store(found)
	})
	defer ask.Stop()
	err := p.replicated(commit)
	if err != nil && waiting.Load() && !errors.Is(err, ErrStandby) {
		return fmt.Errorf("%w: %w", ErrStandby, err)
	}
	return err
}

// replicated runs a commit, and fails if it may not have reached the standby. When its wait is
// cancelled, as by pg_cancel_backend, PostgreSQL reports success and only adds a warning.
func (p *Primary) replicated(commit func() error) error {
	before := p.abandonedWaits.Load()
	err := commit()
	if err == nil && p.abandonedWaits.Load() != before {
		return fmt.Errorf("%w: the wait was cancelled", ErrStandby)
	}
	return err
}

// onNotice goes by the function that raised the warning, whose text may be in any language.
func (p *Primary) onNotice(_ *pgconn.PgConn, notice *pgconn.Notice) {
	if notice.Routine == "SyncRepWaitForLSN" {
		p.abandonedWaits.Add(1)
	}
}
