// Package manage holds the operations that the API and the console share, so that the two cannot differ.
//
// Invariant: it only turns requests into reads and commits. It holds nothing that can write, so each
// change is a plan for [authority.Authority.Commit].
package manage

import (
	"sync/atomic"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Manager reads and edits the policy.
type Manager struct {
	authority *authority.Authority
	store     *store.Reader
}

// New returns the manager of an authority's policy.
func New(a *authority.Authority, s *store.Reader) *Manager { return &Manager{authority: a, store: s} }

// Reports answers questions about access, tokens, the audit trail, traffic and the server's state.
type Reports struct {
	authority *authority.Authority
	store     *store.Reader
	routes    *route.Table
	exposure  atomic.Pointer[exposure] // as last worked out
}

// NewReports returns the reports on an authority.
func NewReports(a *authority.Authority, s *store.Reader) *Reports {
	return &Reports{authority: a, store: s, routes: route.ArtifactAPI}
}
