package api

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

// A policy's JSON can be longer than the largest file that it comes from.
const (
	maxPolicySize = 64 << 20
	policyTimeout = 2 * time.Minute
)

type trafficQuery struct {
	Since time.Time `query:"since" doc:"Leaves out what was last seen earlier"`
}

type planInput struct {
	Since time.Time `query:"since" doc:"Leaves out the traffic that was last seen earlier"`
	Body  client.PolicyRequest
}

func (s *api) policyRoutes() {
	answer(s, operation{id: "export-policy", route: "GET /policy", summary: "Export the part of the policy that the caller may read"},
		func(ctx context.Context, c authority.Caller, _ *nothing) (client.Policy, error) {
			return s.Manager.ExportPolicy(ctx, c)
		})
	answer(s, operation{
		id: "plan-policy", route: "POST /policy:plan", summary: "Say what applying a policy would do", maxBody: maxPolicySize, timeout: policyTimeout,
		details: "Is refused wherever an apply would be. With read on admin/audit, impact lists the recent traffic that would be " +
			"refused, going by users' latest groups and ignoring tokens' scopes. Capabilities go by their four lower-case names only.",
	},
		func(ctx context.Context, c authority.Caller, in *planInput) (client.PolicyPlan, error) {
			return s.Manager.PlanPolicy(ctx, c, in.Body, in.Since)
		})
	answer(s, operation{id: "apply-policy", route: "POST /policy:apply", summary: "Apply a policy, all or nothing", maxBody: maxPolicySize, timeout: policyTimeout},
		func(ctx context.Context, c authority.Caller, in *withBody[client.PolicyRequest]) (client.PolicyResult, error) {
			return s.Manager.ApplyPolicy(ctx, c, in.Body)
		})
	answer(s, operation{id: "get-traffic", route: "GET /traffic", summary: "Summarize who touched what"},
		func(ctx context.Context, c authority.Caller, in *trafficQuery) (client.Traffic, error) {
			return s.Reports.Traffic(ctx, c, in.Since)
		})
}
