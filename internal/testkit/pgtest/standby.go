package pgtest

import (
	"net/url"
	"strings"
	"testing"
	"time"
)

// Standby starts a copy of the server that follows it by streaming replication. From then on, the
// server's commits wait for that copy.
func (s *Server) Standby(t testing.TB) *Server {
	t.Helper()
	standby, err := emptyServer()
	must(t, err, "making room for a standby")
	t.Cleanup(standby.remove)
	must(t, standby.run("pg_basebackup", "-D", "data", "-d", s.url, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"), "copying PostgreSQL")
	primary, err := url.Parse(s.url)
	must(t, err, "reading the server's URL")
	password, _ := primary.User.Password()
	must(t, standby.listen(password, true), "starting a standby")
	Exec(t, s.url, `ALTER SYSTEM SET synchronous_standby_names = '*'`)
	Exec(t, s.url, `SELECT pg_reload_conf()`)
	for deadline := time.Now().Add(patience); !Value[bool](t, s.url, `SELECT EXISTS (SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync')`); {
		if time.Now().After(deadline) {
			t.Fatal("the standby does not become synchronous")
		}
		time.Sleep(20 * time.Millisecond)
	}
	return standby
}

// Promote makes a standby a primary, with no standby of its own. The old primary is not told.
func (s *Server) Promote(t testing.TB) {
	t.Helper()
	must(t, s.run("pg_ctl", "promote", "-D", "data", "-t", "120"), "promoting the standby")
}

// Mirror returns the URL of a standby's copy of a database.
func (s *Server) Mirror(location string) string {
	return strings.Replace(location, address(location), address(s.url), 1)
}

// Either returns a URL with the hosts of two that are otherwise the same.
func Either(first, second string) string {
	return strings.Replace(first, address(first), address(first)+","+address(second), 1)
}

func address(location string) string {
	_, rest, _ := strings.Cut(location, "@")
	host, _, _ := strings.Cut(rest, "/")
	return host
}
