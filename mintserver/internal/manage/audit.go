package manage

import (
	"context"
	"strconv"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Audit searches the changes, newest first.
func (r *Reports) Audit(ctx context.Context, caller authority.Caller, filter client.AuditFilter, w Window) (page client.Page[client.AuditRecord], err error) {
	if err := caller.Need(acl.AuditResource, acl.Read); err != nil {
		return page, err
	}
	var p refusal.Problems
	for field, text := range map[string]string{"actor": filter.Actor, "principal": filter.Principal, "action": filter.Action, "text": filter.Text} {
		p.Add(field, refusal.CheckLabel(text))
	}
	if err := p.Err(); err != nil {
		return page, err
	}
	return scan(w, func(after store.Key, limit int) ([]client.AuditRecord, error) {
		before, err := strconv.ParseInt("0"+after[0], 10, 64)
		if err != nil {
			return nil, refusal.Invalid("cursor", errBadCursor)
		}
		return r.store.SearchAudit(ctx, filter, before, limit)
	}, func(r client.AuditRecord) store.Key {
		return store.Key{strconv.FormatInt(r.ID, 10)}
	}, func(r client.AuditRecord) (client.AuditRecord, bool) {
		return r, w.Search == "" || authority.Read(caller, func(v permit.View) bool {
			return w.findsPrincipal(v, acl.Principal(r.Actor), r.Action, r.Detail) || w.findsPrincipal(v, acl.Principal(r.Principal))
		})
	})
}
