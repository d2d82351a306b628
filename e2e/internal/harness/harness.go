// Package harness starts the real programs that the end-to-end tests and the demo drive: the mint
// server, Vault, OpenBao, and anything else that runs in the background.
//
// A test package calls [Main] from its TestMain. Everything listens on loopback, is stopped when its
// test ends, and has the end of its log shown if the test failed.
//
//	func TestMain(m *testing.M) { harness.Main(m) }
//
//	func TestRead(t *testing.T) {
//		harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
//			server := harness.StartServer(t, harness.ServerOptions{Args: []string{"--enforce=true"}})
//			server.Account(t, "ci", "read:remote/hub/*")
//			mount := harness.StartHost(t, kind, harness.HostOptions{}).Mount(t, "artifactapi", server)
//			mount.Write(t, "roles/ci", harness.Fields{"service_account": "ci"})
//			creds := mount.Creds(t, "ci")
//			...
//		})
//	}
//
// A host runs in its official image. If that cannot be had, the binary on PATH runs in a local image,
// or as a process if there is no Docker engine. These variables change that:
//
//	E2E_HOSTS        vault, bao or vault,bao: the hosts that must be there. By default, all that are.
//	E2E_VAULT_IMAGE  another image for Vault
//	E2E_BAO_IMAGE    another image for OpenBao
//	E2E_PULL=0       pull nothing
//	E2E_DOCKER=0     use no containers for the hosts
//
// Containers share the machine's network, so that no port is opened beyond loopback. A rootless engine
// and Docker Desktop have a network of their own, so with those a binary on PATH is preferred and runs
// as a process. Without one, Docker Desktop needs its host networking turned on, and a rootless engine
// will not work. Windows is supported through WSL only.
package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"sync"
	"testing"
	"time"
)

// Patience is how long [WaitFor] waits. It is generous because it only matters when a test fails.
const Patience = 2 * time.Minute

// T is the part of [testing.TB] that the harness needs, so that the demo can use it too.
type T interface {
	Helper()
	Logf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
	Cleanup(func())
}

// Main runs a package's tests within [Run], and exits.
func Main(m *testing.M) { os.Exit(Run(m.Run)) }

// WaitFor polls until condition returns nil, and fails with its last error after [Patience].
func WaitFor(t T, what string, condition func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := condition()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s: %v", Patience, what, err)
		}
		time.Sleep(pause)
	}
}

var usedPorts sync.Map

// FreePort returns a loopback port that nothing listens on. It lies below the range that systems use
// for outgoing connections, so it stays free while a program restarts.
func FreePort(t T) int {
	t.Helper()
	for range 1000 {
		port := 15000 + rand.N(17000)
		if _, used := usedPorts.LoadOrStore(port, true); used {
			continue
		}
		if listener, err := net.Listen("tcp", loopback(port)); err == nil && listener.Close() == nil {
			return port
		}
	}
	t.Fatalf("found no free port")
	return 0
}

// FreeAddress is [FreePort] as 127.0.0.1:port.
func FreeAddress(t T) string {
	t.Helper()
	return loopback(FreePort(t))
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// Listening returns a condition for [WaitFor]: that address accepts connections.
func Listening(address string) func() error {
	return func() error {
		conn, err := net.DialTimeout("tcp", address, time.Second)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

func must(t T, err error, doing string, args ...any) {
	t.Helper()
	if err != nil {
		t.Fatalf("%s: %v", fmt.Sprintf(doing, args...), err)
	}
}
