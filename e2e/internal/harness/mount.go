package harness

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/hashicorp/vault/api"
)

// PluginName is the plugin's name in a host's catalog.
const PluginName = "artifactapi"

// Fields is the body of a write.
type Fields = map[string]any

// PluginBinary builds the plugin for the system that the host runs on.
func (h *Host) PluginBinary(t T) string {
	t.Helper()
	return Build(t, module+"/cmd/"+Plugin, h.GOOS)
}

// Install copies a binary into the host's plugin directory, and returns its SHA-256.
func (h *Host) Install(t T, command, binary string) string {
	t.Helper()
	must(t, copyProgram(binary, filepath.Join(h.Dir, "plugins", command)), "installing %s", command)
	file, err := os.Open(binary)
	must(t, err, "opening %s", binary)
	defer file.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	must(t, err, "hashing %s", binary)
	return hex.EncodeToString(sum.Sum(nil))
}

// Register installs a secrets plugin and puts it in the catalog.
func (h *Host) Register(t T, name, binary string) {
	t.Helper()
	command := filepath.Base(binary)
	h.Write(t, "sys/plugins/catalog/secret/"+name, Fields{"command": command, "sha256": h.Install(t, command, binary)})
}

// Write writes to any path as root, and returns the answer if there is one.
func (h *Host) Write(t T, path string, fields Fields) *api.Secret {
	t.Helper()
	answer, err := h.API.Logical().Write(path, fields)
	must(t, err, "writing %s", path)
	return answer
}

// Mount is a mount of the plugin.
type Mount struct {
	Host *Host
	Path string
	// Account is the service account that the mount mints with, and RootToken its first token.
	Account   string
	RootToken string
}

// Enable mounts the plugin and leaves it unconfigured.
func (h *Host) Enable(t T, path string) *Mount {
	t.Helper()
	h.Write(t, "sys/mounts/"+path, Fields{"type": PluginName})
	return &Mount{Host: h, Path: path}
}

var mountCount atomic.Int64

// Mount mounts the plugin and configures it for server, with a new account that may mint for every
// account but admin. extra is added to the config.
func (h *Host) Mount(t T, path string, server *Server, extra ...Fields) *Mount {
	t.Helper()
	m := h.Enable(t, path)
	m.Account = fmt.Sprintf("vault-%d", mountCount.Add(1))
	m.RootToken = server.Account(t, m.Account, "write:admin/principals/*", "except write:admin/principals/admin")
	config := Fields{"base_url": server.URL, "token": m.RootToken}
	for _, fields := range extra {
		for name, value := range fields {
			config[name] = value
		}
	}
	m.Write(t, "config", config)
	return m
}

// Write writes to a path of the mount as root.
func (m *Mount) Write(t T, path string, fields Fields) *api.Secret {
	t.Helper()
	return m.Host.Write(t, m.Path+"/"+path, fields)
}

// Creds is the answer of a creds path.
type Creds struct {
	Token     string
	TokenID   string
	ExpiresAt time.Time
	LeaseID   string
	Secret    *api.Secret
}

// Creds reads a role's credentials as root.
func (m *Mount) Creds(t T, role string) Creds {
	t.Helper()
	creds, err := ParseCreds(m.Host.API.Logical().Read(m.Path + "/creds/" + role))
	must(t, err, "reading creds/%s", role)
	return creds
}

// ParseCreds takes the results of a read or write of a creds path.
func ParseCreds(secret *api.Secret, err error) (Creds, error) {
	if err != nil {
		return Creds{}, err
	}
	if secret == nil || secret.LeaseID == "" {
		return Creds{}, fmt.Errorf("the answer has no lease: %+v", secret)
	}
	creds := Creds{LeaseID: secret.LeaseID, Secret: secret}
	creds.Token, _ = secret.Data["token"].(string)
	creds.TokenID, _ = secret.Data["token_id"].(string)
	creds.ExpiresAt, err = time.Parse(time.RFC3339, fmt.Sprint(secret.Data["expires_at"]))
	return creds, err
}

// TryRevoke revokes a lease and waits for the outcome, which by default a host does not.
func (h *Host) TryRevoke(leaseID string) error {
	_, err := h.API.Logical().Write("sys/leases/revoke", Fields{"lease_id": leaseID, "sync": true})
	return err
}

// Revoke is [Host.TryRevoke] where it must succeed.
func (h *Host) Revoke(t T, leaseID string) {
	t.Helper()
	must(t, h.TryRevoke(leaseID), "revoking %s", leaseID)
}
