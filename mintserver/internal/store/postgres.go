package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	lookupConnections = 4
	feedChannel       = "aapi_feed"
	connectTimeout    = 5 * time.Second
	listenPing        = 30 * time.Second
)

func (s *Store) openPostgres(location string) error {
	cfg, err := pgx.ParseConfig(location)
	if err != nil {
		// pgx quotes the URL, and cannot always find the password in one that is malformed.
		return errors.New("the PostgreSQL URL is not valid: write postgres://USER:PASSWORD@HOST:PORT/DATABASE, " +
			"percent-encode the password, and check its parameters and the files they name")
	}
	if cfg.ConnectTimeout == 0 {
		cfg.ConnectTimeout = connectTimeout
	}
	if cfg.RuntimeParams["application_name"] == "" {
		cfg.RuntimeParams["application_name"] = "aapi"
	}
	s.postgres = cfg
	open := func(size int) *pool {
		db := stdlib.OpenDB(*cfg)
		db.SetConnMaxIdleTime(5 * time.Minute)
		return newPool(db, size, false)
	}
	s.writes, s.reads, s.lookups, s.feed = open(4), open(4), open(lookupConnections), open(3)
	return nil
}

// Listen calls wake whenever the feed may have grown, until ctx ends or the connection fails.
// It only saves time: servers poll as well.
func (s *Store) Listen(ctx context.Context, wake func()) error {
	conn, err := pgx.ConnectConfig(ctx, s.postgres)
	if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = conn.Close(ctx)
	}()
	for ctx.Err() == nil {
		// Repeating LISTEN finds a connection that has died in silence.
		if err := within(ctx, connectTimeout, func(ctx context.Context) error {
			_, err := conn.Exec(ctx, "LISTEN "+feedChannel)
			return err
		}); err != nil {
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

func within(ctx context.Context, limit time.Duration, do func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return do(ctx)
}

// skipLocked ends a subquery that picks rows for background work, which must never wait for a
// request or deadlock with one.
func (s *Store) skipLocked() string {
	if s.Shared() {
		return " FOR UPDATE SKIP LOCKED"
	}
	return ""
}
