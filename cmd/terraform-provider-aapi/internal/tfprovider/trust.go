package tfprovider

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/terraform-plugin-framework-validators/int64validator"
	"github.com/hashicorp/terraform-plugin-framework-validators/mapvalidator"
	"github.com/hashicorp/terraform-plugin-framework-validators/setvalidator"
	"github.com/hashicorp/terraform-plugin-framework-validators/stringvalidator"
	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/path"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/int64default"
	"github.com/hashicorp/terraform-plugin-framework/schema/validator"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

type trustResource struct {
	ID             types.String `tfsdk:"id"`
	Name           types.String `tfsdk:"name"`
	Description    types.String `tfsdk:"description"`
	Issuer         types.String `tfsdk:"issuer"`
	Audience       types.String `tfsdk:"audience"`
	Claims         types.Map    `tfsdk:"claims"`
	ServiceAccount types.String `tfsdk:"service_account"`
	Scope          types.Set    `tfsdk:"scope"`
	TTLSeconds     types.Int64  `tfsdk:"ttl_seconds"`
	KeysURL        types.String `tfsdk:"keys_url"`
	Keys           types.String `tfsdk:"keys"`
	CACert         types.String `tfsdk:"ca_cert"`
}

type trusts struct{}

func (trusts) schema() schema.Schema {
	required := func(doc string) schema.StringAttribute {
		return schema.StringAttribute{MarkdownDescription: doc, Required: true}
	}
	// An empty value is more often a variable that was not set than a wish for the default.
	optional := func(doc string) schema.StringAttribute {
		return schema.StringAttribute{MarkdownDescription: doc, Optional: true, Validators: []validator.String{stringvalidator.LengthAtLeast(1)}}
	}
	scope := setAttribute("Entries `capabilities:pattern`, which may hold `{claims.NAME}`. Left out, a job may do all that the account may.", nil)
	scope.Validators = append(scope.Validators, setvalidator.SizeAtLeast(1))
	return schema.Schema{
		MarkdownDescription: "Says which identity tokens of an issuer act as which account. Narrowing or destroying it ends the access that it gave.",
		Attributes: map[string]schema.Attribute{
			"id":          computedAttribute("The name."),
			"name":        replacingAttribute(nameRule, nil),
			"description": descriptionAttribute(),
			"issuer":      required("The tokens' `iss`, letter for letter."),
			"audience":    required("What the tokens' `aud` must hold."),
			"claims": schema.MapAttribute{
				MarkdownDescription: "All must match. A `*` matches any text, and `\"a.b\"` names a nested claim.",
				ElementType:         types.StringType, Required: true, Validators: []validator.Map{mapvalidator.NoNullValues()},
			},
			"service_account": required("The account that the tokens act as."),
			"scope":           scope,
			"ttl_seconds": schema.Int64Attribute{
				MarkdownDescription: "The life of an exchanged token: an hour by default, a day at most.", Optional: true, Computed: true,
				Default: int64default.StaticInt64(int64(trust.DefaultTTL / time.Second)), Validators: []validator.Int64{int64validator.AtLeast(1)},
			},
			"keys_url": optional("Where the issuer's keys are, in place of discovery."),
			"keys":     optional("The issuer's public keys as JWKS, so that nothing is fetched."),
			"ca_cert":  optional("The private authority of the issuer's certificate, in PEM."),
		},
	}
}

func (trusts) gone() client.Code { return client.CodeTrustNotFound }

// spec has the zero value for whatever is unknown.
func (t trustResource) spec() client.TrustSpec {
	claims := map[string]string{}
	for name, value := range t.Claims.Elements() {
		if text, ok := value.(types.String); ok {
			claims[name] = text.ValueString()
		}
	}
	return client.TrustSpec{
		Name: t.Name.ValueString(), Description: t.Description.ValueString(), ServiceAccount: t.ServiceAccount.ValueString(),
		Issuer: t.Issuer.ValueString(), Audience: t.Audience.ValueString(), Claims: claims, Scope: stringsOf(t.Scope),
		TTLSeconds: t.TTLSeconds.ValueInt64(), KeysURL: t.KeysURL.ValueString(), Keys: t.Keys.ValueString(), CACert: t.CACert.ValueString(),
	}
}

