package manage

import (
	"context"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// removePrincipal deletes an account, user, group or role with all that refers to it.
func (m *Manager) removePrincipal(ctx context.Context, caller authority.Caller, name string, principal func(string) (acl.Principal, error)) error {
	_, err := m.authority.Commit(ctx, caller, func(d *permit.Draft) error {
		c, err := d.Find(name, principal, acl.Delete)
		c.Remove = true
		d.Add(c)
		return err
	})
	return err
}
