//go:build e2e

package vault

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// TestOpenBaoCluster needs OpenBao because its standbys run the plugin themselves.
func TestOpenBaoCluster(t *testing.T) {
	t.Parallel()
	needOpenBao(t)
	nodes := startCluster(t)
	s := newStack(t, nodes[0], startGateway(t), "artifactapi")
	leader, standbys := roles(t, nodes)
	via := func(node *harness.Host) stack {
		mount := *s.Mount
		mount.Host = node
		return stack{Mount: &mount, server: s.server}
	}
	var leases []harness.Creds

	t.Run("a read through a standby mints one token", func(t *testing.T) {
		for _, standby := range standbys {
			waitServesReads(t, via(standby))
			before := len(s.tokensOf(t, "ci"))
			creds := via(standby).Creds(t, "ci")
			if minted := len(s.tokensOf(t, "ci")) - before; minted != 1 {
				t.Errorf("the read minted %d tokens", minted)
			}
			via(standby).renew(t, creds, 0)
			s.wantAlive(t, creds)
			leases = append(leases, creds)
		}
	})
	t.Run("a rotation through a standby leaves one root token", func(t *testing.T) {
		via(standbys[0]).Write(t, "config/rotate-root", nil)
		via(leader).wantOneRootToken(t)
	})
	t.Run("a lease is revoked after the leader is lost", func(t *testing.T) {
		if len(leases) == 0 {
			t.Fatal("there are no leases")
		}
		leader.Kill()
		_, survivors := roles(t, standbys)
		for _, creds := range leases {
			s.wantAlive(t, creds)
			harness.WaitFor(t, "the revoke to be accepted", func() error { return survivors[0].TryRevoke(creds.LeaseID) })
			s.wantDead(t, creds)
		}
		s.wantAlive(t, via(survivors[0]).Creds(t, "ci"))
	})
}

func startCluster(t *testing.T) []*harness.Host {
	t.Helper()
	first := harness.StartHost(t, harness.OpenBao, harness.HostOptions{Raft: true})
	first.Write(t, "sys/storage/raft/autopilot/configuration", fields{"server_stabilization_time": "1s"})
	nodes := []*harness.Host{first}
	for range 2 {
		nodes = append(nodes, harness.StartHost(t, harness.OpenBao, harness.HostOptions{Join: first}))
	}
	harness.WaitFor(t, "three voters", func() error {
		state, err := first.API.Sys().RaftAutopilotState()
		if err != nil || state == nil || len(state.Voters) != len(nodes) {
			return errors.Join(fmt.Errorf("the cluster is %+v", state), err)
		}
		return nil
	})
	return nodes
}

// roles waits until one of nodes leads.
func roles(t *testing.T, nodes []*harness.Host) (leader *harness.Host, standbys []*harness.Host) {
	t.Helper()
	harness.WaitFor(t, "a leader", func() error {
		for i, node := range nodes {
			if status, err := node.API.Sys().Leader(); err == nil && status.IsSelf {
				leader, standbys = node, slices.Delete(slices.Clone(nodes), i, i+1)
				return nil
			}
		}
		return errors.New("there is none")
	})
	return leader, standbys
}

// waitServesReads waits until a standby runs the plugin itself. Before that it forwards everything,
// and the test would pass whatever the plugin did.
func waitServesReads(t *testing.T, s stack) {
	t.Helper()
	harness.WaitFor(t, "the standby to serve reads", func() error {
		if !strings.Contains(s.Host.Logs(), "post-unseal setup complete") {
			return errors.New("it has not loaded its mounts")
		}
		if role, err := s.Host.API.Logical().Read(s.Path + "/roles/ci"); err != nil || role == nil {
			return errors.Join(errors.New("it does not have the role"), err)
		}
		return nil
	})
}
