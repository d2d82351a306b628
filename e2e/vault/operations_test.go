//go:build e2e

package vault

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	docs "github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// These tests run the steps of the docs as they are written, and the mistakes that the docs warn of.

const oldVersion, newVersion = "v0.1.0", "v99.0.0"

// installVersion puts the first release's plugin, or this tree's, into a host's folder, and returns its name and SHA-256.
func installVersion(t *testing.T, host *harness.Host, version string) (command, sum string) {
	t.Helper()
	commit := map[string]string{oldVersion: harness.FirstRelease}[version]
	command = harness.Plugin + "-" + version
	return command, host.Install(t, command, harness.BuildVersion(t, harness.Plugin, commit, version, host.GOOS))
}

// onFirstRelease mounts the first release's plugin, and points it at this tree's server.
func onFirstRelease(t *testing.T, host *harness.Host) stack {
	t.Helper()
	command, sum := installVersion(t, host, oldVersion)
	host.Write(t, "sys/plugins/catalog/secret/"+harness.PluginName, fields{"command": command, "version": oldVersion, "sha256": sum})
	return newStack(t, host, startGateway(t), "artifactapi")
}

// upgrade runs the documented steps against one node.
func upgrade(t *testing.T, node *harness.Host, script string) string {
	t.Helper()
	// The steps ask the binary for its version, which one built for a container may be unable to say here.
	script = docs.Adapt(t, script, `$("$PLUGIN_DIR/$NEW" --version)`, newVersion)
	return node.Run(t, script, "PLUGIN_DIR="+filepath.Join(node.Dir, "plugins"), "NEW="+harness.Plugin+"-"+newVersion)
}

func TestWhatTheFirstReleaseStoredSurvivesAnUpgrade(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		s := onFirstRelease(t, harness.LaunchHost(t, kind, harness.HostOptions{}))
		s.Write(t, "config/rotate-root", nil)
		s.Write(t, "roles/ci", fields{"scope": "read:remote/builds/app/*"})
		s.wantLeaseCarriesOn(t, s.Creds(t, "ci"))
		fresh, renewed := s.Creds(t, "ci"), s.Creds(t, "ci")
		s.renew(t, renewed, 0)

		installVersion(t, s.Host, newVersion)
		if printed := upgrade(t, s.Host, docs.Documented(t, "plugin upgrade")); !strings.HasSuffix(printed, newVersion) {
			t.Fatalf("the steps end with %q", printed)
		}
		role, err := s.Host.API.Logical().Read("artifactapi/roles/ci")
		check(t, err)
		if got := fmt.Sprint(role.Data); got != "map[hosts:[] max_ttl:14400 scope:[read:remote/builds/app/*] service_account:ci ttl:3600]" {
			t.Errorf("the role is %s", got)
		}
		s.wantLeaseCarriesOn(t, fresh)
		s.wantLeaseCarriesOn(t, renewed)

		s.Write(t, "config/rotate-root", nil)
		later := s.Creds(t, "ci")
		s.Host.Run(t, "vault secrets tune -plugin-version="+oldVersion+" artifactapi; vault plugin reload -mounts=artifactapi/")
		if got := s.runningVersion(t); got != oldVersion {
			t.Fatalf("after going back the mount runs %s", got)
		}
		s.wantLeaseCarriesOn(t, later)
	})
}

func TestAHostThatStartedWithoutTheOldBinarySaysToRestartIt(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		s := onFirstRelease(t, harness.LaunchHost(t, kind, harness.HostOptions{Raft: true}))
		creds := s.Creds(t, "ci")
		s.Host.Kill()
		check(t, os.Remove(filepath.Join(s.Host.Dir, "plugins", harness.Plugin+"-"+oldVersion)))
		installVersion(t, s.Host, newVersion)
		s.Host.Restart(t)
		upgrade(t, s.Host, docs.Documented(t, "plugin upgrade"))

		for _, script := range []string{
			"vault write -f artifactapi/config/rotate-root", "vault write artifactapi/roles/ci ttl=2h", "vault delete artifactapi/roles/ci",
			"vault write artifactapi/static-roles/pull service_account=ci rotation_period=1h",
		} {
			_, err := s.Host.Try(t, script)
			wantError(t, err, "restart the host's active node")
		}
		s.Host.Restart(t)
		s.Write(t, "config/rotate-root", nil)
		s.wantLeaseCarriesOn(t, creds)
	})
}

