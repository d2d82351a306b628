// Package pgtest gives tests a real PostgreSQL.
//
// [URL] is all that most need. It makes a database on a server that the test binary starts for itself,
// from the programs of an installed PostgreSQL. These variables change that:
//
//	TEST_DATABASE_URL        a server to use instead; its user must be able to create databases
//	TEST_REQUIRE_POSTGRES=1  fail, rather than skip, if there is no PostgreSQL
package pgtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// patience is generous because it only matters when a test fails.
const patience = 2 * time.Minute

var shared = sync.OnceValues(func() (string, error) {
	if location := os.Getenv("TEST_DATABASE_URL"); location != "" {
		return location, nil
	}
	s, err := newServer(false)
	if err != nil {
		return "", err
	}
	sharedServer = s
	return s.url, nil
})

// sharedServer is held so that the collector does not close its lifeline.
var sharedServer *Server //nolint:unused // see above

var announceSkip sync.Once

// URL returns the URL of an empty database, which is dropped when the test ends.
func URL(t testing.TB) string {
	t.Helper()
	server, err := shared()
	if errors.Is(err, errNotInstalled) && os.Getenv("TEST_REQUIRE_POSTGRES") != "1" {
		announceSkip.Do(func() { fmt.Fprintln(os.Stderr, "SKIPPING the tests on PostgreSQL:", err) })
		t.Skip(err)
	}
	must(t, err, "starting PostgreSQL")
	location, name := createDatabase(t, server)
	t.Cleanup(func() { Exec(t, server, "DROP DATABASE "+name+" WITH (FORCE)") })
	return location
}

func createDatabase(t testing.TB, server string) (location, name string) {
	t.Helper()
	u, err := url.Parse(server)
	if err != nil {
		t.Fatal("TEST_DATABASE_URL is not a URL")
	}
	name = "aapi_test_" + strings.ToLower(rand.Text())
	Exec(t, server, "CREATE DATABASE "+name)
	u.Path = "/" + name
	return u.String(), name
}

// Exec runs statements on a connection of their own.
func Exec(t testing.TB, location, statements string, args ...any) {
	t.Helper()
	must(t, connected(location, func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, statements, args...)
		return err
	}), "running "+statements[:min(len(statements), 200)])
}

// Value returns the one value that a query yields.
func Value[T any](t testing.TB, location, query string, args ...any) (value T) {
	t.Helper()
	must(t, connected(location, func(ctx context.Context, conn *pgx.Conn) error {
		return conn.QueryRow(ctx, query, args...).Scan(&value)
	}), "running "+query)
	return value
}

func connected(location string, do func(context.Context, *pgx.Conn) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, location)
	if err != nil {
		return err
	}
	return errors.Join(do(ctx, conn), conn.Close(ctx))
}

func must(t testing.TB, err error, doing string) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", doing, err)
	}
}
