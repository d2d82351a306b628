package signed

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"maps"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

// FetchTimeout bounds the wait for a secret, which outlives the request that first asked.
const FetchTimeout = 5 * time.Second

// Secrets returns the random secret that all replicas share for an hour, counted from 1970.
type Secrets func(ctx context.Context, hour int64) ([]byte, error)

// Keys signs and checks links. A link is signed with the key of the hour in which it expires, so a
// copy of the database, such as a backup, soon forges none.
type Keys struct {
	secrets Secrets
	fetches singleflight.Group

	mu    sync.RWMutex
	hours map[int64]cipher.AEAD
}

// NewKeys returns keys that ask for each hour's secret when it is first needed.
func NewKeys(secrets Secrets) *Keys { return &Keys{secrets: secrets, hours: map[int64]cipher.AEAD{}} }

func (k *Keys) at(ctx context.Context, expiry time.Time) (cipher.AEAD, error) {
	hour := expiry.Unix() / int64(time.Hour/time.Second)
	k.mu.RLock()
	aead := k.hours[hour]
	k.mu.RUnlock()
	if aead != nil {
		return aead, nil
	}
	fetch := func() (any, error) { return k.fetch(context.WithoutCancel(ctx), hour) }
	select {
	case got := <-k.fetches.DoChan(strconv.FormatInt(hour, 10), fetch):
		aead, _ = got.Val.(cipher.AEAD)
		return aead, got.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (k *Keys) fetch(ctx context.Context, hour int64) (cipher.AEAD, error) {
	ctx, cancel := context.WithTimeout(ctx, FetchTimeout)
	defer cancel()
	secret, err := k.secrets(ctx, hour)
	if err != nil {
		return nil, err
	}
	key, err := hkdf.Key(sha256.New, secret, nil, "aapi signed link", 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		return nil, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	maps.DeleteFunc(k.hours, func(old int64, _ cipher.AEAD) bool { return old < hour-1 })
	k.hours[hour] = aead
	return aead, nil
}
