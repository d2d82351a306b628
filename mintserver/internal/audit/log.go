package audit

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	queueLength  = 8192
	bufferSize   = 64 << 10
	closeTimeout = 2 * time.Second
)

// Log writes decisions as JSON lines. A request never waits for it: when the writer falls behind or
// fails, lines are dropped and counted.
type Log struct {
	path    string
	file    *os.File
	pending []byte // whole lines, so that none is split between two writes
	torn    bool   // the file ends in part of a line
	failing bool
	logger  *slog.Logger

	queue      chan stamped
	dropped    atomic.Uint64
	stop, done chan struct{}
}

type stamped struct {
	Event
	at time.Time
}

type line struct {
	Time       time.Time      `json:"time"`
	Result     string         `json:"result"`
	Principal  acl.Principal  `json:"principal"`
	TokenID    string         `json:"token_id,omitempty"`
	Rejected   bool           `json:"credential_rejected,omitempty"`
	Address    netip.Addr     `json:"address,omitzero"`
	Method     string         `json:"method"`
	Resource   string         `json:"resource"`
	Whole      bool           `json:"whole,omitempty"`
	Capability acl.Capability `json:"capability,omitempty"`
	Grant      *lineGrant     `json:"grant"`
	Check      string         `json:"check,omitempty"`
	*Call
}

type lineGrant struct {
	Principal   acl.Principal `json:"principal"`
	PathPattern acl.Pattern   `json:"path_pattern"`
	Effect      acl.Effect    `json:"effect"`
}

// Open appends to a file, or with the path - to standard output.
func Open(path string, logger *slog.Logger) (*Log, error) {
	l := &Log{path: path, file: os.Stdout, logger: logger, queue: make(chan stamped, queueLength), stop: make(chan struct{}), done: make(chan struct{})}
	if path != "-" {
		var err error
		if l.file, err = appendTo(path); err != nil {
			return nil, err
		}
	}
	go l.run()
	return l, nil
}

func appendTo(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600) //nolint:gosec // the operator names the file
}

// Record queues a line.
func (l *Log) Record(e Event) {
	select {
	case l.queue <- stamped{e, time.Now()}:
	default:
		l.dropped.Add(1)
	}
}

// Dropped is how many lines have been lost.
func (l *Log) Dropped() uint64 { return l.dropped.Load() }

// Close writes what is queued, unless the output is stuck.
func (l *Log) Close() {
	close(l.stop)
	select {
	case <-l.done:
	case <-time.After(closeTimeout):
	}
}

func (l *Log) run() {
	defer close(l.done)
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for reported := uint64(0); ; {
		select {
		case e := <-l.queue:
			if l.write(e); len(l.queue) == 0 {
				l.flush()
			}
		case <-ticker.C:
			l.followRotation()
			if dropped := l.Dropped(); dropped > reported && !l.failing {
				l.logger.Warn("lines of the audit log were dropped", "lines", dropped-reported)
				reported = dropped
			}
		case <-l.stop:
			for range len(l.queue) {
				l.write(<-l.queue)
			}
			if l.flush(); l.path != "-" {
				_ = l.file.Close() // all is flushed or counted
			}
			return
		}
	}
}

func (l *Log) write(e stamped) {
	entry := line{
		e.at.UTC(), e.Result.String(), e.Principal, e.TokenID, e.Rejected, e.Address,
		token.Redact(e.Method), token.Redact(e.Resource), e.Whole, e.Capability, nil, e.Check, e.Call,
	}
	if g := e.Grant; g != nil {
		entry.Grant = &lineGrant{g.Principal, g.Pattern, g.Effect}
	}
	text, err := json.Marshal(entry)
	if err != nil {
		l.dropped.Add(1)
		return
	}
	if l.pending = append(append(l.pending, text...), '\n'); len(l.pending) >= bufferSize {
		l.flush()
	}
}

func (l *Log) flush() {
	if len(l.pending) == 0 {
		return
	}
	written, err := l.writeLines(l.file, l.pending)
	l.dropped.Add(uint64(bytes.Count(l.pending[written:], newline))) //nolint:gosec // a count is not negative
	if err != nil && !l.failing {
		l.logger.Error("cannot write the audit log", "error", err)
	}
	l.pending, l.failing = l.pending[:0], err != nil
}

var newline = []byte{'\n'}

// writeLines first ends a line that a full disk cut short, which would else spoil the next one too.
func (l *Log) writeLines(to io.Writer, lines []byte) (written int, err error) {
	if l.torn {
		if _, err := to.Write(newline); err != nil {
			return 0, err
		}
	}
	written, err = to.Write(lines)
	l.torn = written > 0 && lines[written-1] != '\n'
	return written, err
}

// followRotation starts a new file when the one being written has been moved or deleted.
func (l *Log) followRotation() {
	if l.path == "-" {
		return
	}
	open, openErr := l.file.Stat()
	if named, err := os.Stat(l.path); openErr != nil || err == nil && os.SameFile(open, named) {
		return
	}
	if file, err := appendTo(l.path); err == nil {
		l.flush()
		_ = l.file.Close() // all is flushed or counted
		l.file, l.torn = file, false
	}
}
