package tfprovider

import (
	"context"
	"errors"

	"github.com/hashicorp/terraform-plugin-framework-validators/setvalidator"
	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/path"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/booldefault"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/planmodifier"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/stringdefault"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema/stringplanmodifier"
	"github.com/hashicorp/terraform-plugin-framework/schema/validator"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	nameRule         = "1 to 63 of `a-z 0-9 . _ -`, starting with a letter or digit."
	principalDoc     = "An account's name, `user:ID`, `group:NAME`, `role:NAME`, `anonymous`, `authenticated`, or `authenticated:` and `service`, `oidc`, `ldap` or `htpasswd`."
	patternDoc       = "A path such as `remote/builds/*`. A final `*` matches any rest; any other stays inside its segment."
	effectDoc        = "`allow` (the default), or `except` to exclude paths from the same principal's wider grant."
	replacesResource = " Changing it replaces the resource."
)

// parsed checks a string with the parser that the server uses, so that a plan refuses what an apply would.
type parsed func(string) error

func parsedBy[T any](parse func(string) (T, error)) []validator.String {
	return []validator.String{parsed(func(text string) error {
		_, err := parse(text)
		return err
	})}
}

func (parsed) Description(context.Context) string { return "must be a value that the server accepts" }

func (p parsed) MarkdownDescription(ctx context.Context) string { return p.Description(ctx) }

func (p parsed) ValidateString(_ context.Context, req validator.StringRequest, resp *validator.StringResponse) {
	if !known(req.ConfigValue) {
		return
	}
	text := req.ConfigValue.ValueString()
	err := errHoldsToken
	if token.Redact(text) == text {
		err = p(text)
	}
	if err != nil {
		resp.Diagnostics.AddAttributeError(req.Path, "Invalid value", err.Error())
	}
}

// warn shows what the server's own check says of a pattern or a scope, if anything.
func warn(diags *diag.Diagnostics, attribute, warning string) {
	if warning != "" {
		diags.AddAttributeWarning(path.Root(attribute), "This probably misses its aim", token.Redact(warning))
	}
}

var errHoldsToken = errors.New("this holds a token, which would be kept in the state and shown in plans")

// anyText accepts every string but one that holds a token.
var anyText = []validator.String{parsed(func(string) error { return nil })}

func replacingAttribute(doc string, checks []validator.String) schema.StringAttribute {
	return schema.StringAttribute{
		MarkdownDescription: doc + replacesResource, Required: true, Validators: checks,
		PlanModifiers: []planmodifier.String{stringplanmodifier.RequiresReplace()},
	}
}

func computedAttribute(doc string) schema.StringAttribute {
	return schema.StringAttribute{MarkdownDescription: doc, Computed: true}
}

func descriptionAttribute() schema.StringAttribute {
	return schema.StringAttribute{
		MarkdownDescription: "What it is for.", Validators: anyText,
		Optional: true, Computed: true, Default: stringdefault.StaticString(""),
	}
}

func disabledAttribute(doc string) schema.BoolAttribute {
	return schema.BoolAttribute{MarkdownDescription: doc, Optional: true, Computed: true, Default: booldefault.StaticBool(false)}
}

func setAttribute(doc string, checks []validator.String) schema.SetAttribute {
	return schema.SetAttribute{
		MarkdownDescription: doc, ElementType: types.StringType, Optional: true,
		Validators: []validator.Set{setvalidator.NoNullValues(), setvalidator.ValueStringsAre(checks...)},
	}
}

func capabilitiesAttribute() schema.SetAttribute {
	a := setAttribute("One or more of `read`, `create`, `write` and `delete`. None implies another.", parsedBy(acl.ParseCapability))
	a.Optional, a.Required, a.Validators = false, true, append(a.Validators, setvalidator.SizeAtLeast(1))
	return a
}

// parseEffect refuses the empty string, which the server would read back as allow.
func parseEffect(name string) (acl.Effect, error) {
	if name == "" {
		return "", errors.New("an effect is allow or except")
	}
	return acl.ParseEffect(name)
}

func known(values ...types.String) bool {
	for _, v := range values {
		if v.IsNull() || v.IsUnknown() {
			return false
		}
	}
	return true
}

func prefixed(prefix string, name types.String) types.String {
	if !known(name) {
		return types.StringUnknown()
	}
	return types.StringValue(prefix + name.ValueString())
}

// stringsOf never returns nil, which in an update would mean "leave as is".
func stringsOf(set types.Set) []string {
	list := []string{}
	for _, element := range set.Elements() {
		if s, ok := element.(types.String); ok {
			list = append(list, s.ValueString())
		}
	}
	return list
}

func setOf(list []string) types.Set {
	elements := make([]attr.Value, len(list))
	for i, s := range list {
		elements[i] = types.StringValue(s)
	}
	return types.SetValueMust(types.StringType, elements)
}

// refreshed is setOf, except that an attribute that was left out stays so while there is nothing in it.
func refreshed(prior types.Set, list []string) types.Set {
	if len(list) == 0 && prior.IsNull() {
		return types.SetNull(types.StringType)
	}
	return setOf(list)
}
