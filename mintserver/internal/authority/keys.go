package authority

import (
	"context"
	"crypto/rand"
)

// SigningKey returns a random key that all replicas share.
func (a *Authority) SigningKey(ctx context.Context) ([]byte, error) {
	return a.sharedKey(ctx, func(initial string) (string, error) { return a.store.Setting(ctx, "signing_key", initial) })
}

// LinkSecret returns the random secret that all replicas share for the links of one hour.
func (a *Authority) LinkSecret(ctx context.Context, hour int64) ([]byte, error) {
	return a.sharedKey(ctx, func(initial string) (string, error) { return a.store.PassingSetting(ctx, "link_key", hour, initial) })
}

// sharedKey offers a new key to agree, which returns the one that counts. Callers keep the result, so it
// must not be one that only a deposed primary has.
func (a *Authority) sharedKey(ctx context.Context, agree func(initial string) (string, error)) ([]byte, error) {
	era := a.replica.Era()
	key, err := agree(rand.Text() + rand.Text())
	if err != nil {
		return nil, err
	}
	if err := a.replica.Confirm(ctx, era); err != nil {
		return nil, err
	}
	return []byte(key), nil
}
