//go:build e2e

package replicas

import (
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

func TestBesideAReplicaOfTheFirstRelease(t *testing.T) {
	db, enforce := pgtest.Start(t).URL(t), []string{"--enforce=true"}
	first := harness.StartServer(t, harness.ServerOptions{DB: db, Args: enforce, Binary: harness.BuildVersion(t, "aapi", harness.FirstRelease, "v0.1.0", runtime.GOOS)})
	first.LockDown(t)
	first.Account(t, "ci", "read:remote/hub/*")
	newer := harness.StartServer(t, harness.ServerOptions{DB: db, Args: enforce, AdminToken: first.AdminToken})
	all := []*harness.Server{first, newer}

	t.Run("a binding never outlives its account", func(t *testing.T) {
		for i := range 20 {
			name := fmt.Sprint("racer-", i)
			first.Account(t, name)
			var deleted error
			var racing sync.WaitGroup
			racing.Go(func() { deleted = first.Admin.DeleteAccount(t.Context(), name) })
			_, bound := newer.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{Bindings: []client.BindingSpec{{Principal: name, Role: "admin"}}}})
			racing.Wait()
			must(t, deleted)
			require.True(t, bound == nil || client.HasCode(bound, client.CodeInvalid), bound)
		}
		require.Zero(t, pgtest.Value[int](t, db, `SELECT COUNT(*) FROM acl_bindings`))
	})
	t.Run("each follows the other's large change", func(t *testing.T) {
		expectLargeChangesObeyed(t, db, all)
	})
	expectChangesObeyed(t, all)
}
