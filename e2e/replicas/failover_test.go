//go:build e2e

package replicas

import (
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func TestHistoryIsLinearizableAcrossAFailover(t *testing.T) {
	binary := harness.LinuxBinary(t, harness.CLI)
	for name, failOver := range map[string]func(*testing.T, *cluster, *workload){
		"the primary is killed": func(t *testing.T, c *cluster, _ *workload) {
			c.nodes[0].network.Set(pgtest.BlackHole) // as when its machine goes too
			c.postgres.Crash(t)
			c.standby.Promote(t)
		},
		"the primary is cut off, and one replica still reaches it": func(t *testing.T, c *cluster, w *workload) {
			c.nodes[0].toStandby.Set(pgtest.Cut)
			c.nodes[1].network.Set(pgtest.Cut)
			c.nodes[2].network.Set(pgtest.Cut)
			c.standby.Promote(t)
			outlasted := time.After(staleness * 3 / 2)
			w.progress("on the new primary", []int{1, 2}, revoked, minted)
			<-outlasted
			if c.nodes[0].ready(t.Context()) == nil {
				t.Error("the replica on the deposed primary is ready")
			}
			c.nodes[0].toStandby.Set(pgtest.Healthy) // from now on it reaches both
		},
	} {
		t.Run(name, func(t *testing.T) {
			postgres := pgtest.Start(t)
			c := startClusterOn(t, binary, postgres, postgres.Standby(t))
			w := startWorkload(t, c)
			w.progress("at first", everyReplica, minted, revoked)
			failOver(t, c, w)
			began := time.Now()
			for _, replica := range everyReplica {
				w.progress("after the failover", []int{replica}, accepted, refused, revoked)
				t.Logf("replica %d was at work again within %v", replica, time.Since(began).Round(time.Second))
			}
			w.stop()
			if found := w.violations(t); len(found) > 0 {
				t.Fatalf("%d tokens have an impossible history, such as %s", len(found), found[0])
			}
			t.Logf("%d tokens were revoked", w.count(revoked, everyReplica...))
		})
	}
}
