package store

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const insertGrant = `INSERT INTO acl_grants (id, principal, path_pattern, capability, effect, repository)
	VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING`

// applyInTurn is [Tx.applyAll] on SQLite, where a statement costs no round trip.
func (tx *Tx) applyInTurn(ctx context.Context, changes []model.Change, records []model.Audit) error {
	for _, c := range changes {
		if err := tx.applyOne(ctx, c); err != nil {
			return err
		}
	}
	for _, a := range records {
		if err := tx.Audit(ctx, a); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) applyOne(ctx context.Context, c model.Change) error {
	if c.Remove {
		return tx.remove(ctx, c)
	}
	var err error
	switch {
	case c.Account != nil:
		a := c.Account
		_, err = tx.exec(ctx, `INSERT INTO service_accounts (name, owner_id, description, disabled, certificate_names, created_at)
			VALUES ($1, $2, $3, $4, $5, $6)
			ON CONFLICT (name) DO UPDATE SET description = $3, disabled = $4, certificate_names = $5`,
			string(a.Name), a.OwnerID, a.Description, a.Disabled, lines(a.CertificateNames), a.CreatedAt)
	case c.User != nil:
		u := c.User
		_, err = tx.exec(ctx, `INSERT INTO auth_users (id, owner_id, provider, subject, display_name, group_names, disabled, created_at, email, known_as)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
			ON CONFLICT (id) DO UPDATE SET owner_id = $2, subject = $4, display_name = $5, group_names = $6, disabled = $7, email = $9, known_as = $10`,
			u.Principal.Name(), u.OwnerID, string(u.Provider), u.Subject, u.DisplayName, lines(u.Groups), u.Disabled, u.CreatedAt, u.Email, u.KnownAs)
	case c.Group != nil:
		_, err = tx.exec(ctx, `INSERT INTO acl_groups (name, description) VALUES ($1, $2)
			ON CONFLICT (name) DO UPDATE SET description = $2`, c.Group.Principal.Name(), c.Group.Description)
	case c.Member != nil:
		_, err = tx.exec(ctx, `INSERT INTO acl_members (group_name, member) VALUES ($1, $2) ON CONFLICT DO NOTHING`,
			c.Member.Group.Name(), string(c.Member.Member))
	case c.Role != nil:
		_, err = tx.exec(ctx, `INSERT INTO acl_roles (name, description, disabled) VALUES ($1, $2, $3)
			ON CONFLICT (name) DO UPDATE SET description = $2, disabled = $3`, c.Role.Principal.Name(), c.Role.Description, c.Role.Disabled)
	case c.Binding != nil:
		b := c.Binding
		_, err = tx.exec(ctx, `INSERT INTO acl_bindings (id, principal, role_name, scope) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
			b.ID(), string(b.Principal), b.Role.Name(), string(b.Scope))
	case c.Grant != nil:
		g := c.Grant
		_, err = tx.exec(ctx, insertGrant,
			g.ID(), string(g.Principal), g.Pattern.String(), g.Capability.String(), string(g.Effect), nullable(string(c.Repository)))
	case c.Trust != nil:
		t := c.Trust
		_, err = tx.exec(ctx, putTrust, t.Name, t.ID, t.Description, string(t.Account), t.OwnerID, ruleText(t), t.CreatedAt)
	default:
		err = errEmptyChange
	}
	return err
}

var errEmptyChange = errors.New("a change names nothing")

func (tx *Tx) remove(ctx context.Context, c model.Change) error {
	var err error
	switch {
	case c.Account != nil:
		err = tx.removeOwner(ctx, `DELETE FROM service_accounts WHERE name = $1`, c.Account.Name)
	case c.User != nil:
		err = tx.removeOwner(ctx, `DELETE FROM auth_users WHERE id = $1`, c.User.Principal)
	case c.Group != nil:
		_, err = tx.exec(ctx, `DELETE FROM acl_groups WHERE name = $1`, c.Group.Principal.Name())
	case c.Member != nil:
		_, err = tx.exec(ctx, `DELETE FROM acl_members WHERE group_name = $1 AND member = $2`, c.Member.Group.Name(), string(c.Member.Member))
	case c.Role != nil:
		_, err = tx.exec(ctx, `DELETE FROM acl_roles WHERE name = $1`, c.Role.Principal.Name())
	case c.Binding != nil:
		_, err = tx.exec(ctx, `DELETE FROM acl_bindings WHERE id = $1`, c.Binding.ID())
	case c.Grant != nil:
		_, err = tx.exec(ctx, `DELETE FROM acl_grants WHERE id = $1`, c.Grant.ID())
	case c.Trust != nil:
		_, err = tx.exec(ctx, `DELETE FROM auth_trusts WHERE name = $1`, c.Trust.Name)
	default:
		err = errEmptyChange
	}
	return err
}

func (tx *Tx) removeOwner(ctx context.Context, query string, owner acl.Principal) error {
	if _, err := tx.exec(ctx, query, owner.Name()); err != nil {
		return err
	}
	_, err := tx.exec(ctx, `DELETE FROM auth_tokens WHERE principal = $1`, string(owner))
	return err
}
