package backend

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

// The storage layout.
const (
	configKey    = "config"
	piecePrefix  = "tls/"
	rolePrefix   = "roles/"
	staticPrefix = "static-roles/"
	queuePrefix  = "revocations/"
)

// An entry has the earliest format in which an older release does not misread it, so that a mount can
// go back to that release.
const (
	firstFormat  = 1
	piecesFormat = 2 // a config whose TLS settings are stored apart, and those pieces
	latestFormat = piecesFormat
)

// maxEntrySize lies below the limits of the hosts' storage: 1 MiB on Raft, 512 KiB on Consul, 400 KB on DynamoDB.
const maxEntrySize = 384 << 10

// saveTimeout limits a write that goes ahead although its request was cancelled.
const saveTimeout = 30 * time.Second

type envelope[T any] struct {
	Version int `json:"version"`
	Data    T   `json:"data"`
}

// load returns nil if there is no such entry.
func load[T any](ctx context.Context, s logical.Storage, key string) (*T, error) {
	entry, err := s.Get(ctx, key)
	if err != nil {
		return nil, fmt.Errorf("reading %s from storage: %w", key, err)
	}
	if entry == nil {
		return nil, nil
	}
	var stored envelope[json.RawMessage]
	if json.Unmarshal(entry.Value, &stored) != nil || stored.Version < 1 {
		return nil, errDamaged(key)
	}
	if stored.Version > latestFormat {
		return nil, fmt.Errorf("the stored entry %s has format %d and this plugin reads up to %d: run the release that wrote it, or a later one",
			key, stored.Version, latestFormat)
	}
	var value T
	if json.Unmarshal(stored.Data, &value) != nil {
		return nil, errDamaged(key)
	}
	return &value, nil
}

// errDamaged stands in for a decoding error, which may quote the entry and so its secrets.
func errDamaged(key string) error { return fmt.Errorf("the stored entry %s is damaged", key) }

func save[T any](ctx context.Context, s logical.Storage, key string, value T) error {
	return saveAs(ctx, s, key, firstFormat, value)
}

func saveAs[T any](ctx context.Context, s logical.Storage, key string, format int, value T) error {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false) // which would make some text six times as long
	if err := encoder.Encode(envelope[T]{Version: format, Data: value}); err != nil {
		return err
	}
	if encoded.Len() > maxEntrySize {
		return refuse("%s would take %d KiB in storage, and an entry has %d KiB at most", key, encoded.Len()>>10, maxEntrySize>>10)
	}
	// What is saved records something that has happened, whether or not the caller still waits.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveTimeout)
	defer cancel()
	entry := &logical.StorageEntry{Key: key, Value: bytes.TrimSpace(encoded.Bytes()), SealWrap: !strings.HasPrefix(key, rolePrefix)}
	return writeFailure("writing "+key+" to storage", s.Put(ctx, entry))
}

func erase(ctx context.Context, s logical.Storage, key string) error {
	return writeFailure("deleting "+key+" from storage", s.Delete(ctx, key))
}

func writeFailure(action string, err error) error {
	switch {
	case err == nil:
		return nil
	case strings.Contains(err.Error(), logical.ErrSetupReadOnly.Error()): // only its text crosses gRPC
		return fmt.Errorf("%s: %w: the host started without this mount's plugin binary, and keeps the mount read-only: restart the host's active node", action, err)
	}
	return fmt.Errorf("%s: %w", action, err)
}

// assign applies one field of a write that may not name it.
func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func seconds(d time.Duration) int64 { return int64(d / time.Second) }
