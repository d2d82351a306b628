package tfprovider

import (
	"context"
	"errors"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/resource"
	"github.com/hashicorp/terraform-plugin-framework/resource/schema"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// kind is one type of resource, whose attributes are held in an M.
type kind[M any] interface {
	schema() schema.Schema
	// gone is the one code that means the object does not exist. A bare 404 may come from a proxy.
	gone() client.Code
	// validate checks what no attribute can check alone. Values may be unknown.
	validate(config M, diags *diag.Diagnostics)
	// plan fills in the computed attributes and says what the resource will manage. Values may be unknown.
	plan(m *M) []claim
	// find turns an import id into as much of an M as read needs.
	find(ctx context.Context, api *client.Client, id string) (M, error)
	read(ctx context.Context, api *client.Client, prior M) (M, error)
	// create reports whether the object was there already. It may add the server's warnings.
	create(ctx context.Context, r *run, planned M, diags *diag.Diagnostics) (adopted bool, err error)
	update(ctx context.Context, r *run, prior, planned M) error
	remove(ctx context.Context, r *run, prior M) error
}

// managed speaks the framework's side for every kind, so that they all treat errors, outside
// deletion and unknown settings alike.
type managed[M any] struct {
	name string
	kind kind[M]
	run  *run
}

func manage[M any](name string, k kind[M]) func() resource.Resource {
	return func() resource.Resource { return &managed[M]{name: "aapi_" + name, kind: k, run: &run{}} }
}

var _ interface {
	resource.ResourceWithConfigure
	resource.ResourceWithValidateConfig
	resource.ResourceWithModifyPlan
	resource.ResourceWithImportState
} = (*managed[grant])(nil)

var errUnknownSettings = errors.New("the provider's endpoint, token or ca_cert is not known until apply")

func (m *managed[M]) Metadata(_ context.Context, _ resource.MetadataRequest, resp *resource.MetadataResponse) {
	resp.TypeName = m.name
}

func (m *managed[M]) Schema(_ context.Context, _ resource.SchemaRequest, resp *resource.SchemaResponse) {
	resp.Schema = m.kind.schema()
}

func (m *managed[M]) Configure(_ context.Context, req resource.ConfigureRequest, _ *resource.ConfigureResponse) {
	if r, ok := req.ProviderData.(*run); ok {
		m.run = r
	}
}

func (m *managed[M]) ValidateConfig(ctx context.Context, req resource.ValidateConfigRequest, resp *resource.ValidateConfigResponse) {
	var config M
	if resp.Diagnostics.Append(req.Config.Get(ctx, &config)...); !resp.Diagnostics.HasError() {
		m.kind.validate(config, &resp.Diagnostics)
	}
}

func (m *managed[M]) ModifyPlan(ctx context.Context, req resource.ModifyPlanRequest, resp *resource.ModifyPlanResponse) {
	if req.Plan.Raw.IsNull() {
		return
	}
	var planned M
	if resp.Diagnostics.Append(req.Plan.Get(ctx, &planned)...); resp.Diagnostics.HasError() {
		return
	}
	if wanted := m.kind.plan(&planned); len(wanted) > 0 {
		report(&resp.Diagnostics, "Two resources manage the same thing", m.run.claims.take(claimant(ctx, resp), wanted))
	}
	resp.Diagnostics.Append(resp.Plan.Set(ctx, planned)...)
}

func (m *managed[M]) ImportState(ctx context.Context, req resource.ImportStateRequest, resp *resource.ImportStateResponse) {
	summary := "Cannot import " + m.name
	if !m.connected(&resp.Diagnostics, summary) {
		return
	}
	found, err := m.kind.find(ctx, m.run.api, req.ID)
	if !report(&resp.Diagnostics, summary, err) {
		resp.Diagnostics.Append(resp.State.Set(ctx, found)...)
	}
}

func (m *managed[M]) Read(ctx context.Context, req resource.ReadRequest, resp *resource.ReadResponse) {
	if m.run.api == nil {
		resp.Diagnostics.AddWarning("Drift was not checked", "This plan trusts the state, because "+errUnknownSettings.Error()+".")
		return
	}
	var prior M
	if resp.Diagnostics.Append(req.State.Get(ctx, &prior)...); resp.Diagnostics.HasError() {
		return
	}
	current, err := m.kind.read(ctx, m.run.api, prior)
	if client.HasCode(err, m.kind.gone()) {
		resp.State.RemoveResource(ctx)
	} else if !report(&resp.Diagnostics, "Cannot read "+m.name, err) {
		m.kind.plan(&current)
		resp.Diagnostics.Append(resp.State.Set(ctx, current)...)
	}
}

func (m *managed[M]) Create(ctx context.Context, req resource.CreateRequest, resp *resource.CreateResponse) {
	summary := "Cannot create " + m.name
	var planned M
	if resp.Diagnostics.Append(req.Plan.Get(ctx, &planned)...); !m.connected(&resp.Diagnostics, summary) {
		return
	}
	adopted, err := m.kind.create(ctx, m.run, planned, &resp.Diagnostics)
	if report(&resp.Diagnostics, summary, err) {
		return
	}
	if adopted {
		resp.Diagnostics.AddWarning("This "+m.name+" existed already",
			"It is managed here from now on, and destroying the resource removes it for whoever made it first.")
	}
	m.kind.plan(&planned)
	resp.Diagnostics.Append(resp.State.Set(ctx, planned)...)
}

func (m *managed[M]) Update(ctx context.Context, req resource.UpdateRequest, resp *resource.UpdateResponse) {
	summary := "Cannot update " + m.name
	var prior, planned M
	resp.Diagnostics.Append(req.State.Get(ctx, &prior)...)
	if resp.Diagnostics.Append(req.Plan.Get(ctx, &planned)...); !m.connected(&resp.Diagnostics, summary) {
		return
	}
	if !report(&resp.Diagnostics, summary, m.kind.update(ctx, m.run, prior, planned)) {
		m.kind.plan(&planned)
		resp.Diagnostics.Append(resp.State.Set(ctx, planned)...)
	}
}

func (m *managed[M]) Delete(ctx context.Context, req resource.DeleteRequest, resp *resource.DeleteResponse) {
	summary := "Cannot delete " + m.name
	var prior M
	if resp.Diagnostics.Append(req.State.Get(ctx, &prior)...); !m.connected(&resp.Diagnostics, summary) {
		return
	}
	if err := m.kind.remove(ctx, m.run, prior); !client.HasCode(err, m.kind.gone()) {
		report(&resp.Diagnostics, summary, err)
	}
}

// connected reports whether there is a client and nothing has gone wrong so far.
func (m *managed[M]) connected(diags *diag.Diagnostics, summary string) bool {
	if m.run.api == nil {
		report(diags, summary, errUnknownSettings)
	}
	return !diags.HasError()
}

// report adds err, if there is one, with what to do about it, and says whether it did.
func report(diags *diag.Diagnostics, summary string, err error) bool {
	if err == nil {
		return false
	}
	detail := err.Error()
	switch {
	case client.HasCode(err, client.CodeUnauthenticated):
		detail += "\n\nThe server does not accept the provider's token. If it came from Vault, its lease has ended or was revoked: read new credentials."
	case client.HasCode(err, client.CodeAlreadyExists):
		detail += "\n\nImport it to manage it here."
	}
	diags.AddError(summary, token.Redact(detail))
	return true
}
