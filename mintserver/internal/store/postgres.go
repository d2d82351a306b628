package store

import (
	"database/sql"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

const (
	lookupConnections = 4
	connectTimeout    = 5 * time.Second

	// durably is an expression that makes its transaction wait for the disk, even where that is turned off.
	durably = `set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)`
)

func (s *Store) openPostgres(location string) (err error) {
	if s.postgres, err = postgresConfig(location); err != nil {
		return err
	}
	s.postgres.ValidateConnect, s.postgres.OnNotice = s.Primary.validate, s.Primary.onNotice
	pooled := s.postgres.Copy()
	// A pooler may hand over a connection on which another client listens, and pgx would keep every notification.
	pooled.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	open := func(size int) *pool {
		db := sql.OpenDB(s.Primary.connector(*pooled))
		db.SetConnMaxIdleTime(5 * time.Minute)
		return newPool(db, size, false)
	}
	s.writes, s.reads, s.lookups, s.feed = open(4), open(4), open(lookupConnections), open(3)
	return nil
}

func postgresConfig(location string) (*pgx.ConnConfig, error) {
	parse := parseKeywords
	if postgresURL.MatchString(location) {
		parse = parseURL
	}
	cfg, err := parse(location)
	if err != nil {
		return nil, err
	}
	if cfg.ConnectTimeout == 0 {
		cfg.ConnectTimeout = connectTimeout
	}
	if cfg.RuntimeParams["application_name"] == "" {
		cfg.RuntimeParams["application_name"] = "aapi"
	}
	if !strings.Contains(location, "default_query_exec_mode=") {
		// Still one round trip, but no named statements, which a transaction pooler loses.
		cfg.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	return cfg, nil
}

// parseURL and parseKeywords do not pass on pgx's errors: it quotes the text, and cannot always find
// the password in one that is malformed.
func parseURL(location string) (*pgx.ConnConfig, error) {
	scheme, rest, _ := strings.Cut(location, "://")
	cfg, err := pgx.ParseConfig(strings.ToLower(scheme) + "://" + rest)
	if err != nil || hasStrayAt(rest) || swallowsPassword(cfg) {
		return nil, errors.New("the PostgreSQL URL is not valid: write postgres://USER:PASSWORD@HOST:PORT/DATABASE, " +
			"percent-encode the password and any other @, and check its parameters and the files they name")
	}
	return cfg, nil
}

func parseKeywords(location string) (*pgx.ConnConfig, error) {
	cfg, err := pgx.ParseConfig(location)
	if err != nil || swallowsPassword(cfg) || hasStrayKeyword(cfg) {
		return nil, errors.New("the PostgreSQL settings are not valid: write host=HOST dbname=NAME user=USER password='PASSWORD' " +
			"with spaces between them, leave none empty, and check the other keywords and the files they name")
	}
	return cfg, nil
}

// swallowsPassword finds a password that a wrong separator or an empty value has made part of
// something that errors name, as in "host=db;password=…" or "user= password=…".
func swallowsPassword(cfg *pgx.ConnConfig) bool {
	hosts, others := []string{cfg.Host}, []string{cfg.User, cfg.Database}
	for _, fallback := range cfg.Fallbacks {
		hosts = append(hosts, fallback.Host)
	}
	for name, value := range cfg.RuntimeParams {
		others = append(others, name+"="+value)
	}
	return slices.ContainsFunc(slices.Concat(hosts, others), mayHoldPassword.MatchString) ||
		slices.ContainsFunc(hosts, func(host string) bool { return !filepath.IsAbs(host) && strings.ContainsAny(host, "=;@") })
}

// hasStrayKeyword finds what libpq would refuse, and pgx would send for the server to quote in its
// error. It may be the rest of a password with a space in it.
func hasStrayKeyword(cfg *pgx.ConnConfig) bool {
	for name := range cfg.RuntimeParams {
		if !slices.Contains([]string{"application_name", "client_encoding", "options", "search_path", "timezone"}, strings.ToLower(name)) {
			return true
		}
	}
	return false
}

// hasStrayAt finds the sign of a password with a bare @ or slash. Like libpq, pgx takes the rest of
// such a password for a host or a database, and names those in its errors.
func hasStrayAt(afterScheme string) bool {
	if end := strings.IndexAny(afterScheme, "@/"); end >= 0 {
		afterScheme = afterScheme[end+1:]
	}
	address, _, _ := strings.Cut(afterScheme, "?")
	return strings.Contains(address, "@")
}

// untilSerialized repeats a statement that is its own transaction. It has the database's default
// isolation, and above read committed it fails where it would have gone on with a rival's row.
func untilSerialized[T any](run func() (T, error)) (T, error) {
	for {
		result, err := run()
		if !lostRace(err) {
			return result, err
		}
	}
}

// lostRace reports whether PostgreSQL has rolled a transaction back only to let a rival go on.
func lostRace(err error) bool {
	const serializationFailure, deadlock = "40001", "40P01"
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (failure.Code == serializationFailure || failure.Code == deadlock)
}

// among compares a key with those that a subquery picks for background work, which must never wait
// for a request or deadlock with one. The array keeps PostgreSQL from joining by a scan of the table.
func (s *Store) among(subquery string) string {
	if s.Shared() {
		return "= ANY (ARRAY(" + subquery + " FOR UPDATE SKIP LOCKED))"
	}
	return "IN (" + subquery + ")"
}
