package api

import (
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

func (s *api) accountRoutes() {
	answer(s, operation{id: "create-account", route: "POST /service-accounts", summary: "Create a service account", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.AccountSpec]) (client.Account, error) {
			return s.Manager.CreateAccount(ctx, c, in.Body)
		})
	answer(s, operation{id: "list-accounts", route: "GET /service-accounts", summary: "List service accounts"},
		func(ctx context.Context, c authority.Caller, in *Paging) (client.Page[client.Account], error) {
			return s.Manager.Accounts(ctx, c, in.window())
		})
	answer(s, operation{id: "get-account", route: "GET /service-accounts/{name}", summary: "Read a service account"},
		func(ctx context.Context, c authority.Caller, in *byName) (client.Account, error) {
			return s.Manager.Account(ctx, c, in.Name)
		})
	answer(s, operation{id: "update-account", route: "PATCH /service-accounts/{name}", summary: "Change a service account"},
		func(ctx context.Context, c authority.Caller, in *updateByName[client.AccountUpdate]) (client.Account, error) {
			return s.Manager.UpdateAccount(ctx, c, in.Name, in.Body)
		})
	act(s, operation{id: "delete-account", route: "DELETE /service-accounts/{name}", summary: "Delete a service account and all that refers to it"},
		func(ctx context.Context, c authority.Caller, in *byName) error {
			return s.Manager.DeleteAccount(ctx, c, in.Name)
		})
	answer(s, operation{id: "list-users", route: "GET /users", summary: "List users"},
		func(ctx context.Context, c authority.Caller, in *Paging) (client.Page[client.User], error) {
			return s.Manager.Users(ctx, c, in.window())
		})
	answer(s, operation{id: "get-user", route: "GET /users/{id}", summary: "Read a user"},
		func(ctx context.Context, c authority.Caller, in *byID) (client.User, error) {
			return s.Manager.User(ctx, c, in.ID)
		})
	answer(s, operation{id: "update-user", route: "PATCH /users/{id}", summary: "Change a user"},
		func(ctx context.Context, c authority.Caller, in *updateByID[client.UserUpdate]) (client.User, error) {
			return s.Manager.UpdateUser(ctx, c, in.ID, in.Body)
		})
	act(s, operation{id: "delete-user", route: "DELETE /users/{id}", summary: "Delete a user and all that refers to it"},
		func(ctx context.Context, c authority.Caller, in *byID) error {
			return s.Manager.DeleteUser(ctx, c, in.ID)
		})
}
