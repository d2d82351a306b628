package store

import (
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

const insertAudit = `INSERT INTO auth_audit (at, actor, actor_token_id, address, action, principal, detail) VALUES ($1, $2, $3, $4, $5, $6, $7)`

// Audit stores a record with the change it tells of.
func (tx *Tx) Audit(ctx context.Context, a model.Audit) error {
	_, err := tx.exec(ctx, insertAudit, a.At, a.Actor, a.ActorTokenID, a.Address, a.Action, string(a.Principal), a.Detail)
	return err
}

// SearchAudit returns up to limit records, newest first. beforeID continues an earlier search, unless it is zero.
func (s *Reader) SearchAudit(ctx context.Context, filter client.AuditFilter, beforeID int64, limit int) ([]client.AuditRecord, error) {
	query, args := auditQuery(filter, beforeID, limit)
	return queryAll(ctx, s.reads.session(), func(rows *sql.Rows) (r client.AuditRecord, err error) {
		err = rows.Scan(&r.ID, timeColumn{&r.Time}, &r.Actor, &r.ActorTokenID, &r.Address, &r.Action, &r.Principal, &r.Detail)
		return r, err
	}, query, args...)
}

func auditQuery(filter client.AuditFilter, beforeID int64, limit int) (string, []any) {
	conditions, args := []string{"TRUE"}, []any{limit}
	where := func(applies bool, condition string, arg any) {
		if applies {
			args = append(args, arg)
			conditions = append(conditions, strings.ReplaceAll(condition, "?", fmt.Sprintf("$%d", len(args))))
		}
	}
	literal := strings.NewReplacer(`!`, `!!`, `%`, `!%`, `_`, `!_`).Replace
	where(beforeID != 0, "id < ?", beforeID)
	where(filter.Actor != "", "actor = ?", filter.Actor)
	where(filter.Principal != "", "principal = ?", filter.Principal)
	where(filter.Action != "", "action || '.' LIKE ? ESCAPE '!'", literal(strings.ToLower(filter.Action))+".%")
	where(filter.Text != "", "LOWER(detail) LIKE LOWER(?) ESCAPE '!'", "%"+literal(filter.Text)+"%")
	where(!filter.Since.IsZero(), "at >= ?", filter.Since)
	where(!filter.Until.IsZero(), "at < ?", filter.Until)
	return `SELECT id, at, actor, actor_token_id, address, action, principal, detail FROM auth_audit WHERE ` +
		strings.Join(conditions, " AND ") + ` ORDER BY id DESC LIMIT $1`, args
}
