package api

import (
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

type trustQuery struct {
	Paging
	ServiceAccount string `query:"service_account"`
	Issuer         string `query:"issuer"`
}

func (s *api) trustRoutes() {
	answer(s, operation{id: "create-trust", route: "POST /trusts", summary: "Let an issuer's identity tokens act as an account", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.TrustSpec]) (client.Trust, error) {
			return s.Manager.CreateTrust(ctx, c, in.Body)
		})
	answer(s, operation{id: "test-trusts", route: "POST /trusts:test", summary: "Say what an identity token would get, or which claim fails"},
		func(ctx context.Context, c authority.Caller, in *withBody[client.TrustTestRequest]) (client.TrustTestResult, error) {
			return s.Authority.Identities.Test(ctx, c, in.Body)
		})
	answer(s, operation{id: "list-trusts", route: "GET /trusts", summary: "List trusts"},
		func(ctx context.Context, c authority.Caller, in *trustQuery) (client.Page[client.Trust], error) {
			return s.Manager.Trusts(ctx, c, client.TrustFilter{ServiceAccount: in.ServiceAccount, Issuer: in.Issuer}, in.window())
		})
	answer(s, operation{id: "get-trust", route: "GET /trusts/{name}", summary: "Read a trust"},
		func(ctx context.Context, c authority.Caller, in *byName) (client.Trust, error) {
			return s.Manager.Trust(ctx, c, in.Name)
		})
	handle(s, operation{id: "put-trust", route: "PUT /trusts/{name}", summary: "Create or replace a trust; narrowing it ends its tokens"},
		func(ctx context.Context, c authority.Caller, in *updateByName[client.TrustSpec]) (*upserted[client.Trust], error) {
			return upsert(s.Manager.PutTrust(ctx, c, in.Name, in.Body))
		})
	act(s, operation{id: "delete-trust", route: "DELETE /trusts/{name}", summary: "Delete a trust and end its tokens"},
		func(ctx context.Context, c authority.Caller, in *byName) error {
			return s.Manager.DeleteTrust(ctx, c, in.Name)
		})
}