// validate makes the server's own checks, of the attributes whose verdict rests on nothing unknown.
func (trusts) validate(t trustResource, diags *diag.Diagnostics) {
	restsOn := map[string][]attr.Value{
		"name": {t.Name}, "service_account": {t.ServiceAccount}, "audience": {t.Audience}, "issuer": {t.Issuer, t.KeysURL, t.Keys},
		"claims": slices.AppendSeq([]attr.Value{t.Claims}, maps.Values(t.Claims.Elements())), "scope": t.Scope.Elements(),
	}
	unsettled := func(problem client.FieldError) bool {
		return slices.ContainsFunc(restsOn[problem.Field], attr.Value.IsUnknown)
	}
	spec, wrong := trust.Parse(t.spec())
	for _, problem := range slices.DeleteFunc(wrong, unsettled) {
		diags.AddAttributeError(path.Root(problem.Field), "Invalid value", problem.Field+": "+problem.Message)
	}
	if !diags.HasError() {
		for _, doubt := range slices.DeleteFunc(spec.Warnings(), unsettled) {
			warn(diags, doubt.Field, doubt.Field+": "+doubt.Message)
		}
	}
}

func (trusts) plan(t *trustResource) []claim {
	t.ID = t.Name
	return nil
}

func (trusts) find(_ context.Context, _ *client.Client, id string) (trustResource, error) {
	return trustResource{Name: types.StringValue(id), Claims: types.MapNull(types.StringType), Scope: types.SetNull(types.StringType)}, trust.CheckName(id)
}

func (trusts) read(ctx context.Context, api *client.Client, t trustResource) (trustResource, error) {
	found, err := api.Trust(ctx, t.Name.ValueString())
	claims := map[string]attr.Value{}
	for name, pattern := range found.Claims {
		claims[name] = types.StringValue(pattern)
	}
	t.Description, t.ServiceAccount = types.StringValue(found.Description), types.StringValue(found.ServiceAccount)
	t.Issuer, t.Audience = types.StringValue(found.Issuer), types.StringValue(found.Audience)
	t.Claims, t.Scope = types.MapValueMust(types.StringType, claims), refreshed(t.Scope, found.Scope)
	t.TTLSeconds = types.Int64Value(found.TTLSeconds)
	t.KeysURL, t.Keys, t.CACert = refreshedText(t.KeysURL, found.KeysURL), refreshedText(t.Keys, found.Keys), refreshedText(t.CACert, found.CACert)
	return t, err
}

// refreshedText is null for no text. It keeps a byte-order mark, which file() reads and the server drops.
func refreshedText(prior types.String, text string) types.String {
	switch text {
	case "":
		return types.StringNull()
	case strings.TrimPrefix(prior.ValueString(), "\ufeff"):
		return prior
	}
	return types.StringValue(text)
}

// create passes on the warnings that only the server can give. The others came with the plan.
func (trusts) create(ctx context.Context, r *run, t trustResource, diags *diag.Diagnostics) (bool, error) {
	made, err := r.api.CreateTrust(ctx, t.spec())
	spec, _ := trust.Parse(t.spec()) // it has been validated
	for _, text := range made.Warnings {
		field, message, _ := strings.Cut(text, ": ")
		if !slices.Contains(spec.Warnings(), client.FieldError{Field: field, Message: message}) {
			warn(diags, field, text)
		}
	}
	return false, err
}

func (trusts) update(ctx context.Context, r *run, _, t trustResource) error {
	_, err := r.api.PutTrust(ctx, t.spec())
	return err
}

func (trusts) remove(ctx context.Context, r *run, t trustResource) error {
	return r.api.DeleteTrust(ctx, t.Name.ValueString())
}
