package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const (
	// feedLength is how many entries are kept. A server further behind than that loads everything anew.
	feedLength = 10000
	// FeedPage is the most entries that one call of [Store.Feed] returns.
	FeedPage = 256
	// maxEntrySize keeps the feed quick to read. A larger change of policy is not spelt out in it.
	maxEntrySize = 1 << 20
	bulkEntry    = `{"bulk":true}`
)

// ErrFeedBroken says that the feed does not continue from a position: it has been trimmed, the database
// has been restored, or a newer release has written to it. A server goes on from a new [Store.Load].
var ErrFeedBroken = errors.New("the feed does not continue from this server's position")

// Position is a place in the feed.
type Position struct {
	Seq   int64
	Stamp string
}

// Entry is what one transaction did that servers must apply to their memory.
type Entry struct {
	Position Position       `json:"-"`
	Changes  []model.Change `json:"changes,omitempty"`
	Forget   []token.Hash   `json:"forget,omitempty"` // tokens to drop from the cache
	// Bulk stands for a change of policy that is too large to be spelt out: see [Ahead].
	Bulk bool `json:"bulk,omitempty"`
}

const (
	advanceHead = `UPDATE auth_head SET seq = seq + 1 RETURNING seq`
	insertFeed  = `INSERT INTO auth_feed (seq, stamp, entry) VALUES ($1, $2, $3)`
	selectFeed  = `SELECT seq, stamp, CASE WHEN seq = $1 THEN '{}' ELSE entry END FROM auth_feed WHERE seq >= $1 ORDER BY seq LIMIT $2`

	// With a stamp and an entry between them, these are the part of a PostgreSQL statement that publishes.
	withEntry    = `head AS (` + advanceHead + `), published AS (INSERT INTO auth_feed (seq, stamp, entry) SELECT seq, `
	fromHead     = ` FROM head RETURNING pg_notify('` + feedChannel + `', ''), ` + durably + `)`
	publishEntry = `WITH ` + withEntry + `$1, $2` + fromHead + ` SELECT seq FROM head`
)

func (tx *Tx) publish(ctx context.Context) error {
	if len(tx.entry.Changes)+len(tx.entry.Forget) == 0 {
		return nil
	}
	stamp, entry, err := tx.stampedEntry()
	if err != nil {
		return err
	}
	if tx.store.Shared() {
		seq, err := queryOne(ctx, tx.session, scanValue[int64], publishEntry, stamp, entry)
		if err != nil {
			return err
		}
		return tx.finishPolicy(ctx, seq)
	}
	seq, err := queryOne(ctx, tx.session, scanValue[int64], advanceHead)
	if err == nil {
		_, err = tx.exec(ctx, insertFeed, seq, stamp, entry)
	}
	return err
}

// encode always spells out the tokens to forget, which a new load would not tell.
func (e Entry) encode() (string, error) {
	text, err := json.Marshal(e)
	if len(text) > maxEntrySize && len(e.Forget) == 0 {
		return bulkEntry, nil
	}
	return string(text), err
}

// Forgotten returns the tokens that the entries after one position, up to another, drop from the cache.
func (s *Store) Forgotten(ctx context.Context, after, last Position) (hashes []token.Hash, err error) {
	for after != last {
		entries, err := s.Feed(ctx, after)
		if err != nil {
			return nil, err
		}
		if len(entries) == 0 || entries[0].Position.Seq > last.Seq {
			return nil, ErrFeedBroken
		}
		for _, e := range entries {
			if e.Position.Seq <= last.Seq {
				hashes, after = append(hashes, e.Forget...), e.Position
			}
		}
	}
	return hashes, nil
}

// Feed returns the next entries after a position, in order.
func (s *Store) Feed(ctx context.Context, after Position) ([]Entry, error) {
	var entries []Entry
	err := s.feed.session().each(ctx, selectFeed, []any{after.Seq, FeedPage + 1}, func(rows *sql.Rows) error {
		var e Entry
		var text string
		if err := rows.Scan(&e.Position.Seq, &e.Position.Stamp, &text); err != nil {
			return err
		}
		if len(entries) == 0 && e.Position != after {
			return ErrFeedBroken
		}
		err := e.decode(text)
		entries = append(entries, e)
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, ErrFeedBroken
	}
	return entries[1:], nil
}

func (e *Entry) decode(text string) error {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields() // what a newer release has added must not be skipped
	if decoder.Decode(e) != nil {
		return ErrFeedBroken
	}
	return nil
}
