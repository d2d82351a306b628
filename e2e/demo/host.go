package main

import (
	"os/exec"
	"time"

	"github.com/google/uuid"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pluginhost"
)

// noHost stands for running the plugin without Vault or OpenBao.
const noHost harness.HostKind = "none"

// host runs the plugin, mounted at artifactapi/. Paths are below the mount.
type host interface {
	command() string
	write(s *stage, path string, fields harness.Fields) harness.Fields
	// read returns the answer's data with lease_id and lease_duration.
	read(s *stage, path string) harness.Fields
	revoke(s *stage, leaseID string)
	env() []string
}

func chooseHost(s *stage, name string) harness.HostKind {
	switch kind := harness.HostKind(name); kind {
	case harness.Vault, harness.OpenBao, noHost:
		return kind
	case "":
	default:
		s.Fatalf("-host must be vault, bao or none")
	}
	kinds := []harness.HostKind{harness.Vault, harness.OpenBao}
	for _, kind := range kinds {
		if _, err := exec.LookPath(string(kind)); err == nil {
			return kind
		}
	}
	s.say("Neither vault nor bao is on PATH. Looking for a container image.")
	for _, kind := range kinds {
		err := kind.Available()
		if err == nil {
			return kind
		}
		s.Logf("#   %v", err)
	}
	return noHost
}

func startHost(s *stage, kind harness.HostKind) host {
	if kind == noHost {
		return startBarePlugin(s)
	}
	h := harness.LaunchHost(s, kind, harness.HostOptions{PreferProcess: true})
	s.say("%s %s is running %s. Register the plugin and mount it.", kind, h.Version, h.Runs)
	sum := h.Install(s, harness.Plugin, h.PluginBinary(s))
	s.show("%s plugin register -sha256=%s -command=%s secret %s", kind, sum, harness.Plugin, harness.PluginName)
	h.Write(s, "sys/plugins/catalog/secret/"+harness.PluginName, harness.Fields{"command": harness.Plugin, "sha256": sum})
	s.show("%s secrets enable %s", kind, harness.PluginName)
	return realHost{h.Enable(s, harness.PluginName)}
}

// realHost is Vault or OpenBao. It is driven through its API, since its command may exist only in a container.
type realHost struct{ mount *harness.Mount }

func (h realHost) command() string                 { return string(h.mount.Host.Kind) }
func (h realHost) env() []string                   { return h.mount.Host.Env() }
func (h realHost) revoke(s *stage, leaseID string) { h.mount.Host.Revoke(s, leaseID) }

func (h realHost) write(s *stage, path string, fields harness.Fields) harness.Fields {
	if answer := h.mount.Write(s, path, fields); answer != nil {
		return answer.Data
	}
	return nil
}

func (h realHost) read(s *stage, path string) harness.Fields {
	creds, err := harness.ParseCreds(h.mount.Host.API.Logical().Read(h.mount.Path + "/" + path))
	s.check(err)
	fields := creds.Secret.Data
	fields["lease_id"], fields["lease_duration"] = creds.LeaseID, time.Duration(creds.Secret.LeaseDuration)*time.Second
	return fields
}

// barePlugin is the real plugin with the demo in the place of its host.
type barePlugin struct {
	plugin *pluginhost.Host
	leases map[string]*logical.Secret
}

func startBarePlugin(s *stage) host {
	s.say("THERE IS NO VAULT OR OPENBAO HERE. The demo runs the real plugin binary over gRPC, through the\n" +
		"# Vault SDK's own plugin client, and sends it the requests that the vault commands below would cause.")
	cmd := exec.Command(harness.Binary(s, harness.Plugin))
	plugin, err := pluginhost.Start(s.ctx, cmd, &logical.InmemStorage{})
	s.check(err)
	s.Cleanup(plugin.Kill)
	return barePlugin{plugin: plugin, leases: map[string]*logical.Secret{}}
}

func (barePlugin) command() string { return string(harness.Vault) }
func (barePlugin) env() []string   { return nil }

func (b barePlugin) write(s *stage, path string, fields harness.Fields) harness.Fields {
	resp, err := b.plugin.Do(s.ctx, &logical.Request{Operation: logical.UpdateOperation, Path: path, Data: fields})
	s.check(err)
	if resp == nil {
		return nil
	}
	return resp.Data
}

func (b barePlugin) read(s *stage, path string) harness.Fields {
	resp, err := b.plugin.Do(s.ctx, &logical.Request{Operation: logical.ReadOperation, Path: path})
	s.check(err)
	leaseID := pluginhost.MountPath + path + "/" + uuid.NewString()
	b.leases[leaseID] = resp.Secret
	resp.Data["lease_id"], resp.Data["lease_duration"] = leaseID, resp.Secret.TTL
	return resp.Data
}

func (b barePlugin) revoke(s *stage, leaseID string) {
	_, err := b.plugin.Do(s.ctx, logical.RevokeRequest("", b.leases[leaseID], nil))
	s.check(err)
}
