package store

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Load calls apply with every account, user, group, role, trust, binding and grant of one moment,
// and returns that moment's position in the feed.
func (s *Store) Load(ctx context.Context, apply func(model.Change)) (Position, error) {
	options := &sql.TxOptions{ReadOnly: true}
	if s.Shared() {
		options.Isolation = sql.LevelRepeatableRead
	}
	tx, err := s.feed.db.BeginTx(ctx, options)
	if err != nil {
		return Position{}, err
	}
	defer tx.Rollback() //nolint:errcheck // it has only read
	snapshot := session{s.feed, tx}
	for _, table := range []struct {
		query string
		scan  func(*sql.Rows) (model.Change, error)
	}{
		{`SELECT name, owner_id, description, disabled, certificate_names, created_at FROM service_accounts`, scanAccount},
		{`SELECT 'user:' || id, owner_id, provider, subject, known_as, display_name, email, group_names, disabled, created_at FROM auth_users`, scanUser},
		{`SELECT 'group:' || name, description FROM acl_groups`, scanGroup},
		{`SELECT 'group:' || group_name, member FROM acl_members`, scanMember},
		{`SELECT 'role:' || name, description, disabled FROM acl_roles`, scanRole},
		{selectTrusts, scanTrust},
		{selectBindings, func(rows *sql.Rows) (model.Change, error) {
			b, err := scanBinding(rows)
			return model.Change{Binding: &b}, err
		}},
		{selectGrants, func(rows *sql.Rows) (model.Change, error) {
			g, err := scanGrant(rows)
			return model.Change{Grant: &g}, err
		}},
	} {
		if err := snapshot.each(ctx, table.query, nil, func(rows *sql.Rows) error {
			change, err := table.scan(rows)
			if err == nil {
				apply(change)
			}
			return err
		}); err != nil {
			return Position{}, fmt.Errorf("loading the policy: %w", err)
		}
	}
	return queryOne(ctx, snapshot, func(rows *sql.Rows) (p Position, err error) {
		err = rows.Scan(&p.Seq, &p.Stamp)
		return p, err
	}, `SELECT seq, stamp FROM auth_feed ORDER BY seq DESC LIMIT 1`)
}

func scanAccount(rows *sql.Rows) (model.Change, error) {
	a := &model.Account{}
	return model.Change{Account: a}, rows.Scan(&a.Name, &a.OwnerID, &a.Description, &a.Disabled,
		linesColumn{&a.CertificateNames}, timeColumn{&a.CreatedAt})
}

func scanUser(rows *sql.Rows) (model.Change, error) {
	u := &model.User{}
	return model.Change{User: u}, rows.Scan(&u.Principal, &u.OwnerID, &u.Provider, &u.Subject, &u.KnownAs, &u.DisplayName, &u.Email,
		linesColumn{&u.Groups}, &u.Disabled, timeColumn{&u.CreatedAt})
}

func scanGroup(rows *sql.Rows) (model.Change, error) {
	g := &model.Group{}
	return model.Change{Group: g}, rows.Scan(&g.Principal, &g.Description)
}

func scanMember(rows *sql.Rows) (model.Change, error) {
	m := &model.Member{}
	return model.Change{Member: m}, rows.Scan(&m.Group, &m.Member)
}

func scanRole(rows *sql.Rows) (model.Change, error) {
	r := &model.Role{}
	return model.Change{Role: r}, rows.Scan(&r.Principal, &r.Description, &r.Disabled)
}

func scanBinding(rows *sql.Rows) (b acl.Binding, err error) {
	err = rows.Scan(&b.Principal, &b.Role, &b.Scope)
	return b, err
}

func scanGrant(rows *sql.Rows) (g acl.Grant, err error) {
	var pattern, capability, effect string
	if err := rows.Scan(&g.Principal, &pattern, &capability, &effect); err != nil {
		return g, err
	}
	if g.Pattern, err = acl.ParsePatternFor(g.Principal, pattern); err != nil {
		return g, fmt.Errorf("a grant of %s: %w", g.Principal, err)
	}
	if g.Capability, err = acl.ParseCapability(capability); err != nil {
		return g, err
	}
	g.Effect, err = acl.ParseEffect(effect)
	return g, err
}
