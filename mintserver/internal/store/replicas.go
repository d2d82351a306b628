package store

import (
	"context"
	"database/sql"
	"time"
)

// Replica is a server's row in a shared database.
type Replica struct {
	ID        string
	Applied   int64         // its position in the feed
	Beat      int64         // rises with every heartbeat
	Allowance time.Duration // how long after a heartbeat it answers from memory
}

// Pulse is the database's answer to a heartbeat.
type Pulse struct {
	Time time.Time
	// Incarnation changes when rows may have been lost: with a restore, a failover or a restart.
	Incarnation string
	// Synchronous says that commits wait for a standby, so that a deposed primary takes no heartbeat.
	Synchronous bool
}

// A heartbeat that was held up on its way must not undo a later one.
const upsertReplica = `INSERT INTO auth_replicas (id, applied, beat, allowance_ms) VALUES ($1, $2, $3, $4)
	ON CONFLICT (id) DO UPDATE SET applied = $2, beat = $3 WHERE auth_replicas.beat < $3
	RETURNING clock_timestamp(), ` + serverIdentity + `, concat_ws(' ', ` + serverIdentity + `,
		(SELECT oid FROM pg_database WHERE datname = current_database()), pg_relation_filenode(tableoid)),
		current_setting('synchronous_standby_names') <> '' AND current_setting('synchronous_commit') <> 'local', ` + durably

// Heartbeat writes a replica's row. It waits for a synchronous standby like any commit, which is
// what denies a lease to a replica on a deposed primary.
func (s *Store) Heartbeat(ctx context.Context, r Replica) (p Pulse, err error) {
	write := ctx
	if s.Primary.seeking.Load() {
		// A position in one server's feed says nothing of another's.
		write, r.Applied = context.WithValue(ctx, seekerKey{}, true), 0
	}
	var identity string
	err = s.Primary.blamingStandby(ctx, s.reads, func() (err error) {
		p, err = untilSerialized(func() (Pulse, error) {
			return queryOne(write, s.feed.session(), func(rows *sql.Rows) (p Pulse, err error) {
				err = rows.Scan(&p.Time, &identity, &p.Incarnation, &p.Synchronous, new(string))
				return p, err
			}, upsertReplica, r.ID, r.Applied, r.Beat, r.Allowance.Milliseconds())
		})
		return err
	})
	if err == nil {
		s.Primary.follow(identity)
	}
	return p, err
}

// Replicas returns every replica's row.
func (s *Store) Replicas(ctx context.Context) ([]Replica, error) {
	return queryAll(ctx, s.feed.session(), func(rows *sql.Rows) (r Replica, err error) {
		var allowance int64
		err = rows.Scan(&r.ID, &r.Applied, &r.Beat, &allowance)
		r.Allowance = time.Duration(allowance) * time.Millisecond
		return r, err
	}, `SELECT id, applied, beat, allowance_ms FROM auth_replicas`)
}

// DropReplica deletes a replica's row unless it has had a later heartbeat.
func (s *Store) DropReplica(ctx context.Context, r Replica) error {
	_, err := s.feed.session().exec(ctx, `DELETE FROM auth_replicas WHERE id = $1 AND beat <= $2`, r.ID, r.Beat)
	return err
}
