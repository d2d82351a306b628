package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

type tokenQuery struct {
	Paging
	ServiceAccount string `query:"service_account"`
	User           string `query:"user"`
}

func (s *api) tokenRoutes() {
	a := s.Authority
	answer(s, operation{id: "mint-token", route: "POST /tokens:mint", summary: "Mint a dynamic token", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.MintRequest]) (client.IssuedToken, error) {
			return a.Mint(ctx, c, in.Body)
		})
	answer(s, operation{id: "create-token", route: "POST /tokens", summary: "Create a static or personal token", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[client.CreateTokenRequest]) (client.IssuedToken, error) {
			return a.CreateToken(ctx, c, in.Body)
		})
	answer(s, operation{id: "rotate-token", route: "POST /tokens:rotate", summary: "Make the calling token's successor", status: http.StatusCreated},
		func(ctx context.Context, c authority.Caller, in *withBody[*client.RotateRequest]) (client.IssuedToken, error) {
			return a.Rotate(ctx, c, *cmp.Or(in.Body, &client.RotateRequest{}))
		})
	answer(s, operation{id: "renew-token", route: "POST /tokens/{id}/renew", summary: "Renew a dynamic token"},
		func(ctx context.Context, c authority.Caller, in *updateByID[client.RenewRequest]) (client.Renewal, error) {
			return a.Renew(ctx, c, in.ID, in.Body)
		})
	act(s, operation{id: "revoke-token", route: "DELETE /tokens/{id}", summary: "Revoke a token"},
		func(ctx context.Context, c authority.Caller, in *byID) error {
			return a.Revoke(ctx, c, in.ID)
		})
	act(s, operation{id: "revoke-token-by-secret", route: "POST /tokens/{id}/revoke", summary: "Revoke a token by its revoke secret", open: true},
		func(ctx context.Context, c authority.Caller, in *updateByID[client.RevokeRequest]) error {
			return a.RevokeWithSecret(ctx, c.Address, in.ID, in.Body.RevokeSecret)
		})
	answer(s, operation{id: "get-token", route: "GET /tokens/{id}", summary: "Describe a token"},
		func(ctx context.Context, c authority.Caller, in *byID) (client.Token, error) {
			return a.Token(ctx, c, in.ID)
		})
	answer(s, operation{id: "list-tokens", route: "GET /tokens", summary: "List tokens"},
		func(ctx context.Context, c authority.Caller, in *tokenQuery) (client.Page[client.Token], error) {
			return a.Tokens(ctx, c, client.TokenFilter{ServiceAccount: in.ServiceAccount, User: in.User}, in.window())
		})
}
