// Package tfprovider is the Terraform provider for accounts, grants, groups, roles, bindings and trusts.
//
// It has no resource for tokens, because whatever a resource knows ends up in the state. Its own
// token is provider configuration, which Terraform does not keep there.
package tfprovider

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"

	"github.com/hashicorp/terraform-plugin-framework/datasource"
	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/path"
	"github.com/hashicorp/terraform-plugin-framework/provider"
	"github.com/hashicorp/terraform-plugin-framework/provider/schema"
	"github.com/hashicorp/terraform-plugin-framework/resource"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

// Address is the provider's full source address.
const Address = "registry.terraform.io/artifactapi/aapi"

const (
	endpointVariable = "ARTIFACTAPI_URL"
	tokenVariable    = "ARTIFACTAPI_TOKEN"
)

// New returns the provider.
func New() provider.Provider { return aapi{} }

type aapi struct{}

type settings struct {
	Endpoint types.String `tfsdk:"endpoint"`
	Token    types.String `tfsdk:"token"`
	CACert   types.String `tfsdk:"ca_cert"`
}

// run is what the resources share during one plan or one apply.
type run struct {
	// api is nil while planning with settings that are known only after apply.
	api    *client.Client
	claims claims
	kept   kept
}

func (aapi) Metadata(_ context.Context, _ provider.MetadataRequest, resp *provider.MetadataResponse) {
	resp.TypeName, resp.Version = "aapi", version.String()
}

func (aapi) Schema(_ context.Context, _ provider.SchemaRequest, resp *provider.SchemaResponse) {
	resp.Schema = schema.Schema{
		MarkdownDescription: "Manages who may do what on a mint server. It makes no tokens, so none enters the state.",
		Attributes: map[string]schema.Attribute{
			"endpoint": schema.StringAttribute{
				MarkdownDescription: "The server's address, such as `https://artifacts.example.com`. Defaults to `" + endpointVariable + "`.",
				Optional:            true,
			},
			"token": schema.StringAttribute{
				MarkdownDescription: "An `aapi_` token. It may be an ephemeral value. Defaults to `" + tokenVariable + "`.",
				Optional:            true, Sensitive: true,
			},
			"ca_cert": schema.StringAttribute{
				MarkdownDescription: "PEM certificates to trust in place of the system's.",
				Optional:            true,
			},
		},
	}
}

func (aapi) Configure(ctx context.Context, req provider.ConfigureRequest, resp *provider.ConfigureResponse) {
	if !req.Config.Raw.IsFullyKnown() {
		// The environment is no stand-in for a value still to come: it may name another server.
		resp.ResourceData = &run{}
		if req.ClientCapabilities.DeferralAllowed {
			resp.Deferred = &provider.Deferred{Reason: provider.DeferredReasonProviderConfigUnknown}
		}
		return
	}
	var s settings
	if resp.Diagnostics.Append(req.Config.Get(ctx, &s)...); resp.Diagnostics.HasError() {
		return
	}
	resp.ResourceData = &run{api: s.connect(&resp.Diagnostics)}
}

// connect reports every setting that is wrong, not just the first.
func (s settings) connect(diags *diag.Diagnostics) *client.Client {
	cfg := client.Config{
		BaseURL: cmp.Or(s.Endpoint.ValueString(), os.Getenv(endpointVariable)),
		Token:   textfile.Trim(cmp.Or(s.Token.ValueString(), os.Getenv(tokenVariable))),
	}
	if _, err := client.NormalizeURL(cfg.BaseURL); err != nil {
		diags.AddAttributeError(path.Root("endpoint"), "No usable endpoint", "Set endpoint or "+endpointVariable+": "+err.Error()+".")
	}
	if !token.WellFormed(cfg.Token) {
		diags.AddAttributeError(path.Root("token"), "No usable token", "Set token or "+tokenVariable+": "+client.ErrMalformedToken.Error()+".")
	}
	var err error
	if cfg.TLS, err = trusting(s.CACert.ValueString()); err != nil {
		diags.AddAttributeError(path.Root("ca_cert"), "No usable certificate", err.Error())
	}
	if diags.HasError() {
		return nil
	}
	api, err := client.New(cfg)
	report(diags, "Cannot configure the provider", err)
	return api
}

func trusting(pem string) (*tls.Config, error) {
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if pem == "" {
		return cfg, nil
	}
	cfg.RootCAs = x509.NewCertPool()
	if !cfg.RootCAs.AppendCertsFromPEM([]byte(textfile.Trim(pem))) {
		return nil, errors.New(`ca_cert holds no PEM certificate: give the text, as file("ca.pem") does, not a path`)
	}
	return cfg, nil
}

func (aapi) Resources(context.Context) []func() resource.Resource {
	return []func() resource.Resource{
		manage[account]("service_account", accounts{}),
		manage[grant]("grant", grants{}),
		manage[group]("group", groups{}),
		manage[role]("role", roles{}),
		manage[binding]("binding", bindings{}),
		manage[trustResource]("trust", trusts{}),
	}
}

func (aapi) DataSources(context.Context) []func() datasource.DataSource { return nil }
