package store

import (
	"context"
	"errors"
	"fmt"
)

// policyLock is an arbitrary number that names the advisory lock of those who write the policy.
const policyLock = 0x61617069706f6c69

var errOvertaken = errors.New("the policy changed while a change to it was being written")

// PolicyWrite is a change of policy.
type PolicyWrite struct {
	// CatchUp brings memory up to date, and returns its place in the feed.
	CatchUp func(context.Context) (int64, error)
	// Prepare starts building what memory will be after a large change. The channel closes when it is done.
	Prepare func(Ahead) <-chan struct{}
	// Do judges the change by memory and stores it. It may run again after a rollback, unless Once is set.
	Do   func(*Tx) error
	Once bool
}

// WritePolicy commits a change only if no other change of policy has come since it caught up.
//
// Writers of the policy queue for a lock of their own, and take the head row only to publish, so that
// revokes go on however long a change takes. The first release knows only the head row. If one of its
// replicas cuts in, the change is made again with that row held throughout.
func (s *Store) WritePolicy(ctx context.Context, w PolicyWrite) error {
	err := s.writePolicy(ctx, w, w.Once)
	if !w.Once && (errors.Is(err, errOvertaken) || lostRace(err)) {
		return s.writePolicy(ctx, w, true)
	}
	return err
}

func (s *Store) writePolicy(ctx context.Context, w PolicyWrite, holdHead bool) error {
	locks := fmt.Sprintf("SELECT pg_advisory_xact_lock(%d)", int64(policyLock))
	if holdHead {
		locks += "; " + lockHead
	}
	ahead := &sending{prepare: w.Prepare, announce: s.Shared() && !holdHead}
	defer func() {
		if ahead.announce && ahead.id != "" {
			_ = s.dropPieces(ctx, ahead.id) // else the next large change does it
		}
	}()
	return s.write(ctx, func(tx *Tx) error {
		if err := tx.guard(ctx, policyPatience, locks); err != nil {
			return err
		}
		seq, err := w.CatchUp(ctx)
		if err != nil {
			return err
		}
		if !holdHead {
			tx.judgedAt = &seq
		}
		tx.ahead, ahead.id = ahead, ""
		if err := w.Do(tx); err != nil {
			return err
		}
		return tx.awaitPrepared(ctx)
	})
}

// finishPolicy does on PostgreSQL what has to wait until the head row is held, as entry number seq.
func (tx *Tx) finishPolicy(ctx context.Context, seq int64) error {
	if tx.judgedAt != nil && seq != *tx.judgedAt+1 {
		// It counts the harmless entries, so that one that has been trimmed counts against it.
		harmless, err := queryOne(ctx, tx.session, scanValue[int64],
			`SELECT COUNT(*) FROM auth_feed WHERE seq > $1 AND seq < $2 AND entry LIKE '{"forget":%'`, *tx.judgedAt, seq)
		if err != nil {
			return err
		}
		if seq != *tx.judgedAt+harmless+1 {
			return errOvertaken
		}
	}
	// Holding a token's row any earlier would deadlock with its revoke.
	var removed []string
	for _, c := range tx.entry.Changes {
		if c.Remove && (c.Account != nil || c.User != nil) {
			removed = append(removed, string(c.Principal()))
		}
	}
	if len(removed) == 0 {
		return nil
	}
	_, err := tx.exec(ctx, `DELETE FROM auth_tokens WHERE principal = ANY ($1::text[])`, removed)
	return err
}
