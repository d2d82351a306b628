//go:build bench

package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func BenchmarkCreds(b *testing.B) {
	for _, kind := range harness.Hosts(b) {
		b.Run(string(kind)+"/SQLite", func(b *testing.B) { creds(b, kind, "SQLite", "", goal{atLeast: 0.75}) })
		b.Run(string(kind)+"/PostgreSQL", func(b *testing.B) { creds(b, kind, "PostgreSQL", pgtest.Start(b).URL(b), goal{}) })
	}
}

func creds(b *testing.B, kind harness.HostKind, database, db string, g goal) {
	server, _ := startEnforcing(b, db)
	host := harness.StartHost(b, kind, harness.HostOptions{PreferProcess: true})
	host.Mount(b, "artifactapi", server).Write(b, "roles/ci", harness.Fields{"service_account": "ci", "ttl": "1h"})
	host.Register(b, "leases", harness.Build(b, here+"/leaseplugin", host.GOOS))
	host.Write(b, "sys/mounts/leases", harness.Fields{"type": "leases"})
	load := func(mount string) func() float64 {
		return rate(b, 32, host.URL+"/v1/"+mount+"/creds/ci", "X-Vault-Token: "+host.Token)
	}
	compare(b, fmt.Sprintf("creds/ci on %s and %s against a bare lease", kind, database), "/s", loadRounds, g, load("artifactapi"), load("leases"))
	if db == "" {
		peak := peakMiB(b, host.Dir)
		absolute(fmt.Sprintf("plugin's peak resident memory on %s", kind), peak, "MiB", "under 40", peak < 40)
	}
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
