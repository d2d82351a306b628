package api

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

type whoCanQuery struct {
	Paging
	Resource   string            `query:"resource" required:"true"`
	Capability client.Capability `query:"capability" required:"true" enum:"read,create,write,delete"`
}

type reachQuery struct {
	Paging
	Resource   string            `query:"resource" required:"true"`
	Capability client.Capability `query:"capability" doc:"One or more, with commas; all four if absent"`
}

type auditQuery struct {
	Paging
	Actor     string    `query:"actor"`
	Principal string    `query:"principal"`
	Action    string    `query:"action" doc:"A whole action, or its first part such as token"`
	Text      string    `query:"text" doc:"Part of the detail"`
	Since     time.Time `query:"since"`
	Until     time.Time `query:"until"`
}

func (s *api) accessRoutes() {
	answer(s, operation{id: "whoami", route: "GET /whoami", summary: "Describe the caller"},
		func(ctx context.Context, c authority.Caller, _ *nothing) (client.Identity, error) {
			return s.Reports.Whoami(ctx, c)
		})
	answer(s, operation{
		id: "check", route: "POST /check", summary: "Judge requests without making them",
		details: "A resource that ends in * stands for all that it matches, and a URL for its resource.",
	},
		func(ctx context.Context, c authority.Caller, in *withBody[client.CheckRequest]) (client.CheckResponse, error) {
			return s.Reports.Check(ctx, c, in.Body)
		})
	answer(s, operation{
		id: "who-can", route: "GET /who-can", summary: "List who is allowed something",
		details: "The resource is as for check. An account is listed with those of its trusts whose scope can reach it.",
	},
		func(ctx context.Context, c authority.Caller, in *whoCanQuery) (client.Page[client.Holder], error) {
			return s.Reports.WhoCan(ctx, c, client.Question{Resource: in.Resource, Capability: in.Capability}, in.window())
		})
	answer(s, operation{id: "reach", route: "GET /reach", summary: "List who is allowed any part of something, and which"},
		func(ctx context.Context, c authority.Caller, in *reachQuery) (client.Page[client.Reach], error) {
			return s.Reports.Reach(ctx, c, client.Question{Resource: in.Resource, Capability: in.Capability}, in.window())
		})
	answer(s, operation{id: "search-audit", route: "GET /audit", summary: "Search the changes, newest first"},
		func(ctx context.Context, c authority.Caller, in *auditQuery) (client.Page[client.AuditRecord], error) {
			return s.Reports.Audit(ctx, c, client.AuditFilter{
				Actor: in.Actor, Principal: in.Principal, Action: in.Action, Text: in.Text, Since: in.Since, Until: in.Until,
			}, in.window())
		})
}
