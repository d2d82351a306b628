//go:build e2e

package vault

import (
	"fmt"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// TestSuite runs, on one host of each kind, all that needs only a mount of its own.
func TestSuite(t *testing.T) {
	t.Parallel()
	cases := []struct {
		name string
		run  func(*testing.T, stack)
	}{
		{"the mount reports its version and has help", testVersionAndHelp},
		{"a token is read, used, renewed and revoked", testLife},
		{"token and lease end together", testTTLs},
		{"raising the limits does not let a lease outlast its token", testRaisedLimits},
		{"a token expires with its lease", testExpiry},
		{"revoking by prefix kills one role's tokens", testRevokePrefix},
		{"revoking the parent token kills the token", testRevokeParent},
		{"a token dies with the batch token that read it", testBatchParent},
		{"leases survive a reload of the plugin", testReload},
		{"two mounts keep apart", testTwoMounts},
		{"unmounting kills the tokens", testUnmount},
		{"an unmount during an outage fails, and succeeds after it", testUnmountDuringOutage},
		{"a lease is revoked after its role, config and root token are gone", testRevokeWithNothingLeft},
		{"a label leads back to the host's request", testLabel},
		{"bad input is a 400 that names the field", testBadInput},
		{"reads succeed during rotations", testRotationUnderLoad},
		{"a stale token is refused", testStaleToken},
		{"one templated role serves every pipeline", testTemplatedScope},
		{"a pod gets a token for its own directory", testKubernetes},
		{"alias metadata gets a warning", testAliasMetadata},
		{"a read narrows its token", testNarrowing},
		{"a renewal returns no data", testRenewalData},
		{"a slow renewal is whole and silent", testSlowRenewal},
		{"a config write during an outage is a 502", testConfigOutage},
		{"mutual TLS", testMutualTLS},
	}
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		host, server := harness.StartHost(t, kind, harness.HostOptions{Config: `log_level = "debug"`}), startGateway(t)
		for i, c := range cases {
			t.Run(c.name, func(t *testing.T) { c.run(t, newStack(t, host, server, fmt.Sprint("mount", i))) })
		}
		t.Run("no secret is logged", func(t *testing.T) {
			for name, log := range map[string]string{"host": host.Logs(), "server": server.Logs()} {
				if log == "" || token.Redact(log) != log {
					t.Errorf("the %s's log is empty or holds a secret", name)
				}
			}
		})
	})
}
