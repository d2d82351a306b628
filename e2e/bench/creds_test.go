//go:build bench

package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

// BenchmarkCreds reads credentials from mounts of one host, so that both sides find it with as many leases.
func BenchmarkCreds(b *testing.B) {
	hosts := harness.Hosts(b)
	first := hosts[0]
	if slices.Contains(hosts, harness.OpenBao) {
		first = harness.OpenBao
	}
	b.Run(string(first)+"/raft", func(b *testing.B) {
		host, work := startMinting(b, first, true, ""), fmt.Sprintf("creds/ci on %s with raft", first)
		compare(b, work+", against a bare lease", "/s", loadRounds, goal{atLeast: 0.80}, reads(b, host, "artifactapi"), bareLeases(b, host))
		compare(b, work+", against its PostgreSQL engine", "/s", 3, goal{}, reads(b, host, "artifactapi"), databaseLeases(b, host))
	})
	for _, kind := range hosts {
		b.Run(string(kind)+"/memory", func(b *testing.B) {
			host, work := startMinting(b, kind, false, ""), fmt.Sprintf("creds/ci on %s in memory", kind)
			compare(b, work+", against a bare lease", "/s", loadRounds, goal{atLeast: 0.60}, reads(b, host, "artifactapi"), bareLeases(b, host))
			peak := peakMiB(b, host.Dir)
			absolute(fmt.Sprintf("plugin's peak resident memory on %s", kind), peak, "MiB", "under 40", peak < 40)
		})
	}
	b.Run(string(first)+"/PostgreSQL", func(b *testing.B) {
		host := startMinting(b, first, false, pgtest.Start(b).URL(b))
		compare(b, fmt.Sprintf("creds/ci on %s in memory, the server on PostgreSQL", first), "/s", loadRounds, goal{},
			reads(b, host, "artifactapi"), bareLeases(b, host))
	})
}

// startMinting returns a host with the plugin at artifactapi, whose server has db, or by default SQLite.
func startMinting(b *testing.B, kind harness.HostKind, raft bool, db string) *harness.Host {
	server, _ := startEnforcing(b, db)
	host := harness.StartHost(b, kind, harness.HostOptions{PreferProcess: true, Raft: raft})
	host.Mount(b, "artifactapi", server).Write(b, "roles/ci", harness.Fields{"service_account": "ci", "ttl": "1h"})
	return host
}

const credsCallers = 32

func reads(b *testing.B, host *harness.Host, mount string) func() float64 {
	path := mount + "/creds/ci"
	answer, err := host.API.Logical().Read(path)
	if err != nil || answer == nil || answer.LeaseID == "" {
		b.Fatalf("%s gives no lease: %v", path, err)
	}
	return rate(b, credsCallers, host.URL+"/v1/"+path, "X-Vault-Token: "+host.Token)
}

func bareLeases(b *testing.B, host *harness.Host) func() float64 {
	host.Register(b, "leases", harness.Build(b, here+"/leaseplugin", host.GOOS))
	host.Write(b, "sys/mounts/leases", harness.Fields{"type": "leases"})
	return reads(b, host, "leases")
}

// databaseLeases gives the host's own engine the least to do: one statement, and a connection for each caller.
func databaseLeases(b *testing.B, host *harness.Host) func() float64 {
	host.Write(b, "sys/mounts/database", harness.Fields{"type": "database"})
	host.Write(b, "database/config/postgres", harness.Fields{
		"plugin_name": "postgresql-database-plugin", "connection_url": pgtest.Start(b).URL(b),
		"allowed_roles": "ci", "max_open_connections": credsCallers,
	})
	host.Write(b, "database/roles/ci", harness.Fields{
		"db_name": "postgres", "default_ttl": "1h",
		"creation_statements": `CREATE ROLE "{{name}}" LOGIN PASSWORD '{{password}}' VALID UNTIL '{{expiration}}'`,
	})
	return reads(b, host, "database")
}

// peakMiB finds the plugin among the processes of a Linux machine.
func peakMiB(b *testing.B, hostDir string) float64 {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		command, _ := os.ReadFile(process + "/cmdline")
		if program, _, _ := strings.Cut(string(command), "\x00"); !strings.HasPrefix(program, hostDir) || !strings.Contains(filepath.Base(program), harness.PluginName) {
			continue
		}
		status, _ := os.ReadFile(process + "/status")
		if match := regexp.MustCompile(`VmHWM:\s+(\d+) kB`).FindSubmatch(status); match != nil {
			kib, _ := strconv.ParseFloat(string(match[1]), 64)
			return kib / 1024
		}
	}
	b.Fatal("the plugin's process was not found under /proc")
	return 0
}
