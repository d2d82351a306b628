package artifactapi

import (
	"context"
	"fmt"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/backend"
)

const configHelp = `
Says which mint server this mount uses, and with which token. The token's
account needs "write" on admin/principals/<account> for each account that a
role names.

A write changes only the fields it names, and is tried against the server
before it is saved. A new base_url needs the token given again. The last 32 tokens
that rotation has replaced are refused. The token and client_key are never read
back.

A write warns of http:// beyond loopback, of a request_timeout above 90s, and of
a token that expires, cannot mint, or can mint for admin. base_url takes up to
2,048 bytes, and each PEM field 256 KiB. Redirects are not followed.

A read also shows token_id, last_rotated, next_rotation, rotation_pending and
pending_revocations.

Deleting the config stops reads and renewals. Leases can still be revoked: for
that, a former address's TLS settings and key stay in storage for a year. Deleting
the config or giving it another token revokes a token that came from a rotation,
with retries for 30 days. One that you supplied is left to you.

After base_url changes, a lease is revoked at its old address, and if that fails,
by its token's id at the new one.

An operator's Vault policy needs create, read, update and delete here, update on
config/rotate-root, list and sudo on sys/leases/lookup/MOUNT/*, and update and
sudo on sys/leases/revoke-prefix/MOUNT/*.
`

const rotateRootHelp = `
Replaces the token in "config" with one that only this mount knows. When the
call succeeds, the old token is dead. It needs no grant. Reads and existing
leases are not disturbed.

If the call fails, the mount keeps working. rotation_pending is then true until a
retry, a minute later, finishes the rotation or goes back to the old token. The
retry waits while the account is disabled. To rotate on a schedule, set
rotation_period in "config".
`

func (p *plugin) pathConfig() *framework.Path {
	const writeSummary = "Set the mint server's address and token."
	return &framework.Path{
		Pattern:      "config",
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationSuffix: "configuration"},
		Fields:       configFields(),
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ReadOperation:   &framework.PathOperation{Callback: p.readConfig, Summary: "Show the config, without its secrets."},
			logical.CreateOperation: onActiveNode(p.writeConfig, writeSummary),
			logical.UpdateOperation: onActiveNode(p.writeConfig, writeSummary),
			logical.DeleteOperation: onActiveNode(p.deleteConfig, "Delete the config."),
		},
		ExistenceCheck:  p.configExists,
		HelpSynopsis:    "Configure the connection to the mint server.",
		HelpDescription: configHelp,
	}
}

func configFields() map[string]*framework.FieldSchema {
	sensitive := &framework.DisplayAttributes{Sensitive: true}
	return map[string]*framework.FieldSchema{
		"base_url":          {Type: framework.TypeString, Description: "The mint server's address, such as https://artifacts.example.com. Required at first."},
		"token":             {Type: framework.TypeString, Description: "A static token of the account that mints. Required at first and with a new base_url.", DisplayAttrs: sensitive},
		"ca_cert":           {Type: framework.TypeString, Description: "PEM certificates to trust in place of the system's."},
		"client_cert":       {Type: framework.TypeString, Description: "A PEM certificate, with its chain, to present to the server."},
		"client_key":        {Type: framework.TypeString, Description: "The unencrypted PEM private key of client_cert.", DisplayAttrs: sensitive},
		"tls_server_name":   {Type: framework.TypeString, Description: "The name to expect in the server's certificate, if it is not the host of base_url."},
		"request_timeout":   {Type: framework.TypeDurationSecond, Default: 30, Description: "How long a call to the server may take: 30s by default, up to 10m."},
		"verify_connection": {Type: framework.TypeBool, Default: true, Description: "Whether to try the address and token before saving them; true by default. It is kept for later writes."},
		"rotation_period":   {Type: framework.TypeDurationSecond, Description: "How often to rotate the token, checked every minute. 0, the default, turns it off."},
		"renewal_data":      {Type: framework.TypeBool, Description: "Whether a renewal returns token_id, service_account, expires_at and base_url; false by default, since that breaks agents' templates."},
	}
}

func (p *plugin) pathRotateRoot() *framework.Path {
	return &framework.Path{
		Pattern:      "config/rotate-root",
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationVerb: "rotate", OperationSuffix: "root-token"},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.UpdateOperation: onActiveNode(p.rotateRoot, "Rotate the mount's token."),
		},
		HelpSynopsis:    "Replace the mount's token with one that nobody else knows.",
		HelpDescription: rotateRootHelp,
	}
}

func (p *plugin) configExists(ctx context.Context, req *logical.Request, _ *framework.FieldData) (bool, error) {
	config, err := p.engine.Config(ctx, req.Storage)
	return config != nil, err
}

func (p *plugin) readConfig(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	config, err := p.engine.Config(ctx, req.Storage)
	if config == nil {
		return nil, err
	}
	pending, err := p.engine.PendingRevocations(ctx, req.Storage)
	if err != nil {
		return nil, err
	}
	return &logical.Response{Data: map[string]any{
		"base_url":            config.BaseURL,
		"ca_cert":             config.CACert,
		"client_cert":         config.ClientCert,
		"tls_server_name":     config.TLSServerName,
		"request_timeout":     wholeSeconds(config.RequestTimeout),
		"verify_connection":   config.VerifyConnection,
		"rotation_period":     wholeSeconds(config.RotationPeriod),
		"renewal_data":        config.RenewalData,
		"token_id":            config.TokenID,
		"last_rotated":        timestamp(config.LastRotated),
		"next_rotation":       timestamp(config.NextRotation),
		"rotation_pending":    config.RotationPending,
		"pending_revocations": pending,
	}}, nil
}

func (p *plugin) writeConfig(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	change := backend.ConfigChange{
		BaseURL:          field[string](in, "base_url"),
		Token:            field[string](in, "token"),
		CACert:           field[string](in, "ca_cert"),
		ClientCert:       field[string](in, "client_cert"),
		ClientKey:        field[string](in, "client_key"),
		TLSServerName:    field[string](in, "tls_server_name"),
		RequestTimeout:   in.duration("request_timeout"),
		VerifyConnection: field[bool](in, "verify_connection"),
		RotationPeriod:   in.duration("rotation_period"),
		RenewalData:      field[bool](in, "renewal_data"),
	}
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	return withWarnings(p.engine.WriteConfig(ctx, req.Storage, change))
}

func (p *plugin) deleteConfig(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	static, err := p.engine.StaticRoleNames(ctx, req.Storage)
	if err != nil {
		return nil, err
	}
	var warnings []string
	if len(static) > 0 {
		warnings = append(warnings, fmt.Sprintf("the tokens of %d static roles live on: delete those roles before you unmount, which would not revoke them", len(static)))
	}
	return withWarnings(warnings, p.engine.DeleteConfig(ctx, req.Storage))
}

func (p *plugin) rotateRoot(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	if refusal := readInput(req, data).refusal(); refusal != nil {
		return refusal, nil
	}
	config, err := p.engine.RotateRoot(ctx, req.Storage)
	if err != nil {
		return nil, err
	}
	return &logical.Response{Data: map[string]any{"token_id": config.TokenID, "last_rotated": timestamp(config.LastRotated)}}, nil
}
