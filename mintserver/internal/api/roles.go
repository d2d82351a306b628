package api

import (
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

type bindingQuery struct {
	Paging
	Principal string `query:"principal"`
	Role      string `query:"role"`
	Scope     string `query:"scope"`
}

func (s *api) roleRoutes() {
	answer(s, operation{id: "create-role", route: "POST /roles", summary: "Create a role", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.RoleSpec]) (client.Role, error) {
			return s.Manager.CreateRole(ctx, c, in.Body)
		})
	answer(s, operation{id: "list-roles", route: "GET /roles", summary: "List roles"},
		func(ctx context.Context, c authority.Caller, in *Paging) (client.Page[client.Role], error) {
			return s.Manager.Roles(ctx, c, in.window())
		})
	answer(s, operation{id: "get-role", route: "GET /roles/{name}", summary: "Read a role"},
		func(ctx context.Context, c authority.Caller, in *byName) (client.Role, error) {
			return s.Manager.Role(ctx, c, in.Name)
		})
	answer(s, operation{id: "update-role", route: "PATCH /roles/{name}", summary: "Change a role"},
		func(ctx context.Context, c authority.Caller, in *updateByName[client.RoleUpdate]) (client.Role, error) {
			return s.Manager.UpdateRole(ctx, c, in.Name, in.Body)
		})
	act(s, operation{id: "delete-role", route: "DELETE /roles/{name}", summary: "Delete a role and all that refers to it"},
		func(ctx context.Context, c authority.Caller, in *byName) error {
			return s.Manager.DeleteRole(ctx, c, in.Name)
		})
	handle(s, operation{id: "add-binding", route: "POST /bindings", summary: "Bind a role; 200 if the binding exists", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.BindingSpec]) (*upserted[client.Binding], error) {
			return upsert(s.Manager.Bind(ctx, c, in.Body))
		})
	answer(s, operation{id: "list-bindings", route: "GET /bindings", summary: "List bindings"},
		func(ctx context.Context, c authority.Caller, in *bindingQuery) (client.Page[client.Binding], error) {
			return s.Manager.Bindings(ctx, c, client.BindingFilter{Principal: in.Principal, Role: in.Role, Scope: in.Scope}, in.window())
		})
	answer(s, operation{id: "get-binding", route: "GET /bindings/{id}", summary: "Read a binding"},
		func(ctx context.Context, c authority.Caller, in *byID) (client.Binding, error) {
			return s.Manager.Binding(ctx, c, in.ID)
		})
	act(s, operation{id: "remove-binding", route: "DELETE /bindings/{id}", summary: "Remove a binding"},
		func(ctx context.Context, c authority.Caller, in *byID) error {
			return s.Manager.Unbind(ctx, c, in.ID)
		})
}