func needOpenBao(t *testing.T) {
	t.Helper()
	if !slices.Contains(harness.Hosts(t), harness.OpenBao) {
		t.Skip("OpenBao is not among the hosts; E2E_HOSTS=vault,bao makes that a failure")
	}
}

func TestUpgradingAnOpenBaoClusterThroughAStandby(t *testing.T) {
	t.Parallel()
	needOpenBao(t)
	first := harness.LaunchHost(t, harness.OpenBao, harness.HostOptions{Raft: true})
	standby := harness.LaunchHost(t, harness.OpenBao, harness.HostOptions{Join: first})
	installVersion(t, standby, oldVersion)
	s := onFirstRelease(t, first)
	viaStandby := stack{Mount: &harness.Mount{Host: standby, Path: s.Path}, server: s.server}
	waitServesReads(t, viaStandby)
	creds := s.Creds(t, "ci")
	installVersion(t, first, newVersion)
	installVersion(t, standby, newVersion)

	upgrade(t, standby, docs.Documented(t, "plugin upgrade"))
	s.Write(t, "static-roles/pull", fields{"service_account": "ci", "rotation_period": "1h"})
	standby.Restart(t)
	harness.WaitFor(t, "the standby to run the new version", func() error {
		if role, err := standby.API.Logical().Read(s.Path + "/static-roles/pull"); err != nil || role == nil {
			return errors.Join(errors.New("it does not know static roles"), err)
		}
		_, err := standby.API.Logical().Read(s.Path + "/static-creds/pull") // which it must forward
		return err
	})
	for range 3 {
		viaStandby.Write(t, "rotate-role/pull", fields{"overlap": 0})
		s.wantAlive(t, viaStandby.staticCreds(t))
	}
	s.wantLeaseCarriesOn(t, creds)
}

func (s stack) staticCreds(t *testing.T) harness.Creds {
	t.Helper()
	secret, err := s.Host.API.Logical().Read(s.Path + "/static-creds/pull")
	check(t, err)
	return harness.Creds{Token: fmt.Sprint(secret.Data["token"])}
}

func TestRemovingAMountLeavesNoToken(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		host := harness.StartHost(t, kind, harness.HostOptions{})
		for _, static := range [][]string{nil, {"other", "pull"}} {
			s := newStack(t, host, startGateway(t), "artifactapi")
			s.Write(t, "config/rotate-root", nil)
			all := []harness.Creds{s.Creds(t, "ci")}
			for _, name := range static {
				s.Write(t, "static-roles/"+name, fields{"service_account": "ci", "rotation_period": "1h"})
			}
			if static != nil {
				all = append(all, s.staticCreds(t))
			}
			host.Run(t, docs.Documented(t, "mount removal"))
			s.wantDead(t, all...)
			// Each account has the token that it was made with, unless a rotation has replaced that.
			if ci, own := len(s.tokensOf(t, "ci")), len(s.tokensOf(t, s.Account)); ci != 1 || own != 0 {
				t.Errorf("ci has %d tokens left, and the mount's account %d", ci, own)
			}
		}
	})
}

