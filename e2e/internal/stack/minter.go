package stack

import (
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// Minter gets a front's tokens from Vault or OpenBao.
type Minter struct {
	*harness.Mount
	front *Front
}

// MintWith mounts the plugin at path. It reaches the auth API as clients do, through the front.
func (f *Front) MintWith(t testing.TB, host *harness.Host, path string) *Minter {
	t.Helper()
	return &Minter{host.Mount(t, path, f.Server, harness.Fields{"base_url": f.URL, "ca_cert": f.CA.Cert}), f}
}

// Account makes a service account with grants and a role of the same name, and reads that role's credentials.
func (m *Minter) Account(t testing.TB, name string, grants ...string) harness.Creds {
	t.Helper()
	m.front.Server.Account(t, name, grants...)
	m.Write(t, "roles/"+name, harness.Fields{"service_account": name, "ttl": "1h"})
	return m.Creds(t, name)
}
