package authority

import (
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// ProviderOf returns how the user with this id logs in, or nothing if there is no such user.
func (a *Authority) ProviderOf(id string) (provider model.Provider) {
	principal, _ := acl.User(id) // nobody has the empty one
	a.replica.Read(func(m *model.Model) {
		if o := m.Owners[principal]; o != nil {
			provider = o.User.Provider
		}
	})
	return provider
}
