package store

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// bulkRows is how many rows one statement takes.
const bulkRows = 5000

// Apply stores approved changes with their audit records. It is the only way to write the policy.
func (tx *Tx) Apply(ctx context.Context, approved permit.Approved, at time.Time) error {
	if err := tx.store.File.needRoomFor(approved.Changes()); err != nil {
		return err
	}
	return tx.applyAll(ctx, approved.Changes(), approved.Records(at))
}

// applyAll stores changes, no two of which touch the same thing, each with its audit record. Removing
// an account or user removes its tokens; whatever else goes with a removal is the caller's to list.
func (tx *Tx) applyAll(ctx context.Context, changes []model.Change, records []model.Audit) error {
	tx.entry.Changes = append(tx.entry.Changes, changes...)
	if err := tx.sendAhead(ctx, changes); err != nil {
		return err
	}
	if !tx.store.Shared() {
		return tx.applyInTurn(ctx, changes, records)
	}
	// A round trip for each row would keep every other change of policy waiting.
	for chunk := range slices.Chunk(changes, bulkRows) {
		rows := map[string]arrays{}
		for _, c := range chunk {
			statement, row := bulkRow(c)
			if statement == "" {
				return errEmptyChange
			}
			columns := rows[statement]
			columns.add(row...)
			rows[statement] = columns
		}
		for statement, columns := range rows {
			if _, err := tx.exec(ctx, statement, columns.args()...); err != nil {
				return err
			}
		}
	}
	for chunk := range slices.Chunk(records, bulkRows) {
		var columns arrays
		for _, a := range chunk {
			columns.add(auditRow(a)...)
		}
		if _, err := tx.exec(ctx, `INSERT INTO auth_audit (at, actor, actor_token_id, address, action, principal, detail)
			SELECT * FROM unnest($1::text[]::timestamptz[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[])`, columns.args()...); err != nil {
			return err
		}
	}
	return nil
}

func auditRow(a model.Audit) []string {
	return []string{timeText(a.At), a.Actor, a.ActorTokenID, a.Address, a.Action, string(a.Principal), a.Detail}
}

// bulkRow returns the statement that makes all changes of c's kind, and c's part of its arguments.
func bulkRow(c model.Change) (statement string, row []string) {
	switch {
	case c.Remove:
		return bulkRemoval(c)
	case c.Account != nil:
		a := c.Account
		return `INSERT INTO service_accounts (name, owner_id, description, disabled, certificate_names, created_at)
			SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[]::boolean[], $5::text[], $6::text[]::timestamptz[])
			ON CONFLICT (name) DO UPDATE SET description = excluded.description, disabled = excluded.disabled, certificate_names = excluded.certificate_names`,
			[]string{string(a.Name), a.OwnerID, a.Description, strconv.FormatBool(a.Disabled), lines(a.CertificateNames), timeText(a.CreatedAt)}
	case c.User != nil:
		u := c.User
		return `INSERT INTO auth_users (id, owner_id, provider, subject, display_name, group_names, disabled, created_at, email, known_as)
			SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[]::boolean[], $8::text[]::timestamptz[],
				$9::text[], $10::text[])
			ON CONFLICT (id) DO UPDATE SET display_name = excluded.display_name, group_names = excluded.group_names, disabled = excluded.disabled,
				email = excluded.email, known_as = excluded.known_as, owner_id = excluded.owner_id, subject = excluded.subject`,
			[]string{u.Principal.Name(), u.OwnerID, string(u.Provider), u.Subject, u.DisplayName, lines(u.Groups), strconv.FormatBool(u.Disabled), timeText(u.CreatedAt), u.Email, u.KnownAs}
	case c.Group != nil:
		return `INSERT INTO acl_groups (name, description) SELECT * FROM unnest($1::text[], $2::text[])
			ON CONFLICT (name) DO UPDATE SET description = excluded.description`, []string{c.Group.Principal.Name(), c.Group.Description}
	case c.Member != nil:
		return `INSERT INTO acl_members (group_name, member) SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING`,
			[]string{c.Member.Group.Name(), string(c.Member.Member)}
	case c.Role != nil:
		return `INSERT INTO acl_roles (name, description, disabled) SELECT * FROM unnest($1::text[], $2::text[], $3::text[]::boolean[])
			ON CONFLICT (name) DO UPDATE SET description = excluded.description, disabled = excluded.disabled`,
			[]string{c.Role.Principal.Name(), c.Role.Description, strconv.FormatBool(c.Role.Disabled)}
	case c.Binding != nil:
		b := c.Binding
		return `INSERT INTO acl_bindings (id, principal, role_name, scope)
			SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[]) ON CONFLICT DO NOTHING`,
			[]string{b.ID(), string(b.Principal), b.Role.Name(), string(b.Scope)}
	case c.Grant != nil:
		g := c.Grant
		return `INSERT INTO acl_grants (id, principal, path_pattern, capability, effect, repository)
			SELECT * FROM unnest($1::text[], $2::text[], $3::text[], $4::text[], $5::text[], array_replace($6::text[], '', NULL)) ON CONFLICT DO NOTHING`,
			[]string{g.ID(), string(g.Principal), g.Pattern.String(), g.Capability.String(), string(g.Effect), string(c.Repository)}
	case c.Trust != nil:
		t := c.Trust
		return putTrusts, []string{t.Name, t.ID, t.Description, string(t.Account), t.OwnerID, ruleText(t), timeText(t.CreatedAt)}
	}
	return "", nil
}

func bulkRemoval(c model.Change) (statement string, row []string) {
	switch {
	case c.Account != nil:
		return `DELETE FROM service_accounts WHERE name = ANY ($1::text[])`, []string{c.Account.Name.Name()}
	case c.User != nil:
		return `DELETE FROM auth_users WHERE id = ANY ($1::text[])`, []string{c.User.Principal.Name()}
	case c.Group != nil:
		return `DELETE FROM acl_groups WHERE name = ANY ($1::text[])`, []string{c.Group.Principal.Name()}
	case c.Member != nil:
		return `DELETE FROM acl_members WHERE (group_name, member) IN (SELECT * FROM unnest($1::text[], $2::text[]))`,
			[]string{c.Member.Group.Name(), string(c.Member.Member)}
	case c.Role != nil:
		return `DELETE FROM acl_roles WHERE name = ANY ($1::text[])`, []string{c.Role.Principal.Name()}
	case c.Binding != nil:
		return `DELETE FROM acl_bindings WHERE id = ANY ($1::text[])`, []string{c.Binding.ID()}
	case c.Grant != nil:
		return `DELETE FROM acl_grants WHERE id = ANY ($1::text[])`, []string{c.Grant.ID()}
	case c.Trust != nil:
		return `DELETE FROM auth_trusts WHERE name = ANY ($1::text[])`, []string{c.Trust.Name}
	}
	return "", nil
}
