package store

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// ErrOtherServer says that the database's address now leads to another PostgreSQL, or to one that
// has restarted. The next heartbeat moves there.
var ErrOtherServer = errors.New("this is not the PostgreSQL server that took the last heartbeat")

// serverIdentity is an expression that tells a primary from its promoted standby.
const serverIdentity = `extract(epoch FROM pg_postmaster_start_time())::text`

// Primary keeps all connections on the PostgreSQL server that took the last heartbeat. A deposed
// primary goes on answering reads, so under a lease from its successor, a connection that had stayed
// with it would find tokens that have been revoked.
type Primary struct {
	identity atomic.Pointer[string] // nil before the first heartbeat
	seeking  atomic.Bool            // the next heartbeat may go to another server
	turn     atomic.Uint32          // which of several hosts is tried first

	abandonedWaits atomic.Uint64 // for a synchronous standby
}

type seekerKey struct{}

func isSeeker(ctx context.Context) bool { return ctx.Value(seekerKey{}) != nil }

// LookElsewhere makes the next heartbeat connect anew, and begin with the next of the database's hosts.
// A first host that is silent, or that commits nothing, would otherwise use up every attempt.
func (p *Primary) LookElsewhere() {
	p.turn.Add(1)
	p.seeking.Store(true)
}

func (p *Primary) follow(identity string) {
	p.identity.Store(&identity)
	p.seeking.Store(false)
}

func (p *Primary) owns(conn *pgconn.PgConn) bool {
	identity := p.identity.Load()
	return identity == nil || conn.CustomData()[serverIdentity] == *identity
}

// validate accepts a new connection, or sends pgx on to the next host.
func (p *Primary) validate(ctx context.Context, conn *pgconn.PgConn) error {
	results, err := conn.Exec(ctx, `SELECT current_setting('transaction_read_only'), `+serverIdentity).ReadAll()
	if err != nil {
		return err
	}
	row := results[0].Rows[0]
	if string(row[0]) == "on" {
		// A standby would answer with tokens that have been revoked.
		return errors.New("read only connection: this is a standby, or default_transaction_read_only is on")
	}
	if conn.CustomData()[serverIdentity] = string(row[1]); !p.owns(conn) && !isSeeker(ctx) {
		return ErrOtherServer
	}
	return nil
}

func (p *Primary) connector(cfg pgx.ConnConfig) driver.Connector {
	return stdlib.GetConnector(cfg,
		stdlib.OptionBeforeConnect(func(_ context.Context, cfg *pgx.ConnConfig) error {
			p.orderHosts(cfg)
			return nil
		}),
		stdlib.OptionResetSession(func(ctx context.Context, conn *pgx.Conn) error {
			if isSeeker(ctx) || !p.owns(conn.PgConn()) {
				return driver.ErrBadConn
			}
			return nil
		}))
}

// orderHosts keeps a host's entries together and in their order: with sslmode=prefer it has two.
func (p *Primary) orderHosts(cfg *pgx.ConnConfig) {
	entries := append([]*pgconn.FallbackConfig{{Host: cfg.Host, Port: cfg.Port, TLSConfig: cfg.TLSConfig}}, cfg.Fallbacks...)
	var starts []int
	for i, e := range entries {
		if i == 0 || e.Host != entries[i-1].Host || e.Port != entries[i-1].Port {
			starts = append(starts, i)
		}
	}
	first := starts[int64(p.turn.Load())%int64(len(starts))]
	entries = slices.Concat(entries[first:], entries[:first])
	cfg.Host, cfg.Port, cfg.TLSConfig, cfg.Fallbacks = entries[0].Host, entries[0].Port, entries[0].TLSConfig, entries[1:]
}
