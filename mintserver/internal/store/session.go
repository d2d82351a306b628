package store

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"time"
)

// pool is a set of connections. For SQLite it also keeps statements, whose compilation costs more
// than running them; pgx has a cache of its own.
type pool struct {
	db         *sql.DB
	sqlite     bool
	statements sync.Map // query text to *sql.Stmt
}

func newPool(db *sql.DB, size int, sqlite bool) *pool {
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	return &pool{db: db, sqlite: sqlite}
}

// prepare readies queries that run often. It must not be called inside a transaction.
func (p *pool) prepare(ctx context.Context, queries ...string) error {
	for _, query := range queries {
		stmt, err := p.db.PrepareContext(ctx, query)
		if err != nil {
			return fmt.Errorf("preparing a statement: %w", err)
		}
		p.statements.Store(query, stmt)
	}
	return nil
}

// session runs statements on a pool, inside tx if that is set.
type session struct {
	pool *pool
	tx   *sql.Tx
}

type executor interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func (p *pool) session() session { return session{pool: p} }

func (s session) executor() executor {
	if s.tx != nil {
		return s.tx
	}
	return s.pool.db
}

func (s session) statement(ctx context.Context, query string) *sql.Stmt {
	cached, ok := s.pool.statements.Load(query)
	if !ok {
		return nil
	}
	if s.tx != nil {
		return s.tx.StmtContext(ctx, cached.(*sql.Stmt))
	}
	return cached.(*sql.Stmt)
}

// arguments converts times to the database's form. A zero time is NULL.
func (s session) arguments(args []any) []any {
	for i, arg := range args {
		if t, ok := arg.(time.Time); ok {
			switch {
			case t.IsZero():
				args[i] = nil
			case s.pool.sqlite:
				args[i] = t.UTC().Format(sqliteTime)
			}
		}
	}
	return args
}

// exec runs a statement and returns how many rows it changed. Outside a transaction, losing a race
// for a row is no error.
func (s session) exec(ctx context.Context, query string, args ...any) (int64, error) {
	if s.tx != nil {
		return s.execOnce(ctx, query, args)
	}
	return untilSerialized(func() (int64, error) { return s.execOnce(ctx, query, args) })
}

func (s session) execOnce(ctx context.Context, query string, args []any) (int64, error) {
	var result sql.Result
	var err error
	if stmt := s.statement(ctx, query); stmt != nil {
		result, err = stmt.ExecContext(ctx, s.arguments(args)...)
	} else {
		result, err = s.executor().ExecContext(ctx, query, s.arguments(args)...)
	}
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// each calls visit for every row of a query.
func (s session) each(ctx context.Context, query string, args []any, visit func(*sql.Rows) error) error {
	var rows *sql.Rows
	var err error
	if stmt := s.statement(ctx, query); stmt != nil {
		rows, err = stmt.QueryContext(ctx, s.arguments(args)...)
	} else {
		rows, err = s.executor().QueryContext(ctx, query, s.arguments(args)...)
	}
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func queryAll[T any](ctx context.Context, s session, scan func(*sql.Rows) (T, error), query string, args ...any) ([]T, error) {
	var all []T
	err := s.each(ctx, query, args, func(rows *sql.Rows) error {
		value, err := scan(rows)
		all = append(all, value)
		return err
	})
	return all, err
}

func queryOne[T any](ctx context.Context, s session, scan func(*sql.Rows) (T, error), query string, args ...any) (one T, err error) {
	all, err := queryAll(ctx, s, scan, query, args...)
	if err != nil {
		return one, err
	}
	if len(all) == 0 {
		return one, ErrNotFound
	}
	return all[0], nil
}

func scanValue[T any](rows *sql.Rows) (value T, err error) {
	err = rows.Scan(&value)
	return value, err
}
