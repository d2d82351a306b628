//go:build e2e

// Package tenants_test shows that one tenant, blue, cannot get at the private content of another, red.
// Each test also does what blue was refused, as red or once red shares, so that no refusal is an accident.
package tenants_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) { harness.Main(m) }

// tenant makes an account that has one role and nothing else.
func tenant(t *testing.T, front *stack.Front, binding client.BindingSpec) *stack.Caller {
	t.Helper()
	token := front.Server.Account(t, binding.Principal)
	_, err := front.Server.Admin.Bind(t.Context(), binding)
	stack.Must(t, err)
	return front.As(t, token)
}

func wantForbidden(t *testing.T, err error) {
	t.Helper()
	if refusal, ok := errors.AsType[*client.Error](err); !ok || refusal.Status != http.StatusForbidden {
		t.Errorf("got error %v, want 403", err)
	}
}
