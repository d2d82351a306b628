//go:build e2e

// Package proxy_test tests what passes between a client and a real nginx: through the gateway, and
// through the sample set-ups for forward-auth.
package proxy_test

import (
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) { harness.Main(m) }

func eachFront(t *testing.T, test func(*testing.T, stack.Starter)) {
	t.Parallel()
	for name, start := range stack.Fronts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start)
		})
	}
}
