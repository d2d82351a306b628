package tfprovider

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/path"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/stringdefault"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

type grant struct {
	ID           types.String `tfsdk:"id"`
	Principal    types.String `tfsdk:"principal"`
	PathPattern  types.String `tfsdk:"path_pattern"`
	Capabilities types.Set    `tfsdk:"capabilities"`
	Effect       types.String `tfsdk:"effect"`
}

type grants struct{}

// No attribute replaces the resource: between the destroy and the create of an exception, what it
// protects would be open.
func (grants) schema() schema.Schema {
	return schema.Schema{
		MarkdownDescription: "All the capabilities that one principal is given, or is excepted from, on one pattern. " +
			"Every change is made in place and in one step, so an exception has no gap.",
		Attributes: map[string]schema.Attribute{
			"id":        computedAttribute("Principal, pattern and effect, as for import."),
			"principal": schema.StringAttribute{MarkdownDescription: principalDoc, Required: true, Validators: parsedBy(acl.ParsePrincipal)},
			"path_pattern": schema.StringAttribute{
				MarkdownDescription: patternDoc + " `{self}` stands for a user's id.", Required: true, Validators: anyText,
			},
			"capabilities": capabilitiesAttribute(),
			"effect": schema.StringAttribute{
				MarkdownDescription: effectDoc, Validators: parsedBy(parseEffect),
				Optional: true, Computed: true, Default: stringdefault.StaticString(string(acl.Allow)),
			},
		},
	}
}

func (grants) gone() client.Code { return client.CodeGrantNotFound }

func (grants) validate(g grant, diags *diag.Diagnostics) {
	if !known(g.PathPattern) {
		return
	}
	principal := acl.Principal(g.Principal.ValueString())
	if !known(g.Principal) {
		principal = anyRole
	}
	pattern, err := acl.ParsePatternFor(principal, g.PathPattern.ValueString())
	if err != nil {
		diags.AddAttributeError(path.Root("path_pattern"), "Invalid value", token.Redact(err.Error()))
	}
	warn(diags, "path_pattern", pattern.Warning(acl.Effect(g.Effect.ValueString())))
}

func (grants) plan(g *grant) []claim {
	if g.ID = joinID(g.Principal, g.PathPattern, g.Effect); !known(g.ID) {
		return nil
	}
	principal := acl.Principal(g.Principal.ValueString())
	wanted := []claim{{what: "grant " + g.ID.ValueString(), conflict: fmt.Sprintf(
		"Another aapi_grant has the principal %s, the path_pattern %s and the effect %s. List all the capabilities in one.",
		g.Principal, g.PathPattern, g.Effect)}}
	if principal.Kind() == acl.KindRole {
		wanted = append(wanted, claimRoleGrants(principal, true))
	}
	return wanted
}

func (grants) find(_ context.Context, _ *client.Client, id string) (grant, error) {
	parts, ok := splitID(id)
	if !ok {
		return grant{}, errors.New("a grant's id is PRINCIPAL|PATTERN, or PRINCIPAL|PATTERN|except")
	}
	effect, err := acl.ParseEffect(parts[2])
	if err != nil {
		return grant{}, err
	}
	g := grant{
		Principal: types.StringValue(parts[0]), PathPattern: types.StringValue(parts[1]),
		Capabilities: setOf(acl.All.Names()), Effect: types.StringValue(string(effect)),
	}
	_, err = g.parse()
	return g, err
}

// read asks for each grant by its id. A list would leave out what the caller may not read, and that
// would pass for a deletion.
func (k grants) read(ctx context.Context, api *client.Client, g grant) (grant, error) {
	g.Capabilities = setOf(acl.All.Names())
	possible, err := g.parse()
	if err != nil {
		return g, err
	}
	var held []string
	var missing error
	for _, one := range possible {
		switch _, err := api.Grant(ctx, one.ID()); {
		case err == nil:
			held = append(held, one.Capability.String())
		case client.HasCode(err, k.gone()):
			missing = err
		default:
			return g, err
		}
	}
	if len(held) == 0 {
		return g, missing
	}
	g.Capabilities = setOf(held)
	return g, nil
}

func (grants) create(ctx context.Context, r *run, g grant, _ *diag.Diagnostics) (bool, error) {
	wanted, err := g.parse()
	if err != nil {
		return false, err
	}
	added, err := r.replaceGrants(ctx, nil, wanted)
	return added < len(wanted), err
}

func (grants) update(ctx context.Context, r *run, prior, g grant) error {
	old, oldErr := prior.parse()
	wanted, err := g.parse()
	if err = errors.Join(oldErr, err); err == nil {
		_, err = r.replaceGrants(ctx, old, wanted)
	}
	return err
}

func (grants) remove(ctx context.Context, r *run, g grant) error {
	old, err := g.parse()
	if err == nil {
		_, err = r.replaceGrants(ctx, old, nil)
	}
	return err
}

func (g grant) parse() ([]acl.Grant, error) {
	principal, err := acl.ParsePrincipal(g.Principal.ValueString())
	if err != nil {
		return nil, err
	}
	return parseRule(principal, wireRule(g.PathPattern, g.Capabilities, g.Effect))
}

// replaceGrants swaps old for wanted in one step, and returns how many grants that added.
func (r *run) replaceGrants(ctx context.Context, old, wanted []acl.Grant) (added int, err error) {
	var changes client.GrantChanges
	for _, g := range wanted {
		changes.Add = append(changes.Add, grantSpec(g))
	}
	err = r.kept.change(grantIDs(wanted), func(isKept map[string]bool) error {
		for _, g := range old {
			if !isKept[g.ID()] && !slices.Contains(wanted, g) {
				changes.Remove = append(changes.Remove, grantSpec(g))
			}
		}
		if len(changes.Add)+len(changes.Remove) == 0 {
			return nil
		}
		done, err := r.api.ChangeGrants(ctx, changes)
		added = len(done.Added)
		return err
	})
	return added, err
}

func grantSpec(g acl.Grant) client.GrantSpec {
	return client.GrantSpec{
		Principal: string(g.Principal), PathPattern: g.Pattern.String(),
		Capability: client.Capability(g.Capability.String()), Effect: client.Effect(g.Effect),
	}
}

func grantIDs(list []acl.Grant) []string {
	ids := make([]string, len(list))
	for i, g := range list {
		ids[i] = g.ID()
	}
	return ids
}
