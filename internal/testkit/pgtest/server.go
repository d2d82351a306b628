package pgtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// janitor waits for its input to close, which it does however the test binary ends.
const janitor = `read -r _; "$1/pg_ctl" stop -D "$2/data" -m immediate; rm -rf "$2"`

// Server is a throw-away PostgreSQL on loopback.
type Server struct {
	programs, dir string
	user          *syscall.Credential
	options       string
	url           string
	janitor       *exec.Cmd
	lifeline      io.Closer
}

// Start starts a server for one test, to crash or to time: unlike that of [URL], it flushes its commits
// to disk. It never skips.
func Start(t testing.TB) *Server {
	t.Helper()
	s, err := newServer(true)
	must(t, err, "starting PostgreSQL")
	t.Cleanup(s.remove)
	return s
}

// URL returns the URL of a new, empty database.
func (s *Server) URL(t testing.TB) string {
	t.Helper()
	location, _ := createDatabase(t, s.url)
	return location
}

// Crash ends the server without a checkpoint, so that it has to recover from its log.
func (s *Server) Crash(t testing.TB) {
	t.Helper()
	must(t, s.run("pg_ctl", "stop", "-D", "data", "-m", "immediate"), "stopping PostgreSQL")
}

// Resume starts the server again on the same port, and waits until it answers.
func (s *Server) Resume(t testing.TB) {
	t.Helper()
	must(t, s.start(), "starting PostgreSQL again")
}

func newServer(durable bool) (*Server, error) {
	s, err := emptyServer()
	if err != nil {
		return nil, err
	}
	if err = s.create(durable); err != nil {
		s.remove()
		return nil, err
	}
	return s, nil
}

// emptyServer has a directory, and nothing in it.
func emptyServer() (s *Server, err error) {
	s = &Server{}
	if s.programs, err = programDir(); err != nil {
		return nil, err
	}
	if s.user, err = unprivileged(); err != nil {
		return nil, err
	}
	if s.dir, err = os.MkdirTemp("", "aapi-pgtest-"); err != nil {
		return nil, err
	}
	if err = s.hireJanitor(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(s.dir))
	}
	return s, nil
}

func (s *Server) hireJanitor() (err error) {
	if s.user != nil {
		if err := os.Chown(s.dir, int(s.user.Uid), int(s.user.Gid)); err != nil {
			return err
		}
	}
	s.janitor = s.command("/bin/sh", "-c", janitor, "janitor", s.programs, s.dir)
	s.janitor.SysProcAttr.Setsid = true // so that it outlives a Ctrl-C
	if s.lifeline, err = s.janitor.StdinPipe(); err != nil {
		return err
	}
	return s.janitor.Start()
}

func (s *Server) remove() {
	_ = s.lifeline.Close()
	_ = s.janitor.Wait()
}

func (s *Server) create(durable bool) error {
	password := rand.Text()
	if err := os.WriteFile(filepath.Join(s.dir, "password"), []byte(password), 0o644); err != nil {
		return err
	}
	if err := s.run("initdb", "-D", "data", "-U", "aapi", "--pwfile=password", "--auth=scram-sha-256",
		"--encoding=UTF8", "--no-locale", "--no-sync"); err != nil {
		return err
	}
	return s.listen(password, durable)
}

func (s *Server) listen(password string, durable bool) error {
	port, err := freePort()
	if err != nil {
		return err
	}
	s.url = "postgres://aapi:" + password + "@127.0.0.1:" + port + "/postgres?sslmode=disable"
	s.options = fmt.Sprintf("-h 127.0.0.1 -p %s -c unix_socket_directories= -c max_connections=400 -c fsync=%t", port, durable)
	return s.start()
}

func (s *Server) start() error {
	if err := s.run("pg_ctl", "start", "-D", "data", "-l", "log", "-t", "120", "-o", s.options); err != nil {
		log, _ := os.ReadFile(filepath.Join(s.dir, "log"))
		return fmt.Errorf("%w\n%s", err, log[max(len(log)-4096, 0):])
	}
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		err := connected(s.url, func(ctx context.Context, conn *pgx.Conn) error { return conn.Ping(ctx) })
		if err == nil || time.Now().After(deadline) {
			return err
		}
	}
}

func (s *Server) command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Dir, cmd.SysProcAttr = s.dir, &syscall.SysProcAttr{Credential: s.user}
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LC_ALL=C"}
	return cmd
}

func (s *Server) run(program string, args ...string) error {
	if output, err := s.command(filepath.Join(s.programs, program), args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}

// freePort picks below the range that systems use for outgoing connections, so that the port stays
// free during a restart.
func freePort() (string, error) {
	for range 1000 {
		port := strconv.Itoa(10000 + mathrand.N(5000))
		if listener, err := net.Listen("tcp", "127.0.0.1:"+port); err == nil {
			return port, listener.Close()
		}
	}
	return "", errors.New("found no free port")
}
