//go:build e2e

package replicas

import (
	"context"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const staleness = time.Second

var everyReplica = []int{0, 1, 2}

// cluster is three replicas in containers, each with its own path to PostgreSQL.
type cluster struct {
	postgres *pgtest.Server
	standby  *pgtest.Server // nil if there is none
	nodes    []node
}

type node struct {
	*harness.Container
	url       string
	admin     *client.Client
	network   *pgtest.Proxy
	toStandby *pgtest.Proxy
}

// startCluster starts the replicas together, on an empty database.
func startCluster(t *testing.T, binary string) *cluster {
	t.Helper()
	return startClusterOn(t, binary, pgtest.Start(t), nil)
}

func startClusterOn(t *testing.T, binary string, postgres, standby *pgtest.Server) *cluster {
	t.Helper()
	c := &cluster{postgres: postgres, standby: standby}
	image, db, admin := harness.BuildImage(t, map[string]string{"/aapi": binary}), c.postgres.URL(t), token.New()
	for range everyReplica {
		address := harness.FreeAddress(t)
		n := node{url: "http://" + address, network: pgtest.NewProxy(t, db)}
		location := n.network.URL
		if standby == nil {
			// Held back until all have started. Finding a standby takes the usual time-out.
			n.network.Set(pgtest.BlackHole)
			location += "&connect_timeout=120"
		} else {
			n.toStandby = pgtest.NewProxy(t, standby.Mirror(db))
			location = pgtest.Either(location, n.toStandby.URL)
		}
		var err error
		n.admin, err = client.New(client.Config{BaseURL: n.url, Token: admin, Timeout: 3 * staleness})
		must(t, err)
		t.Cleanup(n.admin.Close)
		n.Container = harness.StartContainer(t, harness.ContainerOptions{
			Image: image, Command: []string{"/aapi", "serve", "--enforce=true", "--listen=" + address, "--max-staleness=" + staleness.String()},
			Env: []string{"AUTH_DB=" + location, "AUTH_BOOTSTRAP_TOKEN=" + admin},
		})
		c.nodes = append(c.nodes, n)
	}
	for _, n := range c.nodes {
		n.network.Set(pgtest.Healthy)
	}
	for _, n := range c.nodes {
		harness.WaitFor(t, "a replica", func() error { return n.ready(t.Context()) })
	}
	harness.WaitFor(t, "the policy", func() error { return c.nodes[0].lockDown(t.Context()) })
	return c
}

func (n node) ready(ctx context.Context) error {
	_, err := n.admin.Ready(ctx)
	return err
}

// lockDown lets ci read remote/hub/*, and anonymous nothing.
func (n node) lockDown(ctx context.Context) error {
	if _, err := n.admin.CreateAccount(ctx, client.AccountSpec{Name: "ci"}); err != nil && !client.HasCode(err, client.CodeAlreadyExists) {
		return err
	}
	_, err := n.admin.ChangeGrants(ctx, client.GrantChanges{
		Add: servertest.Specs("ci", "read:remote/hub/*"), Remove: servertest.Specs("anonymous", "read,create,write,delete:*"),
	})
	return err
}

// fault breaks something, and returns how to mend it.
type fault struct {
	name   string
	total  bool // nothing can be written while it lasts
	inject func(t *testing.T, c *cluster, victim node) (mend func())
}

func networkFault(name string, kind pgtest.Fault) fault {
	return fault{name: name, inject: func(_ *testing.T, _ *cluster, victim node) func() {
		victim.network.Set(kind)
		return func() { victim.network.Set(pgtest.Healthy) }
	}}
}

var faults = []fault{
	networkFault("a replica is disconnected", pgtest.Cut),
	networkFault("a replica's packets are held back", pgtest.BlackHole),
	networkFault("a replica gets no notifications", pgtest.NoNotifications),
	{name: "a replica is paused", inject: func(t *testing.T, _ *cluster, victim node) func() {
		engine := harness.Docker(t).Client
		must(t, engine.PauseContainer(victim.ID()))
		return func() { must(t, engine.UnpauseContainer(victim.ID())) }
	}},
	{name: "a replica is killed", inject: func(t *testing.T, _ *cluster, victim node) func() {
		victim.Kill()
		return func() { victim.Restart(t) }
	}},
	{name: "PostgreSQL crashes", total: true, inject: func(t *testing.T, c *cluster, _ node) func() {
		c.postgres.Crash(t)
		return func() { c.postgres.Resume(t) }
	}},
}
