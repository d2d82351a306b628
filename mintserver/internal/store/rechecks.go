package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Rechecks is the part of a [Store] that keeps what it takes to ask a provider about users again.
type Rechecks struct{ store *Store }

// Recheck is one user's row.
type Recheck struct {
	OwnerID      string
	Settings     string // a digest of those under which the provider last vouched for the user
	RefreshToken string // encrypted, or empty
}

const (
	// activeOwners are the users who hold a session or a token at the time $1.
	activeOwners = `SELECT owner_id FROM auth_users u WHERE EXISTS (SELECT 1 FROM auth_tokens t
		WHERE t.principal = 'user:' || u.id AND t.owner_id = u.owner_id AND (t.expires_at IS NULL OR t.expires_at > $1))`
	lastRound  = "rechecked_at"
	lastDoubts = "recheck_doubts"
)

func scanRecheck(rows *sql.Rows) (r Recheck, err error) {
	err = rows.Scan(&r.OwnerID, &r.Settings, &r.RefreshToken)
	return r, err
}

// Active returns a row for each user who holds a session or a token, empty if nothing was kept.
func (r Rechecks) Active(ctx context.Context, now time.Time) ([]Recheck, error) {
	return queryAll(ctx, r.store.reads.session(), scanRecheck, `SELECT owner_id, COALESCE(settings, ''), COALESCE(refresh_token, '')
		FROM (`+activeOwners+`) active LEFT JOIN auth_rechecks USING (owner_id)`, now)
}

// Of returns one user's row, empty if nothing was kept.
func (r Rechecks) Of(ctx context.Context, ownerID string) (Recheck, error) {
	row, err := queryOne(ctx, r.store.reads.session(), scanRecheck, `SELECT owner_id, settings, refresh_token FROM auth_rechecks WHERE owner_id = $1`, ownerID)
	if errors.Is(err, ErrNotFound) {
		return Recheck{OwnerID: ownerID}, nil
	}
	return row, err
}

// Keep stores a row. Without a refresh token it leaves the old one, since some providers give only one.
func (r Rechecks) Keep(ctx context.Context, row Recheck, now time.Time) error {
	if err := r.store.File.needRoom(); err != nil {
		return err
	}
	_, err := r.exec(ctx, `INSERT INTO auth_rechecks (owner_id, settings, refresh_token, kept_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (owner_id) DO UPDATE SET settings = $2, kept_at = $4,
			refresh_token = CASE WHEN $3 = '' THEN auth_rechecks.refresh_token ELSE $3 END,
			claimed_until = CASE WHEN $3 = '' THEN auth_rechecks.claimed_until END`, row.OwnerID, row.Settings, row.RefreshToken, now)
	return err
}

// Claim reserves a row's refresh token for one use. It fails if that has been replaced or is reserved.
func (r Rechecks) Claim(ctx context.Context, row Recheck, now, until time.Time) (bool, error) {
	if err := r.store.File.needRoom(); err != nil {
		return false, err
	}
	return r.exec(ctx, `UPDATE auth_rechecks SET claimed_until = $4
		WHERE owner_id = $1 AND refresh_token = $2 AND (claimed_until IS NULL OR claimed_until < $3)`, row.OwnerID, row.RefreshToken, now, until)
}

// Release ends a claim and stores the next refresh token, unless a login has brought a newer one.
func (r Rechecks) Release(ctx context.Context, row Recheck, next string) error {
	_, err := r.exec(ctx, `UPDATE auth_rechecks SET refresh_token = $3, claimed_until = NULL WHERE owner_id = $1 AND refresh_token = $2`,
		row.OwnerID, row.RefreshToken, next)
	return err
}

// Sweep deletes the rows of users who hold nothing any more, but for those kept since a time.
func (r Rechecks) Sweep(ctx context.Context, now, since time.Time) error {
	_, err := r.exec(ctx, `DELETE FROM auth_rechecks WHERE kept_at < $2 AND owner_id NOT IN (`+activeOwners+`)`, now, since)
	return err
}

// LastRound is when a replica last began to ask about everyone, or the zero time.
func (r Rechecks) LastRound(ctx context.Context) (time.Time, error) {
	at, err := queryOne(ctx, r.store.reads.session(), func(rows *sql.Rows) (at time.Time, err error) {
		err = rows.Scan(timeColumn{&at})
		return at, err
	}, `SELECT value FROM auth_settings WHERE name = $1`, lastRound)
	if errors.Is(err, ErrNotFound) {
		return at, nil
	}
	return at, err
}

// BeginRound sets what [Rechecks.LastRound] returns. It works on a full disk, as a round takes access away.
func (r Rechecks) BeginRound(ctx context.Context, now time.Time) error {
	return r.set(ctx, lastRound, timeText(now))
}

func (r Rechecks) set(ctx context.Context, name, value string) error {
	_, err := r.exec(ctx, `INSERT INTO auth_settings (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2`, name, value)
	return err
}

// Doubt is what a round has left open about a user. The zero value is none.
type Doubt struct {
	Reason string `json:"reason"`
	// HeldUntil is when a loss that may be a mistake is believed. It is zero if the provider told nothing.
	HeldUntil time.Time `json:"held_until,omitzero"`
}

// Held reports whether the user seems to have lost something, which has not been acted on.
func (d Doubt) Held() bool { return !d.HeldUntil.IsZero() }

// Doubts returns those of the latest round, by owner id.
func (r Rechecks) Doubts(ctx context.Context) (doubts map[string]Doubt, err error) {
	text, err := queryOne(ctx, r.store.reads.session(), scanValue[string], `SELECT value FROM auth_settings WHERE name = $1`, lastDoubts)
	if err == nil {
		err = json.Unmarshal([]byte(text), &doubts)
	} else if errors.Is(err, ErrNotFound) {
		err = nil
	}
	return doubts, err
}

// KeepDoubts replaces them.
func (r Rechecks) KeepDoubts(ctx context.Context, doubts map[string]Doubt) error {
	text, err := json.Marshal(doubts)
	if err != nil {
		return err
	}
	return r.set(ctx, lastDoubts, string(text))
}

// EndTokens deletes the sessions and tokens that a user holds under an owner id, with the user's row.
func (r Rechecks) EndTokens(ctx context.Context, user acl.Principal, ownerID string, record model.Audit) (ended int, err error) {
	run := func(tx *Tx) error {
		tokens, err := queryAll(ctx, tx.session, scanToken,
			`DELETE FROM auth_tokens WHERE principal = $1 AND owner_id = $2 RETURNING `+tokenColumns+noLine, string(user), ownerID)
		if err != nil {
			return err
		}
		ended = len(tokens)
		tx.forget(tokens)
		if _, err := tx.exec(ctx, `DELETE FROM auth_rechecks WHERE owner_id = $1`, ownerID); err != nil {
			return err
		}
		return tx.Audit(ctx, record)
	}
	for {
		if err = r.store.Write(ctx, run); !lostRace(err) {
			return ended, err
		}
	}
}

func (r Rechecks) exec(ctx context.Context, query string, args ...any) (changed bool, err error) {
	err = r.store.acknowledged(ctx, func() error {
		rows, err := r.store.writes.session().exec(ctx, query, args...)
		changed = rows > 0
		return err
	})
	return changed, err
}
