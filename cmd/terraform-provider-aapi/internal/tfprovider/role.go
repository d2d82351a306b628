package tfprovider

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/terraform-plugin-framework-validators/setvalidator"
	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/schema/validator"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// anyRole stands in for a role whose name does not matter, to parse patterns that hold {scope}.
const anyRole acl.Principal = "role:any"

type role struct {
	ID          types.String `tfsdk:"id"`
	Name        types.String `tfsdk:"name"`
	Description types.String `tfsdk:"description"`
	Disabled    types.Bool   `tfsdk:"disabled"`
	Grants      types.Set    `tfsdk:"grants"`
	Principal   types.String `tfsdk:"principal"`
}

type roles struct{}

func (roles) schema() schema.Schema {
	rule := schema.NestedAttributeObject{Attributes: map[string]schema.Attribute{
		"path_pattern": schema.StringAttribute{
			MarkdownDescription: patternDoc + " `{scope}` stands for a binding's scope, and `{definition}` for that repository's definition.",
			Required:            true,
			Validators:          parsedBy(func(text string) (acl.Pattern, error) { return acl.ParsePatternFor(anyRole, text) }),
		},
		"capabilities": capabilitiesAttribute(),
		"effect":       schema.StringAttribute{MarkdownDescription: effectDoc, Optional: true, Validators: parsedBy(parseEffect)},
	}}
	return schema.Schema{
		MarkdownDescription: "A named set of grants, given out by `aapi_binding`. Destroying a role takes its bindings along.",
		Attributes: map[string]schema.Attribute{
			"id":          computedAttribute("The name."),
			"name":        replacingAttribute(nameRule+" Not that of a built-in role.", parsedBy(parseOwnRole)),
			"description": descriptionAttribute(),
			"disabled":    disabledAttribute("`true` makes the role give nothing."),
			"grants": schema.SetNestedAttribute{
				MarkdownDescription: "All of the role's grants, changed in one step; any other is drift. " +
					"Leave it out to give them with `aapi_grant` instead.",
				Optional: true, NestedObject: rule, Validators: []validator.Set{setvalidator.NoNullValues()},
			},
			"principal": computedAttribute("`role:NAME`, for grants and bindings."),
		},
	}
}

func parseOwnRole(name string) (acl.Principal, error) {
	p, err := acl.Role(name)
	if p.IsBuiltin() {
		err = fmt.Errorf("the role %s is built in and cannot be changed: bind it by its name", name)
	}
	return p, err
}

func claimRoleGrants(p acl.Principal, shared bool) claim {
	return claim{what: "grants of " + string(p), shared: shared, conflict: fmt.Sprintf(
		"The grants of %s are listed in an aapi_role and given by another resource too. Keep them in one place.", p)}
}

func (r role) principal() acl.Principal { return acl.Principal("role:" + r.Name.ValueString()) }

func (roles) gone() client.Code { return client.CodeRoleNotFound }

func (roles) validate(r role, diags *diag.Diagnostics) {
	for _, rule := range wireRules(r.Grants) {
		if pattern, err := acl.ParsePatternFor(anyRole, rule.PathPattern); err == nil {
			warn(diags, "grants", pattern.Warning(acl.Effect(rule.Effect)))
		}
	}
}

func (roles) plan(r *role) []claim {
	r.ID, r.Principal = r.Name, prefixed("role:", r.Name)
	if !known(r.Name) || r.Grants.IsNull() || r.Grants.IsUnknown() {
		return nil
	}
	return []claim{claimRoleGrants(r.principal(), false)}
}

func (roles) find(ctx context.Context, api *client.Client, id string) (role, error) {
	r := role{Name: types.StringValue(id), Grants: types.SetNull(ruleType)}
	if _, err := parseOwnRole(id); err != nil {
		return r, err
	}
	found, err := api.Role(ctx, id)
	if len(found.Grants) > 0 {
		r.Grants = ruleSet(found.Grants)
	}
	return r, err
}

func (roles) read(ctx context.Context, api *client.Client, r role) (role, error) {
	found, err := api.Role(ctx, r.Name.ValueString())
	r.Description, r.Disabled = types.StringValue(found.Description), types.BoolValue(found.Disabled)
	if err != nil || r.Grants.IsNull() {
		return r, err
	}
	// The server groups grants in its own way, which is no drift.
	ours, ourErr := parseRules(r.principal(), wireRules(r.Grants))
	theirs, theirErr := parseRules(r.principal(), found.Grants)
	if !slices.Equal(ours, theirs) {
		r.Grants = ruleSet(found.Grants)
	}
	return r, errors.Join(ourErr, theirErr)
}

func (roles) create(ctx context.Context, run *run, r role, _ *diag.Diagnostics) (bool, error) {
	_, err := run.api.CreateRole(ctx, client.RoleSpec{
		Name: r.Name.ValueString(), Description: r.Description.ValueString(),
		Disabled: r.Disabled.ValueBool(), Grants: wireRules(r.Grants),
	})
	return false, err
}

func (roles) update(ctx context.Context, run *run, prior, r role) error {
	var change client.RoleUpdate
	if !r.Description.Equal(prior.Description) {
		change.Description = r.Description.ValueStringPointer()
	}
	if !r.Disabled.Equal(prior.Disabled) {
		change.Disabled = r.Disabled.ValueBoolPointer()
	}
	old, oldErr := parseRules(r.principal(), wireRules(prior.Grants))
	wanted, err := parseRules(r.principal(), wireRules(r.Grants))
	if err = errors.Join(oldErr, err); err != nil {
		return err
	}
	if r.Grants.IsNull() {
		// What was listed goes, as the plan showed, but not what aapi_grant resources give.
		if _, err := run.replaceGrants(ctx, old, nil); err != nil {
			return err
		}
	} else if !r.Grants.Equal(prior.Grants) {
		change.Grants = new(wireRules(r.Grants))
	}
	return run.kept.change(grantIDs(wanted), func(map[string]bool) error {
		_, err := run.api.UpdateRole(ctx, r.Name.ValueString(), change)
		return err
	})
}

func (roles) remove(ctx context.Context, run *run, r role) error {
	return run.api.DeleteRole(ctx, r.Name.ValueString())
}
