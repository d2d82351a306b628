package authority

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// describe words a change for the audit trail. before is what [model.stored] says of it.
func describe(c, before store.Change) (action string, about acl.Principal, detail string) {
	lifecycle, link := "update", "add"
	if before.Remove {
		lifecycle = "create"
	}
	if c.Remove {
		lifecycle, link = "delete", "remove"
	}
	switch {
	case c.Account != nil:
		a := c.Account
		return "account." + lifecycle, a.Name, fmt.Sprintf("disabled=%t description=%q certificate_names=%q", a.Disabled, a.Description, a.CertificateNames)
	case c.User != nil:
		u := c.User
		return "user." + lifecycle, u.Principal, fmt.Sprintf("disabled=%t provider=%s groups=%q", u.Disabled, u.Provider, u.Groups)
	case c.Group != nil:
		return "group." + lifecycle, c.Group.Principal, fmt.Sprintf("description=%q", c.Group.Description)
	case c.Role != nil:
		return "role." + lifecycle, c.Role.Principal, fmt.Sprintf("disabled=%t description=%q", c.Role.Disabled, c.Role.Description)
	case c.Member != nil:
		return "member." + link, c.Member.Member, string(c.Member.Group)
	case c.Binding != nil:
		return "binding." + link, c.Binding.Principal, strings.TrimPrefix(c.Binding.String(), string(c.Binding.Principal)+": ")
	default:
		g := c.Grant
		return "grant." + link, g.Principal, fmt.Sprintf("%s %s %s", g.Effect, g.Capability, g.Pattern)
	}
}

// Audit searches the changes, newest first.
func (a *Authority) Audit(ctx context.Context, caller Caller, filter client.AuditFilter, w Window) (page client.Page[client.AuditRecord], err error) {
	if err := caller.need(acl.AuditResource, acl.Read); err != nil {
		return page, err
	}
	var p Problems
	for field, text := range map[string]string{"actor": filter.Actor, "principal": filter.Principal, "action": filter.Action, "text": filter.Text} {
		p.Add(field, checkLabel(text))
	}
	if err := p.Err(); err != nil {
		return page, err
	}
	return scan(w, func(after store.Key, limit int) ([]client.AuditRecord, error) {
		before, err := strconv.ParseInt("0"+after[0], 10, 64)
		if err != nil {
			return nil, invalid("cursor", errBadCursor)
		}
		return a.store.SearchAudit(ctx, filter, before, limit)
	}, func(r client.AuditRecord) store.Key {
		return store.Key{strconv.FormatInt(r.ID, 10)}
	}, func(r client.AuditRecord) (client.AuditRecord, bool) {
		return r, w.finds(r.Actor, r.Action, r.Principal, r.Detail)
	})
}
