package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// CopyTo copies a SQLite database into a PostgreSQL one that no server has started on, all or nothing.
// It returns the number of rows of each table.
func (s *Store) CopyTo(ctx context.Context, target *Store) (map[string]int64, error) {
	tables, err := queryAll(ctx, s.reads.session(), scanValue[string], `SELECT name FROM sqlite_schema WHERE type = 'table'
		AND (name GLOB 'auth_*' OR name GLOB 'acl_*' OR name = 'service_accounts') AND name <> $1 ORDER BY name`, versionTable)
	if err != nil {
		return nil, err
	}
	conn, err := pgx.ConnectConfig(ctx, target.postgres)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	copied := map[string]int64{}
	err = pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
		if err := claimEmpty(ctx, tx); err != nil {
			return err
		}
		for _, table := range tables {
			rows, err := s.copyTable(ctx, tx, table)
			if err != nil {
				return fmt.Errorf("copying %s: %w", table, err)
			}
			copied[table] = rows
		}
		_, err := tx.Exec(ctx, `SELECT setval(pg_get_serial_sequence('auth_audit', 'id'), (SELECT MAX(id) FROM auth_audit));
			ANALYZE auth_tokens, auth_audit, acl_grants`)
		return err
	})
	if err != nil {
		return nil, err
	}
	return copied, nil
}

func claimEmpty(ctx context.Context, tx pgx.Tx) error {
	if _, err := tx.Exec(ctx, `LOCK TABLE auth_head, auth_settings`); err != nil {
		return err
	}
	var used bool
	if err := tx.QueryRow(ctx, `SELECT EXISTS (SELECT FROM auth_settings)`).Scan(&used); err != nil {
		return err
	}
	if used {
		return errors.New("a server has already set up the target database: copy into an empty one")
	}
	_, err := tx.Exec(ctx, `DELETE FROM auth_head; DELETE FROM auth_feed`)
	return err
}

type column struct{ Name, Type string }

// holder returns where to scan a SQLite value so that it has the column's PostgreSQL type.
func (c column) holder() any {
	switch c.Type {
	case "boolean":
		return &sql.NullBool{}
	case "bigint", "integer", "smallint":
		return &sql.NullInt64{}
	case "timestamp with time zone":
		return timeColumn{&time.Time{}}
	}
	return &sql.NullString{}
}

func (s *Store) copyTable(ctx context.Context, tx pgx.Tx, table string) (int64, error) {
	described, _ := tx.Query(ctx, `SELECT column_name, data_type FROM information_schema.columns
		WHERE table_schema = current_schema() AND table_name = $1`, table) // CollectRows returns its error
	columns, err := pgx.CollectRows(described, pgx.RowToStructByPos[column])
	if err != nil {
		return 0, err
	}
	var names, quoted []string
	var holders []any
	for _, c := range columns {
		names, quoted = append(names, c.Name), append(quoted, pgx.Identifier{c.Name}.Sanitize())
		holders = append(holders, c.holder())
	}
	//nolint:gosec // the names are the schema's own, and quoted
	rows, err := s.reads.db.QueryContext(ctx, `SELECT `+strings.Join(quoted, ", ")+` FROM `+pgx.Identifier{table}.Sanitize())
	if err != nil {
		return 0, err
	}
	defer rows.Close()
	return tx.CopyFrom(ctx, pgx.Identifier{table}, names, pgx.CopyFromFunc(func() ([]any, error) {
		if !rows.Next() {
			return nil, rows.Err()
		}
		if err := rows.Scan(holders...); err != nil {
			return nil, err
		}
		values := make([]any, len(holders))
		for i, holder := range holders {
			if t, ok := holder.(timeColumn); ok {
				holder = sql.NullTime{Time: *t.into, Valid: !t.into.IsZero()}
			}
			values[i] = holder
		}
		return values, nil
	}))
}
