package artifactapi

import (
	"context"
	"time"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/backend"
)

// secretType is stored with every lease, so it can never change.
const secretType = "artifactapi_token"

//nolint:gosec // help text, not a credential
const credsHelp = `
Mints a token of the role's service account, under a renewable lease. The token
is shown this once. It expires with the lease even if this host never calls the
mint server again, and dies at once when the lease is revoked.

The answer holds token, token_id, service_account, expires_at and base_url.

Revoking the Vault token that read the credentials revokes their lease too.
`

func (p *plugin) pathCreds() *framework.Path {
	operation := func(suffix string) *framework.PathOperation {
		return &framework.PathOperation{
			Callback:     p.issue,
			Summary:      "Mint a token.",
			DisplayAttrs: &framework.DisplayAttributes{OperationSuffix: suffix},
			// A standby could mint, but could not store the lease.
			ForwardPerformanceStandby: true,
		}
	}
	return &framework.Path{
		Pattern:      "creds/" + framework.GenericNameRegex("name"),
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationVerb: "generate"},
		Fields: map[string]*framework.FieldSchema{
			"name": roleNameField(),
			"ttl":  {Type: framework.TypeDurationSecond, Query: true, Description: "The lease's TTL in place of the role's, capped by the role's and the mount's maximum."},
		},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ReadOperation:   operation("credentials"),
			logical.UpdateOperation: operation("credentials-with-parameters"),
		},
		HelpSynopsis:    "Get a short-lived token.",
		HelpDescription: credsHelp,
	}
}

func (p *plugin) secretToken() *framework.Secret {
	return &framework.Secret{Type: secretType, Renew: p.renew, Revoke: p.revoke}
}

func (p *plugin) issue(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	var ttl time.Duration
	if requested := in.duration("ttl"); requested != nil {
		ttl = *requested
	}
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	lease, err := p.engine.Issue(ctx, req, roleName(data), ttl)
	if err != nil {
		return nil, err
	}
	resp := p.leaseResponse(lease)
	resp.Data["token"] = lease.Token
	return resp, nil
}

// renew answers whoever knows the lease's ID, so its data holds no secret.
func (p *plugin) renew(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	lease, err := p.engine.Renew(ctx, req)
	if err != nil {
		return nil, err
	}
	return p.leaseResponse(lease), nil
}

func (p *plugin) revoke(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	return nil, p.engine.Revoke(ctx, req)
}

func (p *plugin) leaseResponse(lease *backend.Lease) *logical.Response {
	resp := p.Secret(secretType).Response(map[string]any{
		"token_id":        lease.TokenID,
		"service_account": lease.ServiceAccount,
		"expires_at":      timestamp(lease.ExpiresAt),
		"base_url":        lease.BaseURL,
	}, lease.InternalData)
	resp.Secret.TTL, resp.Secret.MaxTTL, resp.Warnings = lease.TTL, lease.MaxTTL, lease.Warnings
	return resp
}
