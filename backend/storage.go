package backend

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/hashicorp/vault/sdk/logical"
)

// The storage layout.
const (
	configKey   = "config"
	rolePrefix  = "roles/"
	queuePrefix = "revocations/"
)

// formatVersion is raised when an older release would misread what this one stores.
const formatVersion = 1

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
	// A decoding error may quote the entry, and the entry may hold secrets.
	damaged := fmt.Errorf("the stored entry %s is damaged", key)
	var stored envelope[json.RawMessage]
	if json.Unmarshal(entry.Value, &stored) != nil || stored.Version < 1 {
		return nil, damaged
	}
	if stored.Version > formatVersion {
		return nil, fmt.Errorf("the stored entry %s has format %d and this plugin reads up to %d: run the release that wrote it, or a later one",
			key, stored.Version, formatVersion)
	}
	var value T
	if json.Unmarshal(stored.Data, &value) != nil {
		return nil, damaged
	}
	return &value, nil
}

func save[T any](ctx context.Context, s logical.Storage, key string, value T) error {
	encoded, err := json.Marshal(envelope[T]{Version: formatVersion, Data: value})
	if err != nil {
		return err
	}
	// What is saved records something that has happened, whether or not the caller still waits.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveTimeout)
	defer cancel()
	entry := &logical.StorageEntry{Key: key, Value: encoded, SealWrap: !strings.HasPrefix(key, rolePrefix)}
	if err := s.Put(ctx, entry); err != nil {
		return fmt.Errorf("writing %s to storage: %w", key, err)
	}
	return nil
}

// assign applies one field of a write that may not name it.
func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func seconds(d time.Duration) int64 { return int64(d / time.Second) }
