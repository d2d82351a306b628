package api

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

const mintOperation = "mint-token"

type tokenQuery struct {
	Paging
	ServiceAccount string `query:"service_account"`
	User           string `query:"user"`
}

type revokeInput struct {
	ID         string `path:"id"`
	Successors bool   `query:"successors" doc:"Also revoke all that rotation has made from it, even if it is gone itself"`
}

// revokeOutput has a body only if successors were asked for.
type revokeOutput struct {
	Status int
	Body   *client.Revocation
}

func (s *api) tokenRoutes() {
	answer(s, operation{
		id: mintOperation, route: "POST /tokens:mint", summary: "Mint a dynamic token", status: http.StatusCreated,
		details: "Pick the id yourself to be able to revoke the token if the answer is lost.",
	},
		func(ctx context.Context, c authority.Caller, in *withBody[client.MintRequest]) (client.IssuedToken, error) {
			return s.Authority.Tokens.Mint(ctx, c, in.Body)
		})
	answer(s, operation{
		id: "mint-many-tokens", route: "POST /tokens:mint-many", summary: "Mint several dynamic tokens, each with an outcome of its own",
		details: "Makes up to 32 in one commit, and answers 200 with a token or an error for each. " +
			"Logs and metrics also count each as a mint-token.",
	}, s.mintMany)
	answer(s, operation{
		id: "create-token", route: "POST /tokens", summary: "Create a static or personal token", status: http.StatusCreated,
		details: "From a login and without service_account, it makes a personal token.",
	},
		func(ctx context.Context, c authority.Caller, in *withBody[client.CreateTokenRequest]) (client.IssuedToken, error) {
			return s.Authority.Tokens.CreateToken(ctx, c, in.Body)
		})
	answer(s, operation{
		id: "rotate-token", route: "POST /tokens:rotate", summary: "Make the calling token's successor", status: http.StatusCreated,
		details: "For static tokens. Revoke the old one once the new one is stored. A repeat drops a successor that was never used.",
	},
		func(ctx context.Context, c authority.Caller, in *withBody[*client.RotateRequest]) (client.IssuedToken, error) {
			return s.Authority.Tokens.Rotate(ctx, c, *cmp.Or(in.Body, &client.RotateRequest{}))
		})
	answer(s, operation{
		id: "renew-token", route: "POST /tokens/{id}/renew", summary: "Renew a dynamic token",
		details: "The token then ends ttl_seconds from now, or at its maximum.",
	},
		func(ctx context.Context, c authority.Caller, in *updateByID[client.RenewRequest]) (client.Renewal, error) {
			return s.Authority.Tokens.Renew(ctx, c, in.ID, in.Body)
		})
	handle(s, operation{
		id: "revoke-token", route: "DELETE /tokens/{id}", summary: "Revoke a token; 200 with successors, and otherwise 204",
		details: "Revokes that token alone, unless successors is true. A live token may revoke itself and its successors. " +
			"After a 503, repeat the call: token_not_found is as good as success.",
	},
		func(ctx context.Context, c authority.Caller, in *revokeInput) (*revokeOutput, error) {
			if !in.Successors {
				return &revokeOutput{Status: http.StatusNoContent}, s.Authority.Tokens.Revoke(ctx, c, in.ID)
			}
			done, err := s.Authority.Tokens.RevokeWithSuccessors(ctx, c, in.ID)
			return &revokeOutput{http.StatusOK, &done}, err
		})
	s.huma.OpenAPI().Paths[client.APIPath+"/tokens/{id}"].Delete.Responses["204"] = &huma.Response{Description: "Revoked, without successors"}
	answer(s, operation{id: "revoke-token-by-text", route: "POST /tokens:revoke", summary: "Revoke a token of which only the text is known"},
		func(ctx context.Context, c authority.Caller, in *withBody[client.RevokeByTextRequest]) (client.Revocation, error) {
			return s.Authority.Tokens.RevokeByText(ctx, c, in.Body)
		})
	act(s, operation{
		id: "revoke-token-by-secret", route: "POST /tokens/{id}/revoke", summary: "Revoke a token by its revoke secret", open: true,
		details: "Takes no other credential, and revokes that token alone.",
	},
		func(ctx context.Context, c authority.Caller, in *updateByID[client.RevokeRequest]) error {
			return s.Authority.Tokens.RevokeWithSecret(ctx, c.Address, in.ID, in.Body.RevokeSecret)
		})
	answer(s, operation{id: "get-token", route: "GET /tokens/{id}", summary: "Describe a token"},
		func(ctx context.Context, c authority.Caller, in *byID) (client.Token, error) {
			return s.Authority.Tokens.Token(ctx, c, in.ID)
		})
	answer(s, operation{id: "list-tokens", route: "GET /tokens", summary: "List tokens"},
		func(ctx context.Context, c authority.Caller, in *tokenQuery) (client.Page[client.Token], error) {
			return s.Reports.Tokens(ctx, c, client.TokenFilter{ServiceAccount: in.ServiceAccount, User: in.User}, in.window())
		})
}

// mintMany logs and counts each mint as a call of its own, so that no refusal or failure hides in a 200.
func (s *api) mintMany(ctx context.Context, c authority.Caller, in *withBody[client.MintManyRequest]) (client.MintManyAnswer, error) {
	began := time.Now()
	results := s.Authority.Tokens.MintMany(ctx, c, in.Body.Mints)
	outcomes, took := make([]client.MintOutcome, len(results)), time.Since(began)
	for i, result := range results {
		status := http.StatusCreated
		if result.Err == nil {
			outcomes[i].Issued = &results[i].Issued
		} else {
			s.Authority.RecordDenial(audit.API, mintOperation, http.MethodPost, c, result.Err)
			outcomes[i].Error = s.Authority.Refusal(result.Err)
			status = outcomes[i].Error.Status
		}
		s.Observe(mintOperation, status, took)
	}
	return client.MintManyAnswer{Outcomes: outcomes}, nil
}
