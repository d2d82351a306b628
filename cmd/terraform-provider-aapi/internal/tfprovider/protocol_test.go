package tfprovider_test

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"

	"github.com/hashicorp/terraform-plugin-framework/providerserver"
	"github.com/hashicorp/terraform-plugin-go/tfprotov6"
	"github.com/hashicorp/terraform-plugin-go/tftypes"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/terraform-provider-aapi/internal/tfprovider"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// This file plays Terraform's part in version 6 of the plugin protocol.

// attrs is a block of configuration, as in Terraform's JSON syntax.
type attrs map[string]any

// unknown stands for a value that is known only after apply.
const unknown = "(known after apply)"

func (a attrs) with(name string, value any) attrs {
	other := maps.Clone(a)
	other[name] = value
	return other
}

// phase is one plan or one apply: Terraform starts the provider anew for each.
type phase struct {
	t      *testing.T
	server tfprotov6.ProviderServer
	schema *tfprotov6.GetProviderSchemaResponse
}

// instance is a resource in the state.
type instance struct {
	kind    string
	value   tftypes.Value
	private []byte
}

// change is a planned change.
type change struct {
	prior, planned instance
	config         tftypes.Value
	replace        bool
}

func (c change) empty() bool { return c.planned.value.Equal(c.prior.value) }

type diagnostics []*tfprotov6.Diagnostic

func (ds diagnostics) text(severity tfprotov6.DiagnosticSeverity) string {
	var b strings.Builder
	for _, d := range ds {
		if d.Severity == severity {
			b.WriteString(d.Summary + ": " + d.Detail + "\n")
		}
	}
	return b.String()
}

func (ds diagnostics) errors() string   { return ds.text(tfprotov6.DiagnosticSeverityError) }
func (ds diagnostics) warnings() string { return ds.text(tfprotov6.DiagnosticSeverityWarning) }

func (ds diagnostics) wantNone(t *testing.T) {
	t.Helper()
	if len(ds) > 0 {
		t.Fatalf("unexpected diagnostics:\n%s%s", ds.errors(), ds.warnings())
	}
}

