package provider

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const (
	maxHtpasswdSize = 1 << 20
	pollInterval    = time.Second
	// A file that is half written can look whole. So a missing user's password ends only when the file
	// has stayed the same for settleTime, and their tokens, which nothing brings back, after goneTime.
	settleTime = 2 * time.Second
	goneTime   = 10 * time.Second
)

// Htpasswd checks passwords against a file as Apache's htpasswd writes it.
type Htpasswd struct {
	path    string
	log     *slog.Logger
	now     func() time.Time
	hashing chan struct{} // leaves processors for other requests, however many passwords come
	lines   atomic.Pointer[map[string]passwordLine]

	mu      sync.Mutex
	text    []byte
	since   time.Time               // when text was first seen
	written map[string]passwordLine // what text lists; nil if it cannot be used
	fault   string                  // why not, as last logged
}

// OpenHtpasswd reads the file, in which at least one password must be usable.
func OpenHtpasswd(path string, log *slog.Logger, now func() time.Time) (*Htpasswd, error) {
	h := &Htpasswd{path: path, log: log, now: now, hashing: make(chan struct{}, max(runtime.GOMAXPROCS(0)/2, 1))}
	h.lines.Store(&map[string]passwordLine{})
	unusable, err := h.read()
	if err != nil {
		return nil, err
	}
	if h.standIn("") == nil {
		return nil, fmt.Errorf("%s: nobody could log in: %s", path, strings.Join(unusable, "; "))
	}
	h.warn(unusable)
	return h, nil
}

// Watch follows the file until ctx ends. It goes by the content, so it also sees a link that is swapped.
func (h *Htpasswd) Watch(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			h.Refresh()
		}
	}
}

// Refresh reads the file now. One that cannot be used changes nothing.
func (h *Htpasswd) Refresh() {
	h.mu.Lock()
	defer h.mu.Unlock()
	unusable, err := h.read()
	if err == nil {
		h.fault = ""
		h.warn(unusable)
		return
	}
	h.text, h.written = nil, nil
	if h.fault != err.Error() {
		h.fault = err.Error()
		h.log.Error("AUTH_HTPASSWD_FILE cannot be used, so its earlier users and passwords stay", "error", err)
	}
}

func (h *Htpasswd) warn(unusable []string) {
	for _, reason := range unusable {
		h.log.Warn("a user in AUTH_HTPASSWD_FILE cannot log in", "path", h.path, "reason", reason)
	}
}

// read brings the lines up to date, and returns what is wrong with those of a new text.
func (h *Htpasswd) read() (unusable []string, err error) {
	if info, err := os.Stat(h.path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", h.path) // a pipe would keep us waiting
	}
	text, err := textfile.Read(h.path, maxHtpasswdSize)
	if err != nil {
		return nil, err
	}
	if h.written != nil && bytes.Equal(text, h.text) {
		if h.now().Sub(h.since) >= settleTime {
			h.lines.Store(new(h.written))
		}
		return nil, nil
	}
	if h.written, unusable, err = parseHtpasswd(string(text)); err != nil {
		return nil, fmt.Errorf("%s: %w", h.path, err)
	}
	h.text, h.since = text, h.now()
	lines := maps.Clone(*h.lines.Load())
	maps.Copy(lines, h.written)
	h.lines.Store(&lines)
	h.log.Info("read AUTH_HTPASSWD_FILE", "path", h.path, "users", len(h.written))
	return unusable, nil
}

// Stamp returns a secret that changes with the user's password. It does not touch the file.
func (h *Htpasswd) Stamp(user string) (stamp string, listed bool) {
	line, listed := (*h.lines.Load())[user]
	return line.hash, listed
}

// Account is the name as it is spelled, together with its [Htpasswd.Stamp].
func (h *Htpasswd) Account(_ context.Context, user string) (string, error) {
	stamp, _ := h.Stamp(user)
	return user + ":" + stamp, nil
}

var errNotListed = errors.New("the name is not in AUTH_HTPASSWD_FILE")

// Recheck says that someone is gone only if a usable file has lacked them for some time.
func (h *Htpasswd) Recheck(_ context.Context, known Person) (Person, error) {
	h.Refresh()
	h.mu.Lock()
	defer h.mu.Unlock()
	switch _, listed := h.written[known.ID]; {
	case listed:
		return Person{ID: known.ID}, nil
	case h.written == nil:
		return Person{}, fmt.Errorf("%w: %s", ErrUnavailable, h.fault)
	case h.now().Sub(h.since) < goneTime:
		return Person{}, fmt.Errorf("%w: AUTH_HTPASSWD_FILE may still be being written", ErrUnavailable)
	}
	return Person{}, fmt.Errorf("%w: %w", ErrGone, errNotListed)
}

// Verify returns the person whose password this is.
func (h *Htpasswd) Verify(ctx context.Context, user, password string) (Person, error) {
	// No tool hashes past a zero byte, and with one bcrypt takes a password repeated for the password.
	if password == "" || len(password) > maxHashedPassword || strings.Contains(password, "\x00") {
		return Person{}, fmt.Errorf("%w: a password is 1 to %d bytes, none of them zero", ErrWrongPassword, maxHashedPassword)
	}
	select {
	case h.hashing <- struct{}{}:
		defer func() { <-h.hashing }()
	case <-ctx.Done():
		return Person{}, fmt.Errorf("%w: too many passwords are being checked", ErrUnavailable)
	}
	line, listed := (*h.lines.Load())[user]
	standIn := h.standIn(user)
	if line.matches != nil {
		if line.matches(password) {
			return Person{ID: user}, nil
		}
		return Person{}, fmt.Errorf("%w: line %d of AUTH_HTPASSWD_FILE has another password", ErrWrongPassword, line.number)
	}
	if standIn != nil {
		standIn(password)
	}
	if listed {
		return Person{}, fmt.Errorf("%w: line %d of AUTH_HTPASSWD_FILE cannot be used", ErrWrongPassword, line.number)
	}
	return Person{}, fmt.Errorf("%w: %w", ErrWrongPassword, errNotListed)
}

// standIn picks the hash to spend time on for a name that has none. A name always gets the same one,
// and names get each as often as users do, so that time tells nothing even where costs differ.
func (h *Htpasswd) standIn(user string) (picked matcher) {
	var least [sha256.Size]byte
	for _, line := range *h.lines.Load() {
		rank := sha256.Sum256([]byte(line.hash + user))
		if line.matches != nil && (picked == nil || bytes.Compare(rank[:], least[:]) < 0) {
			picked, least = line.matches, rank
		}
	}
	return picked
}