func TestAMoveOrUnmountDuringAnOutageIsFinishedByRepeatingIt(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		host, server := harness.StartHost(t, kind, harness.HostOptions{}), startGateway(t)
		for path, command := range map[string]string{"moved": "vault secrets move moved elsewhere", "disabled": "vault secrets disable disabled"} {
			s := newStack(t, host, server, path)
			s.Write(t, "static-roles/pull", fields{"service_account": "ci", "rotation_period": "1h"})
			creds := s.Creds(t, "ci")
			server.Kill()
			if output, err := host.Try(t, command+" 2>&1"); err == nil && !strings.Contains(output, "rror") {
				t.Fatalf("%s succeeded during an outage: %s", command, output)
			}
			server.Restart(t)
			_, err := host.Try(t, "vault read "+path+"/creds/ci")
			wantError(t, err, "No value found")
			host.Run(t, command)
			s.wantDead(t, creds)
		}
		moved := stack{Mount: &harness.Mount{Host: host, Path: "elsewhere"}, server: server}
		moved.wantAlive(t, moved.Creds(t, "ci"), moved.staticCreds(t))
	})
}

func TestOpenBaoNamespaces(t *testing.T) {
	t.Parallel()
	needOpenBao(t)
	root := harness.StartHost(t, harness.OpenBao, harness.HostOptions{})
	root.Run(t, "vault namespace create team")
	inside := *root
	inside.API = root.API.WithNamespace("team")
	s := newStack(t, &inside, startGateway(t), "artifactapi")

	s.Write(t, "roles/own", fields{"service_account": "ci", "scope": "read:remote/builds/{{identity.entity.name}}/*"})
	check(t, root.API.Sys().PutPolicy("team", `path "team/artifactapi/creds/*" { capabilities = ["read"] }`))
	root.Write(t, "sys/auth/userpass", fields{"type": "userpass"})
	root.Write(t, "auth/userpass/users/parent", fields{"password": "for this test", "token_policies": "team"})
	parent := root.As(t, root.Write(t, "auth/userpass/login/parent", fields{"password": "for this test"}).Auth.ClientToken).WithNamespace("team")
	_, err := parent.Logical().Read("artifactapi/creds/own")
	wantError(t, err, "another namespace")

	creds, err := harness.ParseCreds(parent.Logical().Read("artifactapi/creds/ci"))
	check(t, err)
	root.Run(t, docs.Documented(t, "mount removal"), "VAULT_NAMESPACE=team")
	root.Run(t, "vault namespace delete team")
	s.wantDead(t, creds)
}

func TestUpgradingAPluginThatOpenBaoDeclares(t *testing.T) {
	t.Parallel()
	needOpenBao(t)
	host := harness.LaunchHost(t, harness.OpenBao, harness.HostOptions{Raft: true})
	file := filepath.Join(host.Dir, "config.hcl")
	base := docs.ReadFile(t, file) + "plugin_auto_register = true\n"
	declare := func(versions ...string) {
		t.Helper()
		host.Kill()
		check(t, os.RemoveAll(filepath.Join(host.Dir, "plugins")))
		check(t, os.Mkdir(filepath.Join(host.Dir, "plugins"), 0o700))
		config := base
		for _, version := range versions {
			command, sum := installVersion(t, host, version)
			config += fmt.Sprintf("plugin \"secret\" \"artifactapi\" {\n  command = %q\n  version = %q\n  sha256sum = %q\n}\n", command, version, sum)
		}
		check(t, os.WriteFile(file, []byte(config), 0o600))
		host.Restart(t)
	}
	declare(oldVersion)
	s := newStack(t, host, startGateway(t), "artifactapi")
	creds := s.Creds(t, "ci")

	declare(newVersion)
	_, err := host.Try(t, "vault read artifactapi/creds/ci")
	wantError(t, err, "No value found") // the command's words for a 404

	declare(oldVersion, newVersion)
	s.renew(t, creds, time.Hour)
	host.Run(t, docs.Adapt(t, docs.Documented(t, "declared plugin upgrade"), "bao ", "vault ", "v0.2.0", newVersion))
	s.Write(t, "static-roles/pull", fields{"service_account": "ci", "rotation_period": "1h"})
	declare(newVersion)
	s.Write(t, "config/rotate-root", nil)
	s.wantAlive(t, s.staticCreds(t))
	s.wantLeaseCarriesOn(t, creds)
}
