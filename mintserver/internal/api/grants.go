package api

import (
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

type grantQuery struct {
	Paging
	Principal string `query:"principal"`
}

func (s *api) grantRoutes() {
	handle(s, operation{id: "add-grant", route: "POST /grants", summary: "Add a grant; 200 if it exists", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.GrantSpec]) (*upserted[client.Grant], error) {
			return upsert(s.Manager.AddGrant(ctx, c, in.Body))
		})
	answer(s, operation{id: "change-grants", route: "POST /grants:change", summary: "Add and remove grants together"},
		func(ctx context.Context, c authority.Caller, in *withBody[client.GrantChanges]) (client.ChangedGrants, error) {
			return s.Manager.ChangeGrants(ctx, c, in.Body)
		})
	answer(s, operation{id: "list-grants", route: "GET /grants", summary: "List grants"},
		func(ctx context.Context, c authority.Caller, in *grantQuery) (client.Page[client.Grant], error) {
			return s.Manager.Grants(ctx, c, client.GrantFilter{Principal: in.Principal}, in.window())
		})
	answer(s, operation{id: "get-grant", route: "GET /grants/{id}", summary: "Read a grant"},
		func(ctx context.Context, c authority.Caller, in *byID) (client.Grant, error) {
			return s.Manager.Grant(ctx, c, in.ID)
		})
	act(s, operation{id: "remove-grant", route: "DELETE /grants/{id}", summary: "Remove a grant"},
		func(ctx context.Context, c authority.Caller, in *byID) error {
			return s.Manager.RemoveGrant(ctx, c, in.ID)
		})
}
