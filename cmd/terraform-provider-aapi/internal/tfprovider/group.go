package tfprovider

import (
	"context"
	"errors"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

type group struct {
	ID          types.String `tfsdk:"id"`
	Name        types.String `tfsdk:"name"`
	Description types.String `tfsdk:"description"`
	Members     types.Set    `tfsdk:"members"`
	Principal   types.String `tfsdk:"principal"`
}

type groups struct{}

func (groups) schema() schema.Schema {
	return schema.Schema{
		MarkdownDescription: "A group whose members are kept on the server. One that an identity provider reports needs no resource: " +
			"name it as `group:NAME`. Destroying a group takes its grants and bindings along.",
		Attributes: map[string]schema.Attribute{
			"id":          computedAttribute("The name."),
			"name":        replacingAttribute("The name, without `group:`.", parsedBy(acl.Group)),
			"description": descriptionAttribute(),
			"members":     setAttribute("Account names and `user:ID` principals. Any other member kept on the server is drift.", parsedBy(parseMember)),
			"principal":   computedAttribute("`group:NAME`, for grants and bindings."),
		},
	}
}

func parseMember(text string) (acl.Principal, error) {
	p, err := acl.ParsePrincipal(text)
	if err == nil && !p.CanLogIn() {
		err = errors.New("a member is an account's name or user:ID")
	}
	return p, err
}

func (groups) gone() client.Code { return client.CodeGroupNotFound }

func (groups) validate(group, *diag.Diagnostics) {}

func (groups) plan(g *group) []claim {
	g.ID, g.Principal = g.Name, prefixed("group:", g.Name)
	return nil
}

func (groups) find(_ context.Context, _ *client.Client, id string) (group, error) {
	_, err := acl.Group(id)
	return group{Name: types.StringValue(id), Members: types.SetNull(types.StringType)}, err
}

func (groups) read(ctx context.Context, api *client.Client, g group) (group, error) {
	found, err := api.Group(ctx, g.Name.ValueString())
	g.Description, g.Members = types.StringValue(found.Description), refreshed(g.Members, found.Members)
	return g, err
}

func (groups) create(ctx context.Context, r *run, g group, _ *diag.Diagnostics) (bool, error) {
	_, err := r.api.CreateGroup(ctx, client.GroupSpec{
		Name: g.Name.ValueString(), Description: g.Description.ValueString(), Members: stringsOf(g.Members),
	})
	return false, err
}

func (groups) update(ctx context.Context, r *run, prior, g group) error {
	var change client.GroupUpdate
	if !g.Description.Equal(prior.Description) {
		change.Description = g.Description.ValueStringPointer()
	}
	if !g.Members.Equal(prior.Members) {
		change.Members = new(stringsOf(g.Members))
	}
	_, err := r.api.UpdateGroup(ctx, g.Name.ValueString(), change)
	return err
}

func (groups) remove(ctx context.Context, r *run, g group) error {
	return r.api.DeleteGroup(ctx, g.Name.ValueString())
}
