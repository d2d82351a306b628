package tfprovider

import (
	"context"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

type account struct {
	ID               types.String `tfsdk:"id"`
	Name             types.String `tfsdk:"name"`
	Description      types.String `tfsdk:"description"`
	Disabled         types.Bool   `tfsdk:"disabled"`
	CertificateNames types.Set    `tfsdk:"certificate_names"`
	Principal        types.String `tfsdk:"principal"`
}

type accounts struct{}

func (accounts) schema() schema.Schema {
	return schema.Schema{
		MarkdownDescription: "A service account. Destroying it takes its tokens, trusts, grants, bindings and memberships along.",
		Attributes: map[string]schema.Attribute{
			"id":                computedAttribute("The name."),
			"name":              replacingAttribute(nameRule, parsedBy(acl.Account)),
			"description":       descriptionAttribute(),
			"disabled":          disabledAttribute("`true` stops the account's tokens at once."),
			"certificate_names": setAttribute("A verified client certificate with one of these names acts as the account.", anyText),
			"principal":         computedAttribute("How grants, bindings and groups name the account."),
		},
	}
}

func (accounts) gone() client.Code { return client.CodeAccountNotFound }

func (accounts) validate(account, *diag.Diagnostics) {}

func (accounts) plan(a *account) []claim {
	a.ID, a.Principal = a.Name, a.Name
	return nil
}

func (accounts) find(_ context.Context, _ *client.Client, id string) (account, error) {
	_, err := acl.Account(id)
	return account{Name: types.StringValue(id), CertificateNames: types.SetNull(types.StringType)}, err
}

func (accounts) read(ctx context.Context, api *client.Client, a account) (account, error) {
	found, err := api.Account(ctx, a.Name.ValueString())
	a.Description, a.Disabled = types.StringValue(found.Description), types.BoolValue(found.Disabled)
	a.CertificateNames = refreshed(a.CertificateNames, found.CertificateNames)
	return a, err
}

func (accounts) create(ctx context.Context, r *run, a account, _ *diag.Diagnostics) (bool, error) {
	_, err := r.api.CreateAccount(ctx, client.AccountSpec{
		Name: a.Name.ValueString(), Description: a.Description.ValueString(),
		Disabled: a.Disabled.ValueBool(), CertificateNames: stringsOf(a.CertificateNames),
	})
	return false, err
}

func (accounts) update(ctx context.Context, r *run, prior, a account) error {
	var change client.AccountUpdate
	if !a.Description.Equal(prior.Description) {
		change.Description = a.Description.ValueStringPointer()
	}
	if !a.Disabled.Equal(prior.Disabled) {
		change.Disabled = a.Disabled.ValueBoolPointer()
	}
	if !a.CertificateNames.Equal(prior.CertificateNames) {
		change.CertificateNames = new(stringsOf(a.CertificateNames))
	}
	_, err := r.api.UpdateAccount(ctx, a.Name.ValueString(), change)
	return err
}

func (accounts) remove(ctx context.Context, r *run, a account) error {
	return r.api.DeleteAccount(ctx, a.Name.ValueString())
}
