package tfprovider

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/stringdefault"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

type binding struct {
	ID        types.String `tfsdk:"id"`
	Principal types.String `tfsdk:"principal"`
	Role      types.String `tfsdk:"role"`
	Scope     types.String `tfsdk:"scope"`
}

type bindings struct{}

func (bindings) schema() schema.Schema {
	scope := replacingAttribute("A repository or a namespace in one, such as `remote/team` or `remote/hub/{self}`. "+
		"Left out, the role applies everywhere.", parsedBy(acl.ParseBindingScope))
	scope.Required, scope.Optional, scope.Computed, scope.Default = false, true, true, stringdefault.StaticString("")
	return schema.Schema{
		MarkdownDescription: "Gives a role to a principal, everywhere or in one scope.",
		Attributes: map[string]schema.Attribute{
			"id":        computedAttribute("Principal, role and scope, as for import."),
			"principal": replacingAttribute(principalDoc, parsedBy(acl.ParsePrincipal)),
			"role": replacingAttribute("The role's name, without `role:`. Built in are `consumer`, `collaborator`, `owner`, `creator` and `admin`.",
				parsedBy(acl.Role)),
			"scope": scope,
		},
	}
}

func (bindings) gone() client.Code { return client.CodeBindingNotFound }

func (bindings) validate(b binding, diags *diag.Diagnostics) {
	if scope, err := acl.ParseBindingScope(b.Scope.ValueString()); err == nil {
		warn(diags, "scope", scope.Warning())
	}
}

func (bindings) plan(b *binding) []claim {
	if b.ID = joinID(b.Principal, b.Role, b.Scope); !known(b.ID) {
		return nil
	}
	return []claim{{what: "binding " + b.ID.ValueString(), conflict: fmt.Sprintf(
		"Another aapi_binding has the principal %s, the role %s and the scope %s. Remove one.", b.Principal, b.Role, b.Scope)}}
}

func (bindings) find(_ context.Context, _ *client.Client, id string) (binding, error) {
	parts, ok := splitID(id)
	if !ok {
		return binding{}, errors.New("a binding's id is PRINCIPAL|ROLE, or PRINCIPAL|ROLE|SCOPE")
	}
	_, principalErr := acl.ParsePrincipal(parts[0])
	_, roleErr := acl.Role(parts[1])
	_, scopeErr := acl.ParseBindingScope(parts[2])
	b := binding{Principal: types.StringValue(parts[0]), Role: types.StringValue(parts[1]), Scope: types.StringValue(parts[2])}
	return b, errors.Join(principalErr, roleErr, scopeErr)
}

func (bindings) read(ctx context.Context, api *client.Client, b binding) (binding, error) {
	_, err := api.Binding(ctx, b.serverID())
	return b, err
}

func (bindings) create(ctx context.Context, r *run, b binding, diags *diag.Diagnostics) (adopted bool, err error) {
	err = r.kept.change([]string{b.serverID()}, func(map[string]bool) error {
		_, absent := r.api.Binding(ctx, b.serverID())
		adopted = absent == nil
		bound, err := r.api.Bind(ctx, client.BindingSpec{
			Principal: b.Principal.ValueString(), Role: b.Role.ValueString(), Scope: b.Scope.ValueString(),
		})
		for warning := range strings.SplitSeq(bound.Warning, "\n") {
			if warning != acl.BindingScope(bound.Scope).Warning() { // which validate has given
				warn(diags, "scope", warning)
			}
		}
		return err
	})
	return adopted, err
}

// update has nothing to change, since every attribute replaces the binding.
func (bindings) update(context.Context, *run, binding, binding) error { return nil }

func (bindings) remove(ctx context.Context, r *run, b binding) error {
	return r.kept.change(nil, func(isKept map[string]bool) error {
		if isKept[b.serverID()] {
			return nil
		}
		return r.api.Unbind(ctx, b.serverID())
	})
}

func (b binding) serverID() string {
	return acl.Binding{
		Principal: acl.Principal(b.Principal.ValueString()),
		Role:      acl.Principal("role:" + b.Role.ValueString()),
		Scope:     acl.BindingScope(b.Scope.ValueString()),
	}.ID()
}
