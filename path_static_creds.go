package artifactapi

import (
	"context"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"
)

//nolint:gosec // help text, not a credential
const staticCredsHelp = `
Gives every reader the static role's present token, with no lease. ttl is the
number of seconds until it is replaced. It then lives on for the role's overlap.

The answer has the fields of "creds/<name>", and rotation_period,
last_vault_rotation and next_vault_rotation. With format, it also holds the text
of a credentials file.

A read replaces the token if it is due, was revoked on the mint server, or is
another server's. With the server down, it gives the stored token, with a warning
once that is overdue, and 502 once it has expired.
`

func (p *plugin) pathStaticCreds() *framework.Path {
	operation := func(suffix string) *framework.PathOperation {
		// A read may have to rotate, and another node's copy of the token may be one that has just been revoked.
		op := onActiveNode(p.readStaticCreds, "Show a static role's token.")
		op.DisplayAttrs = &framework.DisplayAttributes{OperationSuffix: suffix}
		return op
	}
	return &framework.Path{
		Pattern:      "static-creds/" + framework.GenericNameRegex("name"),
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationVerb: "read"},
		Fields:       map[string]*framework.FieldSchema{"name": roleNameField(), "format": formatField()},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ReadOperation: operation("static-credentials"),
			// Vault Secrets Operator and agents' templates send parameters only with a write.
			logical.UpdateOperation: operation("static-credentials-with-parameters"),
		},
		HelpSynopsis:    "Get the token of a static role.",
		HelpDescription: staticCredsHelp,
	}
}

func (p *plugin) readStaticCreds(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	format := orZero(field[string](in, "format"))
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	creds, err := p.engine.StaticCreds(ctx, req.Storage, roleName(data), format)
	if err != nil {
		return nil, err
	}
	resp := staticResponse(creds.StaticStatus)
	resp.Data["token"], resp.Data["base_url"], resp.Data["ttl"] = creds.Token, creds.BaseURL, wholeSeconds(creds.TTL)
	resp.Warnings = creds.Warnings
	return withFile(resp, creds.File), nil
}
