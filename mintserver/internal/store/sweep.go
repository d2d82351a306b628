package store

import (
	"context"
	"time"
)

// Sweeper deletes what is no longer needed.
type Sweeper struct{ store *Store }

// Tokens deletes the tokens that expired before a time, and returns how many.
func (s Sweeper) Tokens(ctx context.Context, before time.Time) (int64, error) {
	return s.deleteInChunks(ctx, s.query("auth_tokens", "expires_at"), before)
}

// query deletes up to $2 rows whose time is before $1.
func (s Sweeper) query(table, column string) string {
	return `DELETE FROM ` + table + ` WHERE id ` + s.store.among(`SELECT id FROM `+table+` WHERE `+column+` < $1 ORDER BY `+column+` LIMIT $2`)
}

// deleteInChunks keeps each transaction short, so that requests get their turn in between.
func (s Sweeper) deleteInChunks(ctx context.Context, query string, before time.Time) (total int64, err error) {
	for {
		deleted, err := s.store.writes.session().exec(ctx, query, before, sweepChunk)
		if total += deleted; err != nil || deleted < sweepChunk {
			return total, err
		}
	}
}

// Lines forgets tokens that are gone and have no successor left, up to sweepChunk at a call.
func (s Sweeper) Lines(ctx context.Context) error {
	ends, err := queryAll(ctx, s.store.reads.session(), scanValue[string], `SELECT token_id FROM auth_token_lines WHERE `+leadsNowhere+` LIMIT $1`, sweepChunk)
	if err != nil || len(ends) == 0 {
		return err
	}
	// Under the lock, since a rotation that began before its token was revoked may yet add a successor.
	return s.store.Write(ctx, func(tx *Tx) error {
		for i := 0; i < min(len(ends), sweepChunk); i++ {
			before, err := queryAll(ctx, tx.session, scanValue[string],
				`DELETE FROM auth_token_lines WHERE token_id = $1 AND `+leadsNowhere+` RETURNING COALESCE(predecessor_id, '')`, ends[i])
			if err != nil {
				return err
			}
			ends = append(ends, before...)
		}
		return nil
	})
}

// Audit deletes the records from before a time, and returns how many.
func (s Sweeper) Audit(ctx context.Context, before time.Time) (int64, error) {
	return s.deleteInChunks(ctx, s.query("auth_audit", "at"), before)
}

// Feed drops old entries.
func (s Sweeper) Feed(ctx context.Context) error {
	_, err := s.store.writes.session().exec(ctx, `DELETE FROM auth_feed WHERE seq < (SELECT seq FROM auth_head) - $1`, feedLength)
	return err
}