func (ds diagnostics) wantError(t *testing.T, part string) {
	t.Helper()
	if got := ds.errors(); !strings.Contains(got, part) || token.Redact(got) != got {
		t.Fatalf("errors are %q, want %q and no token", got, part)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unconfigured(t *testing.T) *phase {
	t.Helper()
	server := providerserver.NewProtocol6(tfprovider.New())()
	schema := must(server.GetProviderSchema(t.Context(), &tfprotov6.GetProviderSchemaRequest{}))
	diagnostics(schema.Diagnostics).wantNone(t)
	return &phase{t, server, schema}
}

func (p *phase) configure(settings attrs) diagnostics {
	config := encode(valueOf(p.schema.Provider, settings))
	return must(p.server.ConfigureProvider(p.t.Context(), &tfprotov6.ConfigureProviderRequest{Config: config})).Diagnostics
}

func configured(t *testing.T, settings attrs) *phase {
	t.Helper()
	p := unconfigured(t)
	p.configure(settings).wantNone(t)
	return p
}

func valueOf(schema *tfprotov6.Schema, a attrs) tftypes.Value {
	value := must(tfprotov6.DynamicValue{JSON: must(json.Marshal(a))}.Unmarshal(schema.ValueType()))
	return must(tftypes.Transform(value, func(_ *tftypes.AttributePath, v tftypes.Value) (tftypes.Value, error) {
		if v.Equal(tftypes.NewValue(tftypes.String, unknown)) {
			return tftypes.NewValue(tftypes.String, tftypes.UnknownValue), nil
		}
		return v, nil
	}))
}

func encode(v tftypes.Value) *tfprotov6.DynamicValue {
	return new(must(tfprotov6.NewDynamicValue(v.Type(), v)))
}

func (p *phase) decode(kind string, v *tfprotov6.DynamicValue, private []byte) instance {
	if v == nil {
		return p.absent(kind)
	}
	return instance{kind, must(v.Unmarshal(p.schema.ResourceSchemas[kind].ValueType())), private}
}

func (p *phase) absent(kind string) instance {
	return instance{kind: kind, value: tftypes.NewValue(p.schema.ResourceSchemas[kind].ValueType(), nil)}
}

func fields(v tftypes.Value) map[string]tftypes.Value {
	var m map[string]tftypes.Value
	if err := v.As(&m); err != nil {
		panic(err)
	}
	return maps.Clone(m)
}

func (i instance) text(attribute string) (s string) {
	if err := fields(i.value)[attribute].As(&s); err != nil {
		panic(err)
	}
	return s
}

func (p *phase) validate(kind string, a attrs) diagnostics {
	return must(p.server.ValidateResourceConfig(p.t.Context(), &tfprotov6.ValidateResourceConfigRequest{
		TypeName: kind, Config: encode(valueOf(p.schema.ResourceSchemas[kind], a)),
	})).Diagnostics
}

func (p *phase) refresh(i instance) (instance, diagnostics) {
	resp := must(p.server.ReadResource(p.t.Context(), &tfprotov6.ReadResourceRequest{
		TypeName: i.kind, CurrentState: encode(i.value), Private: i.private,
	}))
	return p.decode(i.kind, resp.NewState, resp.Private), resp.Diagnostics
}

func (p *phase) plan(prior instance, a attrs) (change, diagnostics) {
	if ds := p.validate(prior.kind, a); len(ds) > 0 {
		return change{}, ds
	}
	schema := p.schema.ResourceSchemas[prior.kind]
	config := valueOf(schema, a)
	proposed := fields(config)
	for _, attribute := range schema.Block.Attributes {
		if attribute.Computed && proposed[attribute.Name].IsNull() && !prior.value.IsNull() {
			proposed[attribute.Name] = fields(prior.value)[attribute.Name]
		}
	}
	resp := must(p.server.PlanResourceChange(p.t.Context(), &tfprotov6.PlanResourceChangeRequest{
		TypeName: prior.kind, Config: encode(config), PriorState: encode(prior.value), PriorPrivate: prior.private,
		ProposedNewState: encode(tftypes.NewValue(config.Type(), proposed)),
	}))
	return change{prior, p.decode(prior.kind, resp.PlannedState, resp.PlannedPrivate), config, len(resp.RequiresReplace) > 0}, resp.Diagnostics
}

// apply holds the provider to Terraform's rules: the result is the plan, and a failure changes no state.
func (p *phase) apply(c change) (instance, diagnostics) {
	p.t.Helper()
	resp := must(p.server.ApplyResourceChange(p.t.Context(), &tfprotov6.ApplyResourceChangeRequest{
		TypeName: c.prior.kind, Config: encode(c.config), PriorState: encode(c.prior.value),
		PlannedState: encode(c.planned.value), PlannedPrivate: c.planned.private,
	}))
	result, ds, want := p.decode(c.prior.kind, resp.NewState, resp.Private), diagnostics(resp.Diagnostics), c.planned.value
	if ds.errors() != "" {
		want = c.prior.value
	}
	if !result.value.Equal(want) {
		p.t.Fatalf("the state after apply is\n%v\nwant\n%v", result.value, want)
	}
	return result, ds
}

func (p *phase) destroy(i instance) diagnostics {
	p.t.Helper()
	none := p.absent(i.kind)
	_, ds := p.apply(change{prior: i, planned: none, config: none.value})
	return ds
}

func (p *phase) importID(kind, id string) (instance, diagnostics) {
	resp := must(p.server.ImportResourceState(p.t.Context(), &tfprotov6.ImportResourceStateRequest{TypeName: kind, ID: id}))
	if len(resp.ImportedResources) == 0 {
		return p.absent(kind), resp.Diagnostics
	}
	return p.refresh(p.decode(kind, resp.ImportedResources[0].State, resp.ImportedResources[0].Private))
}

// preview refreshes and plans, and wants no diagnostics.
func (p *phase) preview(prior instance, a attrs) change {
	p.t.Helper()
	if !prior.value.IsNull() {
		var ds diagnostics
		prior, ds = p.refresh(prior)
		ds.wantNone(p.t)
	}
	c, ds := p.plan(prior, a)
	ds.wantNone(p.t)
	return c
}

// converge previews and applies a change in place, and wants no diagnostics.
func (p *phase) converge(prior instance, a attrs) instance {
	p.t.Helper()
	c := p.preview(prior, a)
	if c.replace && !c.prior.value.IsNull() {
		p.t.Fatal("the plan replaces the resource")
	}
	result, ds := p.apply(c)
	ds.wantNone(p.t)
	return result
}

func (p *phase) create(kind string, a attrs) instance {
	p.t.Helper()
	return p.converge(p.absent(kind), a)
}
