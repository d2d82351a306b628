package artifactapi

import (
	"context"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/backend"
)

const staticRoleHelp = `
A static role keeps one token for all readers of "static-creds/<name>", with no
lease, and replaces it every rotation_period. The old token lives on for the
overlap, in which its readers must fetch the new one. Use it for consumers that
drop their Vault token after reading, which would end a lease.

The period and the overlap together are up to 365d. Scope and hosts are as for a
role, without identity templates. Of more than 32 old tokens, the oldest is
revoked early.

A write changes only the fields it names. A new role, account or scope gets its
token at once, or the write fails. Deleting the role revokes its tokens; in an
outage the role goes, the call answers 502, and the engine retries every minute.
`

const rotateRoleHelp = `
Replaces a static role's token now. The old one lives for the role's overlap, or
for the one given here. With overlap=0, every earlier token of the role is dead
when the call succeeds.
`

func (p *plugin) pathStaticRoleList() *framework.Path {
	return &framework.Path{
		Pattern:      "static-roles/?$",
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationSuffix: "static-roles"},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ListOperation: &framework.PathOperation{Callback: p.listStaticRoles, Summary: "List the static roles."},
		},
		HelpSynopsis:    "List the static roles.",
		HelpDescription: `Lists the names of the static roles. Each can be read at "static-roles/<name>", and gives its token at "static-creds/<name>".`,
	}
}

func (p *plugin) pathStaticRole() *framework.Path {
	const writeSummary = "Make or change a static role."
	return &framework.Path{
		Pattern:      "static-roles/" + framework.GenericNameRegex("name"),
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationSuffix: "static-role"},
		Fields: map[string]*framework.FieldSchema{
			"name":            roleNameField(),
			"service_account": {Type: framework.TypeString, Description: "The account that the token belongs to. Required at first."},
			"rotation_period": {Type: framework.TypeDurationSecond, Description: "How often the token is replaced. Required at first."},
			"overlap":         {Type: framework.TypeDurationSecond, Description: "How long a replaced token lives on, up to the rotation_period. By default 1h, or the period if that is shorter. 0 means not at all."},
			"scope":           scopeField(),
			"hosts":           hostsField(),
		},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ReadOperation:   &framework.PathOperation{Callback: p.readStaticRole, Summary: "Show a static role, without its token."},
			logical.CreateOperation: onActiveNode(p.writeStaticRole, writeSummary),
			logical.UpdateOperation: onActiveNode(p.writeStaticRole, writeSummary),
			logical.DeleteOperation: onActiveNode(p.deleteStaticRole, "Delete a static role and revoke its tokens."),
		},
		ExistenceCheck:  p.staticRoleExists,
		HelpSynopsis:    "Describe the token that a static-creds path gives.",
		HelpDescription: staticRoleHelp,
	}
}

func (p *plugin) pathRotateRole() *framework.Path {
	return &framework.Path{
		Pattern:      "rotate-role/" + framework.GenericNameRegex("name"),
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationVerb: "rotate", OperationSuffix: "static-role"},
		Fields: map[string]*framework.FieldSchema{
			"name":    roleNameField(),
			"overlap": {Type: framework.TypeDurationSecond, Description: "How long the old token lives on, in place of the role's overlap. 0 ends it at once."},
		},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.UpdateOperation: onActiveNode(p.rotateRole, "Replace a static role's token."),
		},
		HelpSynopsis:    "Replace a static role's token now.",
		HelpDescription: rotateRoleHelp,
	}
}

func (p *plugin) listStaticRoles(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	names, err := p.engine.StaticRoleNames(ctx, req.Storage)
	if err != nil {
		return nil, err
	}
	return logical.ListResponse(names), nil
}

func (p *plugin) staticRoleExists(ctx context.Context, req *logical.Request, data *framework.FieldData) (bool, error) {
	status, err := p.engine.StaticRole(ctx, req.Storage, roleName(data))
	return status != nil, err
}

func (p *plugin) readStaticRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	status, err := p.engine.StaticRole(ctx, req.Storage, roleName(data))
	if status == nil {
		return nil, err
	}
	resp := staticResponse(*status)
	resp.Data["overlap"] = wholeSeconds(status.Role.OverlapInForce())
	resp.Data["scope"] = append([]string{}, status.Role.Scope...)
	resp.Data["hosts"] = append([]string{}, status.Role.Hosts...)
	return resp, nil
}

func (p *plugin) writeStaticRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	change := backend.StaticRoleChange{
		ServiceAccount: field[string](in, "service_account"),
		RotationPeriod: in.duration("rotation_period"),
		Overlap:        in.duration("overlap"),
		ResetOverlap:   in.empty("overlap"),
		Scope:          field[[]string](in, "scope"),
		Hosts:          field[[]string](in, "hosts"),
	}
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	return withWarnings(p.engine.WriteStaticRole(ctx, req.Storage, roleName(data), change))
}

func (p *plugin) deleteStaticRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	return nil, p.engine.DeleteStaticRole(ctx, req.Storage, roleName(data))
}

func (p *plugin) rotateRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	overlap := in.duration("overlap")
	if in.empty("overlap") { // an unset shell variable must not cut the readers off
		overlap = nil
	}
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	status, err := p.engine.RotateStaticRole(ctx, req.Storage, roleName(data), overlap)
	if err != nil {
		return nil, err
	}
	return staticResponse(*status), nil
}

// staticResponse has the names of the hosts' own static roles, by which Vault Agent and Vault Secrets
// Operator know when to read again.
func staticResponse(status backend.StaticStatus) *logical.Response {
	return &logical.Response{Data: map[string]any{
		"service_account":     status.Role.ServiceAccount,
		"token_id":            status.TokenID,
		"expires_at":          timestamp(status.ExpiresAt),
		"rotation_period":     wholeSeconds(status.Role.RotationPeriod),
		"last_vault_rotation": timestamp(status.LastRotated),
		"next_vault_rotation": timestamp(status.NextRotation),
	}}
}
