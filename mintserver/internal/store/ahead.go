package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// A replica cannot renew its lease while it is behind the feed, and a change too large for the feed may
// take longer to follow than a lease lasts. So such a change is sent ahead of its commit: its pieces go
// in auth_settings, and an entry that changes nothing announces them. Replicas build the policy that
// would result while they go on deciding, and the entry of the commit has the change's id as its stamp.
//
// This only saves time. A replica that has not got the change, like any of the first release, loads all.

const (
	aheadPrefix = "ahead:" // of the pieces' names, and of the announcement's stamp
	emptyEntry  = `{"forget":[]}`
	pieceLength = 2000
	// awaitingPing keeps a transaction that waits for other work from counting as idle.
	awaitingPing = time.Second
)

// Ahead is a large change of policy that may be about to commit.
type Ahead struct {
	ID     string
	pieces func(context.Context) ([]string, error)
}

// Changes returns what the change consists of.
func (a Ahead) Changes(ctx context.Context) (changes []model.Change, err error) {
	pieces, err := a.pieces(ctx)
	if err != nil {
		return nil, err
	}
	for _, piece := range pieces {
		var e Entry
		if err := e.decode(piece); err != nil {
			return nil, err
		}
		changes = append(changes, e.Changes...)
	}
	return changes, nil
}

// Announced returns the change that an entry announces, if any.
func (s *Store) Announced(e Entry) (Ahead, bool) {
	id, announces := strings.CutPrefix(e.Position.Stamp, aheadPrefix)
	return Ahead{id, func(ctx context.Context) (pieces []string, err error) {
		var last string
		err = s.reads.session().each(ctx, `SELECT name, value FROM auth_settings WHERE name LIKE $1 ORDER BY name`, []any{aheadPrefix + id + ":%"},
			func(rows *sql.Rows) error {
				pieces = append(pieces, "")
				return rows.Scan(&last, &pieces[len(pieces)-1])
			})
		if err == nil && last != pieceName(id, len(pieces), len(pieces)) {
			err = errors.New("the pieces of the change are gone")
		}
		return pieces, err
	}}, announces
}

func pieceName(id string, number, of int) string {
	return fmt.Sprintf("%s%s:%06d/%d", aheadPrefix, id, number, of)
}

// sending is a transaction's part in sending its change ahead.
type sending struct {
	prepare  func(Ahead) <-chan struct{}
	announce bool // which takes a connection of its own, and the head row

	id       string // empty unless the change is large
	changes  int
	prepared <-chan struct{}
}

// sendAhead does nothing if the changes fit in the feed.
func (tx *Tx) sendAhead(ctx context.Context, changes []model.Change) error {
	a := tx.ahead
	if a == nil {
		return nil
	}
	var pieces []string
	size := 0
	for chunk := range slices.Chunk(changes, pieceLength) {
		piece, err := json.Marshal(Entry{Changes: chunk})
		if err != nil {
			return err
		}
		pieces, size = append(pieces, string(piece)), size+len(piece)
	}
	if size <= maxEntrySize {
		return nil
	}
	a.id, a.changes = rand.Text(), len(changes)
	a.prepared = a.prepare(Ahead{a.id, func(context.Context) ([]string, error) { return pieces, nil }})
	if !a.announce {
		return nil
	}
	aside := tx.store.writes.session()
	if err := tx.store.dropPieces(ctx, ""); err != nil { // of a writer that died
		return err
	}
	for i, piece := range pieces {
		if _, err := aside.exec(ctx, insertSetting, pieceName(a.id, i+1, len(pieces)), piece); err != nil {
			return err
		}
		if err := tx.ping(ctx); err != nil {
			return err
		}
	}
	_, err := aside.exec(ctx, publishEntry, aheadPrefix+a.id, emptyEntry)
	return err
}

// awaitPrepared waits for this server's new policy. The others began theirs at about the same time.
func (tx *Tx) awaitPrepared(ctx context.Context) error {
	if tx.ahead.id == "" {
		return nil
	}
	for {
		select {
		case <-tx.ahead.prepared:
			return nil
		case <-time.After(awaitingPing):
			if err := tx.ping(ctx); err != nil {
				return err
			}
		}
	}
}

func (tx *Tx) ping(ctx context.Context) error {
	_, err := tx.exec(ctx, `SELECT 1`)
	return err
}

// stampedEntry returns what the transaction publishes.
func (tx *Tx) stampedEntry() (stamp, entry string, err error) {
	if a := tx.ahead; a != nil && a.id != "" && a.changes == len(tx.entry.Changes) && len(tx.entry.Forget) == 0 {
		return a.id, bulkEntry, nil
	}
	entry, err = tx.entry.encode()
	return rand.Text(), entry, err
}

// dropPieces deletes those of one change, or of all.
func (s *Store) dropPieces(ctx context.Context, id string) error {
	return within(context.WithoutCancel(ctx), connectTimeout, func(ctx context.Context) error {
		_, err := s.writes.session().exec(ctx, `DELETE FROM auth_settings WHERE name LIKE $1`, aheadPrefix+id+"%")
		return err
	})
}
