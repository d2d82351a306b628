package store

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

const (
	// trafficLock is an arbitrary number that names the advisory lock of the traffic summary.
	trafficLock = 0x6161706974726166
	// A replica that freezes while it holds the lock loses it after this many milliseconds.
	trafficPatience = 10_000
	trafficChunk    = 32 // rows to a statement

	trafficColumns = `principal, resource, extent, capability, outcome, decisions, first_seen, last_seen`
	selectTraffic  = `SELECT ` + trafficColumns + ` FROM auth_traffic`
)

// TrafficBatch is what one server has seen since its last batch, and how the summary is kept in bounds.
type TrafficBatch struct {
	Entries  []client.TrafficEntry // no two with the same key
	Timeline []client.TrafficPoint
	// Expired, unless it is zero, is the time before which all is forgotten.
	Expired time.Time
	// Shrink replaces all entries when there are more than Limit.
	Limit  int
	Shrink func([]client.TrafficEntry) []client.TrafficEntry
}

// AddTraffic adds a batch to the summary, all or nothing.
func (s *Store) AddTraffic(ctx context.Context, batch TrafficBatch) error {
	return s.write(ctx, func(tx *Tx) error {
		if err := s.File.needRoom(); err != nil {
			return err
		}
		// Replicas take turns: they would deadlock over rows, and lose counts to one that is shrinking.
		if s.Shared() {
			if _, err := tx.exec(ctx, fmt.Sprintf("SET LOCAL idle_in_transaction_session_timeout = %d; SELECT pg_advisory_xact_lock(%d)",
				trafficPatience, int64(trafficLock))); err != nil {
				return err
			}
		}
		if err := tx.expireTraffic(ctx, batch.Expired); err != nil {
			return err
		}
		if err := tx.addTimeline(ctx, batch.Timeline); err != nil {
			return err
		}
		if err := tx.addTraffic(ctx, batch.Entries); err != nil {
			return err
		}
		return tx.shrinkTraffic(ctx, batch)
	})
}

func (tx *Tx) expireTraffic(ctx context.Context, before time.Time) error {
	if before.IsZero() {
		return nil
	}
	if _, err := tx.exec(ctx, `DELETE FROM auth_traffic WHERE last_seen < $1`, before); err != nil {
		return err
	}
	_, err := tx.exec(ctx, `DELETE FROM auth_traffic_timeline WHERE starts_at < $1`, before)
	return err
}

func (tx *Tx) addTimeline(ctx context.Context, points []client.TrafficPoint) error {
	for _, p := range points {
		if _, err := tx.exec(ctx, `INSERT INTO auth_traffic_timeline AS t
			(starts_at, allowed, allowed_anonymous, would_deny, denied, invalid, undecided) VALUES ($1, $2, $3, $4, $5, $6, $7)
			ON CONFLICT (starts_at) DO UPDATE SET allowed = t.allowed + $2, allowed_anonymous = t.allowed_anonymous + $3,
			would_deny = t.would_deny + $4, denied = t.denied + $5, invalid = t.invalid + $6, undecided = t.undecided + $7`,
			p.Time, p.Allowed, p.Anonymous, p.WouldDeny, p.Denied, p.Invalid, p.Undecided); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) addTraffic(ctx context.Context, entries []client.TrafficEntry) error {
	for chunk := range slices.Chunk(entries, trafficChunk) {
		var rows []string
		var args []any
		for _, e := range chunk {
			n := len(args)
			rows = append(rows, fmt.Sprintf("($%d, $%d, $%d, $%d, $%d, $%d, $%d, $%d)", n+1, n+2, n+3, n+4, n+5, n+6, n+7, n+8))
			args = append(args, e.Principal, e.Resource, string(e.Extent), string(e.Capability), storedOutcome(e), e.Count, e.FirstSeen, e.LastSeen)
		}
		if _, err := tx.exec(ctx, `INSERT INTO auth_traffic AS t (`+trafficColumns+`) VALUES `+strings.Join(rows, ", ")+`
			ON CONFLICT (principal, resource, extent, capability, outcome) DO UPDATE SET decisions = t.decisions + excluded.decisions,
			last_seen = CASE WHEN excluded.last_seen > t.last_seen THEN excluded.last_seen ELSE t.last_seen END`, args...); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) shrinkTraffic(ctx context.Context, batch TrafficBatch) error {
	rows, err := queryOne(ctx, tx.session, scanValue[int], `SELECT COUNT(*) FROM auth_traffic`)
	if err != nil || rows <= batch.Limit {
		return err
	}
	entries, err := queryAll(ctx, tx.session, scanTraffic, selectTraffic)
	if err != nil {
		return err
	}
	if _, err := tx.exec(ctx, `DELETE FROM auth_traffic`); err != nil {
		return err
	}
	return tx.addTraffic(ctx, batch.Shrink(entries))
}

// Traffic returns the entries last seen at since or later, busiest first.
func (s *Reader) Traffic(ctx context.Context, since time.Time) ([]client.TrafficEntry, error) {
	return queryAll(ctx, s.reads.session(), scanTraffic,
		selectTraffic+` WHERE last_seen >= $1 ORDER BY decisions DESC, principal, resource, extent, capability, outcome`, since)
}

// TrafficTimeline returns the points that start at since or later, oldest first.
func (s *Reader) TrafficTimeline(ctx context.Context, since time.Time) ([]client.TrafficPoint, error) {
	return queryAll(ctx, s.reads.session(), func(rows *sql.Rows) (p client.TrafficPoint, err error) {
		err = rows.Scan(timeColumn{&p.Time}, &p.Allowed, &p.Anonymous, &p.WouldDeny, &p.Denied, &p.Invalid, &p.Undecided)
		return p, err
	}, `SELECT starts_at, allowed, allowed_anonymous, would_deny, denied, invalid, undecided FROM auth_traffic_timeline
		WHERE starts_at >= $1 ORDER BY starts_at`, since)
}

// storedOutcome keeps a caveat in the outcome's column. It is part of a row's key, and replicas of an
// earlier release could not write to a table with another key.
func storedOutcome(e client.TrafficEntry) string {
	if e.Caveat == "" {
		return string(e.Outcome)
	}
	return string(e.Outcome) + ":" + string(e.Caveat)
}

func scanTraffic(rows *sql.Rows) (e client.TrafficEntry, err error) {
	var stored string
	err = rows.Scan(&e.Principal, &e.Resource, &e.Extent, &e.Capability, &stored, &e.Count, timeColumn{&e.FirstSeen}, timeColumn{&e.LastSeen})
	outcome, caveat, _ := strings.Cut(stored, ":")
	e.Outcome, e.Caveat = client.Outcome(outcome), client.Caveat(caveat)
	return e, err
}
