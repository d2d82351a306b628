package store

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// pageLimit stands in for a small disk: past max_page_count, SQLite fails as it does on a full one.
type pageLimit struct {
	t               *testing.T
	s               *Store
	pages, reserved int64
	roomy           bool
}

const testPage = 4096

func (l *pageLimit) set(pages int64) {
	l.pages = pages
	execute(l.t, l.s, fmt.Sprintf(`PRAGMA max_page_count = %d`, pages))
}

func (l *pageLimit) left() int64 { return l.reserved * testPage }

func (l *pageLimit) release(int64) bool {
	if l.reserved == 0 {
		return false
	}
	l.reserved--
	l.set(l.pages + 1)
	return true
}

func (l *pageLimit) refill() error {
	if !l.roomy {
		return errors.New("no room")
	}
	l.set(1 << 20)
	return nil
}

func TestOnAFullDiskOnlyWhatTakesAccessAwayDrawsOnTheReserve(t *testing.T) {
	t.Parallel()
	s, ctx := open(t, sqliteFile(t)), t.Context()
	var tokens []Token
	for range 30 {
		tokens = append(tokens, addToken(t, s, newToken("ci")))
	}
	const reserved = 20
	limit := &pageLimit{t: t, s: s, reserved: reserved}
	s.File.reserve = limit
	pages, err := queryOne(ctx, s.writes.session(), scanValue[int64], `PRAGMA page_count`)
	require.NoError(t, err)
	limit.set(pages)
	long := record("token.revoke")
	long.Detail = strings.Repeat("x", testPage) // so that each write needs a page

	require.ErrorIs(t, s.addOne(ctx, newToken("ci"), long), ErrDiskFull)
	require.ErrorIs(t, s.SetExpiry(ctx, tokens[0], noon, record("token.renew")), ErrDiskFull)
	require.ErrorIs(t, s.AddTraffic(ctx, TrafficBatch{}), ErrDiskFull)
	require.ErrorIs(t, s.File.needRoomFor([]model.Change{{Remove: true, Account: &model.Account{}}, {Account: &model.Account{}}}), ErrDiskFull)
	require.NoError(t, s.File.needRoomFor([]model.Change{{Account: &model.Account{Disabled: true}}, {User: &model.User{Disabled: true}}, {Role: &model.Role{Disabled: true}}}))
	require.EqualValues(t, reserved, limit.reserved)

	revoked := 0
	for ; err == nil; revoked++ {
		err = s.DeleteToken(ctx, tokens[revoked], long)
	}
	revoked--
	require.ErrorIs(t, err, ErrDiskFull, "once the reserve is used up")
	require.Greater(t, revoked, 2)
	require.Zero(t, limit.reserved)
	require.Equal(t, len(tokens)-revoked, count(t, s, `auth_tokens`))
	require.Equal(t, revoked, count(t, s, `auth_audit WHERE action = 'token.revoke'`))

	s.File.RefillReserve()
	require.True(t, s.File.DiskFull())
	limit.roomy = true
	s.File.RefillReserve()
	addToken(t, s, newToken("ci"))
}
