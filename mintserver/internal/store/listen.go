package store

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	feedChannel   = "aapi_feed"
	listenPing    = 30 * time.Second
	probePatience = 2 * time.Second
)

// ErrNoNotifications says that the database answers but its notifications do not arrive, as behind
// a transaction pooler.
var ErrNoNotifications = errors.New("the database's notifications do not arrive")

// Listen calls wake whenever the feed may have grown, until ctx ends or the connection fails.
// It only saves time: servers poll as well.
func (s *Store) Listen(ctx context.Context, wake func()) error {
	cfg := *s.postgres
	s.Primary.orderHosts(&cfg)
	conn, err := pgx.ConnectConfig(ctx, &cfg)
	if err != nil {
		return err
	}
	defer within(context.WithoutCancel(ctx), time.Second, conn.Close) //nolint:errcheck // it is closed either way
	if err := s.probe(ctx, conn); err != nil {
		return err
	}
	for ctx.Err() == nil {
		if !s.Primary.owns(conn.PgConn()) {
			return ErrOtherServer
		}
		// Repeating LISTEN finds a connection that has died in silence.
		if err := listen(ctx, conn, feedChannel); err != nil {
			return err
		}
		err := within(ctx, listenPing, func(ctx context.Context) error {
			for {
				wake()
				if _, err := conn.WaitForNotification(ctx); err != nil {
					return err
				}
			}
		})
		if !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
	}
	return ctx.Err()
}

// probe tries a channel of its own first. Behind a transaction pooler, a LISTEN to the feed would
// stay on a connection that others get, and fill the pooler's log with warnings. The probe itself
// may make PgBouncer log one stray packet each time.
func (s *Store) probe(ctx context.Context, conn *pgx.Conn) error {
	channel := "aapi_probe_" + rand.Text()
	if err := listen(ctx, conn, channel); err != nil {
		return err
	}
	if err := within(ctx, connectTimeout, func(ctx context.Context) error {
		_, err := s.reads.session().exec(ctx, `SELECT pg_notify($1, '')`, channel)
		return err
	}); err != nil {
		return err
	}
	err := within(ctx, probePatience, func(ctx context.Context) error {
		_, err := conn.WaitForNotification(ctx)
		return err
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return ErrNoNotifications
	}
	return err
}

func listen(ctx context.Context, conn *pgx.Conn, channel string) error {
	return within(ctx, connectTimeout, func(ctx context.Context) error {
		_, err := conn.Exec(ctx, "LISTEN "+pgx.Identifier{channel}.Sanitize())
		return err
	})
}

func within(ctx context.Context, limit time.Duration, do func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return do(ctx)
}
