package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func openLog(t *testing.T, path string) *Log {
	t.Helper()
	l, err := Open(path, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func contents(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func TestLines(t *testing.T) {
	secret := token.New()
	stamp := regexp.MustCompile(`^\{"time":"20[-0-9]+T[:.0-9]+Z",`)
	for name, c := range map[string]struct {
		event Event
		want  string
	}{
		"an allowed request names its grant": {
			Event{
				Principal: "ci", TokenID: "t1", Address: netip.MustParseAddr("192.0.2.1"), Method: "GET", Resource: "remote/hub/x", Capability: acl.Read,
				Grant: &acl.Grant{Principal: "group:dev", Pattern: acl.MustPattern("remote/hub/*"), Capability: acl.Read, Effect: acl.Allow},
			},
			`"result":"allowed","principal":"ci","token_id":"t1","address":"192.0.2.1","method":"GET","resource":"remote/hub/x","capability":"read",` +
				`"grant":{"principal":"group:dev","path_pattern":"remote/hub/*","effect":"allow"}}`,
		},
		"a whole subtree is told from a file named *": {
			Event{Principal: acl.Anonymous, Rejected: true, Method: "DELETE", Resource: "remote/x/*", Whole: true, Capability: acl.Delete, Result: WouldDeny},
			`"result":"would_deny","principal":"anonymous","credential_rejected":true,"method":"DELETE","resource":"remote/x/*","whole":true,"capability":"delete","grant":null}`,
		},
		"a path can neither leak a token nor forge a line": {
			Event{Principal: "ci", Method: "GET", Resource: "\"}\n" + secret, Result: Invalid},
			`"result":"invalid","principal":"ci","method":"GET","resource":"\"}\n` + token.Redact(secret) + `","grant":null}`,
		},
	} {
		path := filepath.Join(t.TempDir(), "decisions")
		l := openLog(t, path)
		l.Record(c.event)
		l.Close()
		if got := contents(path); stamp.ReplaceAllString(got, "") != c.want+"\n" || strings.Contains(got, secret) {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestAStuckOutputCostsLinesAndNotTime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	reader, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	l := openLog(t, path)
	const sent = 3 * queueLength
	for range sent {
		l.Record(Event{Principal: "ci"})
	}
	go l.Close()
	text, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	written := uint64(0)
	for line := range bytes.Lines(text) {
		if written++; !json.Valid(line) {
			t.Fatalf("line %d is %q", written, line)
		}
	}
	if l.Dropped() == 0 || written+l.Dropped() != sent {
		t.Errorf("of %d lines, %d were written and %d dropped", sent, written, l.Dropped())
	}
}

func TestLinesThatCannotBeWrittenAreCounted(t *testing.T) {
	l := openLog(t, filepath.Join(t.TempDir(), "decisions"))
	if err := l.file.Close(); err != nil {
		t.Fatal(err)
	}
	for range 3 {
		l.Record(Event{})
	}
	l.Close()
	eventually(t, "three dropped lines", func() bool { return l.Dropped() == 3 })
}

type disk struct {
	bytes.Buffer
	room int
}

func (d *disk) Write(text []byte) (int, error) {
	n, _ := d.Buffer.Write(text[:min(len(text), d.room)])
	if d.room -= n; n < len(text) {
		return n, errors.New("full")
	}
	return n, nil
}

func TestALineCutShortByAFullDiskSpoilsNoOther(t *testing.T) {
	l, d := &Log{}, &disk{room: 6}
	for _, lines := range []string{"one\ntwo\n", "three\n"} {
		if _, err := l.writeLines(d, []byte(lines)); err == nil {
			t.Fatal("the disk is not full")
		}
	}
	d.room = 100
	if _, err := l.writeLines(d, []byte("four\n")); err != nil || d.String() != "one\ntw\nfour\n" {
		t.Errorf("got %q, %v", d, err)
	}
}

func TestRotation(t *testing.T) {
	for name, rotate := range map[string]func(path string) error{
		"by renaming":   func(path string) error { return os.Rename(path, path+".1") },
		"by deleting":   os.Remove,
		"by truncating": func(path string) error { return os.Truncate(path, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "decisions")
			l := openLog(t, path)
			defer l.Close()
			l.Record(Event{Resource: "before"})
			eventually(t, "the first line", func() bool { return contents(path) != "" })
			if err := rotate(path); err != nil {
				t.Fatal(err)
			}
			eventually(t, "a line in the new file", func() bool {
				l.Record(Event{Resource: "after"})
				return contents(path) != ""
			})
			info, err := os.Stat(path)
			if text := contents(path); err != nil || info.Mode().Perm() != 0o600 || text[0] != '{' || strings.Contains(text, "before") {
				t.Errorf("the new file (%v, %v) holds %q", info, err, text)
			}
		})
	}
}
