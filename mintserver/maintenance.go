package mintserver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Recover returns a new token of the account admin to whoever can open the database, given as in
// [Config]. It first restores the account: enabled, with all capabilities and no exceptions.
// Servers may be running.
func Recover(ctx context.Context, db string) (token string, err error) {
	s := &Server{config: Config{DB: db}.withDefaults(), log: slog.New(slog.DiscardHandler)}
	if err = s.open(ctx, store.Maintain); err == nil {
		token, err = s.authority.Recover(ctx)
	}
	return token, errors.Join(err, s.Close())
}

// BackupDatabase writes a consistent copy of a SQLite file, given as in [Config], to a new file with
// mode 0600. A server may be using it.
func BackupDatabase(ctx context.Context, db, target string) error {
	return store.Backup(ctx, Config{DB: db}.withDefaults().DB, target)
}

// CopyDatabase copies a SQLite file that no server is using into a PostgreSQL database that no server
// has set up, all or nothing, and returns how many rows it copied into each table.
func CopyDatabase(ctx context.Context, sqlitePath, postgresURL string) (map[string]int64, error) {
	if store.IsPostgres(sqlitePath) || !store.IsPostgres(postgresURL) {
		return nil, errors.New("a copy goes from a SQLite file to PostgreSQL, given as a postgres:// URL or as host=HOST dbname=NAME")
	}
	source, err := store.Open(ctx, sqlitePath, store.Exclusive)
	if err != nil {
		return nil, fmt.Errorf("the source: %w", err)
	}
	defer source.Close()
	target, err := store.Open(ctx, postgresURL, store.Serve)
	if err != nil {
		return nil, fmt.Errorf("the target: %w", err)
	}
	defer target.Close()
	return source.CopyTo(ctx, target)
}
