package api

import (
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

type byMember struct {
	Name   string `path:"name"`
	Member string `path:"member"`
}

type groupQuery struct {
	Paging
	Reported bool `query:"reported" doc:"Also the groups and members that identity providers report"`
}

func (s *api) groupRoutes() {
	answer(s, operation{id: "create-group", route: "POST /groups", summary: "Create a group", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.GroupSpec]) (client.Group, error) {
			return s.Manager.CreateGroup(ctx, c, in.Body)
		})
	answer(s, operation{id: "list-groups", route: "GET /groups", summary: "List groups"},
		func(ctx context.Context, c authority.Caller, in *groupQuery) (client.Page[client.Group], error) {
			if in.Reported {
				return s.Manager.AllGroups(ctx, c, in.window())
			}
			return s.Manager.Groups(ctx, c, in.window())
		})
	answer(s, operation{id: "get-group", route: "GET /groups/{name}", summary: "Read a group"},
		func(ctx context.Context, c authority.Caller, in *byName) (client.Group, error) {
			return s.Manager.Group(ctx, c, in.Name)
		})
	answer(s, operation{id: "update-group", route: "PATCH /groups/{name}", summary: "Change a group"},
		func(ctx context.Context, c authority.Caller, in *updateByName[client.GroupUpdate]) (client.Group, error) {
			return s.Manager.UpdateGroup(ctx, c, in.Name, in.Body)
		})
	act(s, operation{id: "delete-group", route: "DELETE /groups/{name}", summary: "Delete a group and all that refers to it"},
		func(ctx context.Context, c authority.Caller, in *byName) error {
			return s.Manager.DeleteGroup(ctx, c, in.Name)
		})
	act(s, operation{id: "add-member", route: "PUT /groups/{name}/members/{member}", summary: "Put a member in a group"},
		func(ctx context.Context, c authority.Caller, in *byMember) error {
			return s.Manager.SetMember(ctx, c, in.Name, in.Member, true)
		})
	act(s, operation{id: "remove-member", route: "DELETE /groups/{name}/members/{member}", summary: "Take a member out of a group"},
		func(ctx context.Context, c authority.Caller, in *byMember) error {
			return s.Manager.SetMember(ctx, c, in.Name, in.Member, false)
		})
}
