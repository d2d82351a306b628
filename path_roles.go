package artifactapi

import (
	"context"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/backend"
)

const roleHelp = `
A role says which service account the tokens from "creds/<name>" belong to, how
long they live, and optionally to which part of the account's access they are
limited. A write changes only the fields it names.

Each scope entry is capabilities:pattern. Repeat the field for more entries. A
pattern may hold identity templates, so that one role serves many callers:

    scope="read,create:remote/builds/{{identity.entity.metadata.repo}}/*"

A template is one of these, where a field is id, name, metadata.<key>, or for an
alias custom_metadata.<key>:

    identity.entity.<field>
    identity.entity.aliases.<accessor>.<field>
    identity.groups.names.<name>.<field>, identity.groups.ids.<id>.<field>

A read is refused if the caller has no entity, or a value is missing or empty,
holds *, {, } or a % escape, has an empty, . or .. segment, or would make the
pattern begin with admin/. On OpenBao, a caller has an entity only in the
namespace where it logged in. Avoid an alias's metadata: it is that of the
alias's latest login, which may be another caller's.

A role has up to 64 scope entries and 32 hosts. Its name is case-sensitive, and at
most 128 characters long.

Deleting a role, or changing its account or scope, stops its leases from being
renewed. It does not revoke them.
`

func (p *plugin) pathRoleList() *framework.Path {
	return &framework.Path{
		Pattern:      "roles/?$",
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationSuffix: "roles"},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ListOperation: &framework.PathOperation{Callback: p.listRoles, Summary: "List the roles."},
		},
		HelpSynopsis:    "List the roles.",
		HelpDescription: `Lists the names of the roles. Each can be read at "roles/<name>", and gives tokens at "creds/<name>".`,
	}
}

func (p *plugin) pathRole() *framework.Path {
	const writeSummary = "Make or change a role."
	return &framework.Path{
		Pattern:      "roles/" + framework.GenericNameRegex("name"),
		DisplayAttrs: &framework.DisplayAttributes{OperationPrefix: operationPrefix, OperationSuffix: "role"},
		Fields: map[string]*framework.FieldSchema{
			"name":            roleNameField(),
			"service_account": {Type: framework.TypeString, Description: "The account that the tokens belong to. Required at first."},
			"ttl":             {Type: framework.TypeDurationSecond, Description: "How long a token lives unless renewed. 0 means the mount's default."},
			"max_ttl":         {Type: framework.TypeDurationSecond, Description: "How long renewals can keep a token alive, up to 365d. 0 means the mount's maximum."},
			"scope":           scopeField(),
			"hosts":           hostsField(),
		},
		Operations: map[logical.Operation]framework.OperationHandler{
			logical.ReadOperation:   &framework.PathOperation{Callback: p.readRole, Summary: "Show a role."},
			logical.CreateOperation: onActiveNode(p.writeRole, writeSummary),
			logical.UpdateOperation: onActiveNode(p.writeRole, writeSummary),
			logical.DeleteOperation: onActiveNode(p.deleteRole, "Delete a role."),
		},
		ExistenceCheck:  p.roleExists,
		HelpSynopsis:    "Describe the tokens that a creds path gives.",
		HelpDescription: roleHelp,
	}
}

// roleNameField keeps letter case, as policies do: were it folded, creds/PROD would pass a deny on creds/prod.
func roleNameField() *framework.FieldSchema {
	return &framework.FieldSchema{Type: framework.TypeString, Description: "The role's name.", Required: true}
}

// scopeField is no TypeCommaStringSlice: commas separate the capabilities within an entry.
func scopeField() *framework.FieldSchema {
	return &framework.FieldSchema{Type: framework.TypeStringSlice, Description: "Entries such as read,create:remote/builds/*. Empty means all of the account's access."}
}

func hostsField() *framework.FieldSchema {
	return &framework.FieldSchema{Type: framework.TypeCommaStringSlice, Description: "The hosts that a credentials file names, with their ports. Empty means the host of base_url."}
}

func roleName(data *framework.FieldData) string {
	name, _ := data.Get("name").(string)
	return name
}

func (p *plugin) listRoles(ctx context.Context, req *logical.Request, _ *framework.FieldData) (*logical.Response, error) {
	names, err := p.engine.RoleNames(ctx, req.Storage)
	if err != nil {
		return nil, err
	}
	return logical.ListResponse(names), nil
}

func (p *plugin) roleExists(ctx context.Context, req *logical.Request, data *framework.FieldData) (bool, error) {
	role, err := p.engine.Role(ctx, req.Storage, roleName(data))
	return role != nil, err
}

func (p *plugin) readRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	role, err := p.engine.Role(ctx, req.Storage, roleName(data))
	if role == nil {
		return nil, err
	}
	return &logical.Response{Data: map[string]any{
		"service_account": role.ServiceAccount,
		"ttl":             wholeSeconds(role.TTL),
		"max_ttl":         wholeSeconds(role.MaxTTL),
		"scope":           append([]string{}, role.Scope...),
		"hosts":           append([]string{}, role.Hosts...),
	}}, nil
}

func (p *plugin) writeRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	in := readInput(req, data)
	change := backend.RoleChange{
		ServiceAccount: field[string](in, "service_account"),
		TTL:            in.duration("ttl"),
		MaxTTL:         in.duration("max_ttl"),
		Scope:          field[[]string](in, "scope"),
		Hosts:          field[[]string](in, "hosts"),
	}
	if refusal := in.refusal(); refusal != nil {
		return refusal, nil
	}
	return withWarnings(p.engine.WriteRole(ctx, req.Storage, roleName(data), change))
}

func (p *plugin) deleteRole(ctx context.Context, req *logical.Request, data *framework.FieldData) (*logical.Response, error) {
	return nil, p.engine.DeleteRole(ctx, req.Storage, roleName(data))
}
