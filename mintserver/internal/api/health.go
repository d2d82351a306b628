package api

import (
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

func (s *api) healthRoutes() {
	healthy := client.Health{Status: "ok", Version: version.String()}
	answer(s, operation{id: "healthz", route: "GET /healthz", summary: "Succeed while the process runs", open: true},
		func(context.Context, authority.Caller, *nothing) (client.Health, error) { return healthy, nil })
	answer(s, operation{
		id: "readyz", route: "GET /readyz", summary: "Succeed while the server can decide requests", open: true,
		details: `During outage reads it answers 200 with "status": "outage_reads".`,
	},
		func(ctx context.Context, _ authority.Caller, _ *nothing) (client.Health, error) {
			if s.Draining() {
				return healthy, refusal.New(http.StatusServiceUnavailable, client.CodeUnavailable, "the server is stopping")
			}
			inOutage, err := s.Authority.ReadyForReads(ctx)
			if inOutage {
				return client.Health{Status: client.HealthOutageReads, Version: healthy.Version}, nil
			}
			return healthy, err
		})
	answer(s, operation{id: "status", route: "GET /status", summary: "Describe the server, and what about it is risky"},
		func(ctx context.Context, c authority.Caller, _ *nothing) (client.Status, error) {
			status, err := s.Reports.Status(ctx, c)
			// A server that cannot decide has not admitted the caller.
			status.Ready, status.Findings = !s.Draining(), append(status.Findings, s.Findings...)
			return status, err
		})
}
