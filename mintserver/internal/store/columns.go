package store

import (
	"database/sql"
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// sqliteTime has a fixed width, so that text order is time order.
const sqliteTime = "2006-01-02T15:04:05.000000Z"

// timeColumn scans either database's form of a time. NULL is the zero time.
type timeColumn struct{ into *time.Time }

func (c timeColumn) Scan(value any) (err error) {
	switch v := value.(type) {
	case nil:
		*c.into = time.Time{}
	case time.Time:
		*c.into = v.UTC()
	case string:
		*c.into, err = time.Parse(time.RFC3339Nano, v)
	default:
		err = fmt.Errorf("a time is stored as %T", value)
	}
	return err
}

// linesColumn scans a list that is stored one item to a line. No item holds a control character.
type linesColumn struct{ into *[]string }

func (c linesColumn) Scan(value any) error {
	var text sql.NullString
	if err := text.Scan(value); err != nil || text.String == "" {
		return err
	}
	*c.into = strings.Split(text.String, "\n")
	return nil
}

func lines(items []string) string { return strings.Join(items, "\n") }

type hashColumn struct{ into *token.Hash }

func (c hashColumn) Scan(value any) error {
	var text sql.NullString
	if err := text.Scan(value); err != nil {
		return err
	}
	return c.into.UnmarshalText([]byte(text.String))
}

func hashText(h token.Hash) string { return hex.EncodeToString(h[:]) }

func nullable(text string) sql.NullString { return sql.NullString{String: text, Valid: text != ""} }

// arrays holds rows column by column, for PostgreSQL's unnest.
type arrays [][]string

func (a *arrays) add(row ...string) {
	if *a == nil {
		*a = make(arrays, len(row))
	}
	for i, value := range row {
		(*a)[i] = append((*a)[i], value)
	}
}

func (a arrays) args() []any {
	args := make([]any, len(a))
	for i, column := range a {
		args[i] = column
	}
	return args
}

// timeText is a time in [arrays]. The zero time is empty.
func timeText(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(sqliteTime)
}
