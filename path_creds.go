package artifactapi

import (
	"context"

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

The answer holds token, token_id, service_account, expires_at and base_url. With
format, it also holds the text of a credentials file. With scope, this token may
do only a part of what the role's may.

The TTL is the request's, else the role's, else the mount's. It is capped by the
role's and the mount's maximum, by a year, and by the maximum in force at the read.
A renewal returns no data unless renewal_data is set, and its lease is shortened
if the server takes over 2 seconds to answer.

Revoking the Vault token that read the credentials revokes their lease too. With a
batch token the lease may end before expires_at, and its revoke kills the token.
A token whose mint got no answer is revoked too, up to 1,000 of them a minute.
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
			"name":   roleNameField(),
			"ttl":    {Type: framework.TypeDurationSecond, Query: true, Description: "The lease's TTL in place of the role's, capped by the role's and the mount's maximum."},
			"scope":  {Type: framework.TypeStringSlice, Query: true, Description: "Entries such as read:remote/builds/app/*, within the role's scope, for this token alone, through all its renewals."},
			"format": formatField(),
		},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ReadOperation:   operation("credentials"),
			logical.UpdateOperation: operation("credentials-with-parameters"),
		},
		HelpSynopsis:    "Get a short-lived token.",
		HelpDescription: credsHelp,
	}
}

func formatField() *framework.FieldSchema {
	return &framework.FieldSchema{Type: framework.TypeString, Query: true, Description: "docker, netrc or npmrc: adds that file's text to the answer, as docker_config, netrc or npmrc. An npmrc sets no registry."}
}

func withFile(resp *logical.Response, file *backend.File) *logical.Response {
	if file != nil {
		resp.Data[file.Field] = file.Text
	}
	return resp
}

func (p *plugin) secretToken() *framework.Secret {
	return &framework.Secret{Type: secretType, Renew: p.renew, Revoke: p.revoke}
}

func (p *plugin) issue(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	options := backend.IssueOptions{
		TTL: orZero(in.duration("ttl")), Scope: orZero(field[[]string](in, "scope")), Format: orZero(field[string](in, "format")),
	}
	if in.empty("scope") { // an unset shell variable must not give the widest token
		in.problems = append(in.problems, "scope: is empty: leave it out to get the role's whole scope")
	}
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	lease, err := p.engine.IssueWith(ctx, req, roleName(data), options)
	if err != nil {
		return nil, err
	}
	resp := p.leaseResponse(lease)
	resp.Data["token"] = lease.Token
	return withFile(resp, lease.File), nil
}

// renew answers whoever knows the lease's ID, so it cannot give the token. It gives no other data either:
// an agent replaces all that it has read with a renewal's data, if there is any.
func (p *plugin) renew(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	lease, err := p.engine.Renew(ctx, req)
	if err != nil {
		return nil, err
	}
	resp := p.leaseResponse(lease)
	if !lease.RenewalData {
		resp.Data = nil
	}
	return resp, nil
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
