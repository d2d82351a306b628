package store

import (
	"context"
	"fmt"
)

const (
	insertSetting = `INSERT INTO auth_settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING`
	bootstrapped  = "bootstrapped"
)

// ClaimBootstrap is true for the one transaction in a database's life that is to set it up.
func (tx *Tx) ClaimBootstrap(ctx context.Context) (bool, error) {
	inserted, err := tx.exec(ctx, insertSetting, bootstrapped, "true")
	return inserted == 1, err
}

// Setting returns a value that all replicas share. The first to ask decides it, as initial.
func (s *Store) Setting(ctx context.Context, name, initial string) (string, error) {
	if err := s.acknowledged(ctx, func() error {
		_, err := s.writes.session().exec(ctx, insertSetting, name, initial)
		return err
	}); err != nil {
		return "", err
	}
	return queryOne(ctx, s.reads.session(), scanValue[string], `SELECT value FROM auth_settings WHERE name = $1`, name)
}

// PassingSetting is [Store.Setting] for a value that is made anew for each period. It deletes those
// from before the previous period.
func (s *Store) PassingSetting(ctx context.Context, name string, period int64, initial string) (string, error) {
	of := func(period int64) string { return fmt.Sprintf("%s:%012d", name, period) }
	if err := s.acknowledged(ctx, func() error {
		_, err := s.writes.session().exec(ctx, `DELETE FROM auth_settings WHERE name >= $1 AND name < $2`, of(0), of(period-1))
		return err
	}); err != nil {
		return "", err
	}
	return s.Setting(ctx, of(period), initial)
}
