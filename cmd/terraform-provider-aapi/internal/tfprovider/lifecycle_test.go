package tfprovider_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// world is a real server with the account ci.
type world struct {
	url, token string
	api        *client.Client
	ciToken    string
}

func newWorld(t *testing.T) world {
	t.Helper()
	s := servertest.Start(t)
	return world{s.URL, s.AdminToken, s.Admin, s.Account(t, "ci")}
}

func (w world) phase(t *testing.T) *phase {
	t.Helper()
	return configured(t, attrs{"endpoint": w.url, "token": w.token})
}

// grantsOf describes what the server holds for a principal.
func grantsOf(ctx context.Context, api *client.Client, principal string) string {
	var lines []string
	for _, g := range must(client.Collect(api.Grants(ctx, client.GrantFilter{Principal: principal}))) {
		lines = append(lines, fmt.Sprint(g.Effect, " ", g.Capability, " ", g.PathPattern))
	}
	slices.Sort(lines)
	return strings.Join(lines, "; ")
}

func wantText(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func failed[T any](_ T, err error) error { return err }

func orGone(text string, err error, gone client.Code) string {
	if client.HasCode(err, gone) {
		return ""
	}
	return must(text, err)
}

// lifecycle is what is needed to put one kind of resource through its paces.
type lifecycle struct {
	kind, id      string
	first, second attrs // the second is an update in place, if the kind has any
	// observe describes the object as the server has it; empty if it is gone.
	observe               func(context.Context, *client.Client) string
	wantFirst, wantSecond string
	drift                 func(context.Context, *client.Client) error
	remove                func(context.Context, *client.Client) error
}

const oddGroup = "group:/ops|50% ünï"

var lifecycles = []lifecycle{
	trustLifecycle,
	{
		kind: "aapi_service_account", id: "builds",
		first:  attrs{"name": "builds", "description": "Pipelines", "disabled": true, "certificate_names": []string{"builds.example.com"}},
		second: attrs{"name": "builds"},
		observe: func(ctx context.Context, api *client.Client) string {
			a, err := api.Account(ctx, "builds")
			return orGone(fmt.Sprintf("%q %t %v", a.Description, a.Disabled, a.CertificateNames), err, client.CodeAccountNotFound)
		},
		wantFirst: `"Pipelines" true [builds.example.com]`, wantSecond: `"" false []`,
		drift: func(ctx context.Context, api *client.Client) error {
			return failed(api.UpdateAccount(ctx, "builds", client.AccountUpdate{
				Description: new("Changed"), Disabled: new(false), CertificateNames: &[]string{"other.example.com"},
			}))
		},
		remove: func(ctx context.Context, api *client.Client) error { return api.DeleteAccount(ctx, "builds") },
	},
	{
		kind: "aapi_grant", id: "group:/ops%7C50%25 ünï|remote/a%7Cb/*|except",
		first:   attrs{"principal": oddGroup, "path_pattern": "remote/a|b/*", "capabilities": []string{"read", "create"}, "effect": "except"},
		second:  attrs{"principal": oddGroup, "path_pattern": "remote/{self}/*", "capabilities": []string{"write"}},
		observe: func(ctx context.Context, api *client.Client) string { return grantsOf(ctx, api, oddGroup) },

		wantFirst: "except create remote/a|b/*; except read remote/a|b/*", wantSecond: "allow write remote/{self}/*",
		drift: func(ctx context.Context, api *client.Client) error {
			return failed(api.ChangeGrants(ctx, client.GrantChanges{Add: oddGrants(client.Delete), Remove: oddGrants(client.Read)}))
		},
		remove: func(ctx context.Context, api *client.Client) error {
			return failed(api.ChangeGrants(ctx, client.GrantChanges{Remove: oddGrants(client.Read, client.Create)}))
		},
	},
	{
		kind: "aapi_group", id: "/eng/build team",
		first:  attrs{"name": "/eng/build team", "description": "Builders", "members": []string{"user:alice@example.com", "ci"}},
		second: attrs{"name": "/eng/build team"},
		observe: func(ctx context.Context, api *client.Client) string {
			g, err := api.Group(ctx, "/eng/build team")
			return orGone(fmt.Sprintf("%q %v", g.Description, g.Members), err, client.CodeGroupNotFound)
		},
		wantFirst: `"Builders" [ci user:alice@example.com]`, wantSecond: `"" []`,
		drift: func(ctx context.Context, api *client.Client) error {
			return api.AddMember(ctx, "/eng/build team", "user:bob")
		},
		remove: func(ctx context.Context, api *client.Client) error { return api.DeleteGroup(ctx, "/eng/build team") },
	},
	{
		kind: "aapi_role", id: "publisher",
		first: attrs{"name": "publisher", "description": "Pushes", "grants": []attrs{
			{"path_pattern": "{scope}/*", "capabilities": []string{"read", "create"}},
			{"path_pattern": "{scope}/keys/*", "capabilities": []string{"read"}, "effect": "except"},
		}},
		second: attrs{"name": "publisher", "disabled": true, "grants": []attrs{}},
		observe: func(ctx context.Context, api *client.Client) string {
			r, err := api.Role(ctx, "publisher")
			if err != nil {
				return orGone("", err, client.CodeRoleNotFound)
			}
			return fmt.Sprintf("%q %t [%s]", r.Description, r.Disabled, grantsOf(ctx, api, "role:publisher"))
		},
		wantFirst: `"Pushes" false [allow create {scope}/*; allow read {scope}/*; except read {scope}/keys/*]`, wantSecond: `"" true []`,
		drift: func(ctx context.Context, api *client.Client) error {
			return failed(api.AddGrant(ctx, client.GrantSpec{Principal: "role:publisher", PathPattern: "*", Capability: client.Delete}))
		},
		remove: func(ctx context.Context, api *client.Client) error { return api.DeleteRole(ctx, "publisher") },
	},
	{
		kind: "aapi_binding", id: "ci|consumer|remote/team",
		first: attrs{"principal": "ci", "role": "consumer", "scope": "remote/team"},
		observe: func(ctx context.Context, api *client.Client) (text string) {
			for _, b := range bindingsOfCI(ctx, api) {
				text += b.Role + " " + b.Scope
			}
			return text
		},
		wantFirst: "consumer remote/team",
		remove: func(ctx context.Context, api *client.Client) error {
			return api.Unbind(ctx, bindingsOfCI(ctx, api)[0].ID)
		},
	},
}

func oddGrants(capabilities ...client.Capability) (specs []client.GrantSpec) {
	for _, c := range capabilities {
		specs = append(specs, client.GrantSpec{Principal: oddGroup, PathPattern: "remote/a|b/*", Capability: c, Effect: client.Except})
	}
	return specs
}

func bindingsOfCI(ctx context.Context, api *client.Client) []client.Binding {
	return must(client.Collect(api.Bindings(ctx, client.BindingFilter{Principal: "ci"})))
}

func forEveryKind(t *testing.T, test func(t *testing.T, w world, l lifecycle, created instance)) {
	t.Parallel()
	w := newWorld(t)
	for _, l := range lifecycles {
		t.Run(l.kind, func(t *testing.T) { test(t, w, l, w.phase(t).create(l.kind, l.first)) })
	}
}

func TestEveryKindIsCreatedUpdatedAndDestroyed(t *testing.T) {
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, state instance) {
		for _, step := range []struct {
			config attrs
			want   string
		}{{l.first, l.wantFirst}, {l.second, l.wantSecond}} {
			if step.config == nil {
				continue
			}
			state = w.phase(t).converge(state, step.config)
			wantText(t, l.observe(t.Context(), w.api), step.want)
			if c := w.phase(t).preview(state, step.config); !c.empty() {
				t.Fatalf("the second plan changes\n%v\nto\n%v", c.prior.value, c.planned.value)
			}
			if stored := state.value.String() + string(state.private); token.Redact(stored) != stored {
				t.Fatal("the state holds a token")
			}
		}
		w.phase(t).destroy(state).wantNone(t)
		wantText(t, l.observe(t.Context(), w.api), "")
	})
}

func TestEveryKindIsImportedByItsID(t *testing.T) {
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, created instance) {
		wantText(t, created.text("id"), l.id)
		imported, ds := w.phase(t).importID(l.kind, l.id)
		ds.wantNone(t)
		if !imported.value.Equal(created.value) {
			t.Fatalf("imported\n%v\nwant\n%v", imported.value, created.value)
		}
		w.phase(t).destroy(imported).wantNone(t)
		if missing, _ := w.phase(t).importID(l.kind, l.id); !missing.value.IsNull() {
			t.Fatal("imported what does not exist")
		}
	})
}

func TestEveryKindRepairsDriftAndOutsideDeletion(t *testing.T) {
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, state instance) {
		for _, meddle := range []func(context.Context, *client.Client) error{l.drift, l.remove} {
			if meddle == nil {
				continue
			}
			if err := meddle(t.Context(), w.api); err != nil {
				t.Fatal(err)
			}
			if w.phase(t).preview(state, l.first).empty() {
				t.Fatal("the plan is empty")
			}
			state = w.phase(t).converge(state, l.first)
			wantText(t, l.observe(t.Context(), w.api), l.wantFirst)
		}
	})
}

func TestDestroyingWhatIsGoneSucceeds(t *testing.T) {
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, state instance) {
		if err := l.remove(t.Context(), w.api); err != nil {
			t.Fatal(err)
		}
		w.phase(t).destroy(state).wantNone(t)
	})
}

func TestNoOtherFailurePassesForDeletion(t *testing.T) {
	proxy := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(proxy.Close)
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, state instance) {
		for _, c := range []struct{ name, endpoint, token, want string }{
			{"a proxy's 404", proxy.URL, w.token, "check the server's address"},
			{"a dead token", w.url, token.New(), "its lease has ended"},
			{"a token without rights", w.url, w.ciToken, "Cannot"},
		} {
			t.Run(c.name, func(t *testing.T) {
				p := configured(t, attrs{"endpoint": c.endpoint, "token": c.token})
				// A caller may see what is its own, so a refresh may succeed. It may not lose the resource.
				if after, _ := p.refresh(state); !after.value.Equal(state.value) {
					t.Fatalf("the state became %v", after.value)
				}
				p.destroy(state).wantError(t, c.want)
				wantText(t, l.observe(t.Context(), w.api), l.wantFirst)
			})
		}
	})
}

func TestCreatingWhatExistsIsNeverSilent(t *testing.T) {
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, _ instance) {
		p := w.phase(t)
		_, ds := p.apply(p.preview(p.absent(l.kind), l.first))
		if _, named := l.first["name"]; named {
			ds.wantError(t, "Import it")
		} else if !strings.Contains(ds.warnings(), "existed already") || ds.errors() != "" {
			t.Fatalf("got %q and %q, want only a warning", ds.errors(), ds.warnings())
		}
	})
}

func TestChangingWhatNamesAResourceReplacesIt(t *testing.T) {
	forEveryKind(t, func(t *testing.T, w world, l lifecycle, state instance) {
		for name, value := range map[string]string{"name": "other", "principal": "admin", "role": "owner", "scope": "virtual/all", "effect": "allow"} {
			if _, has := l.first[name].(string); !has {
				continue
			}
			// A grant changes in place, so that an exception is never missing for a moment.
			if got, want := w.phase(t).preview(state, l.first.with(name, value)).replace, l.kind != "aapi_grant"; got != want {
				t.Errorf("changing %s: replace is %t", name, got)
			}
		}
	})
}

func TestABindingWarnsOfWhatItsScopeCutsOff(t *testing.T) {
	w := newWorld(t)
	read := []client.Capability{client.Read}
	must(w.api.CreateRole(t.Context(), client.RoleSpec{Name: "dev", Grants: []client.Rule{
		{PathPattern: "{scope}/*", Capabilities: read}, {PathPattern: "remote/base/*", Capabilities: read},
	}}))
	p := w.phase(t)
	_, ds := p.apply(p.preview(p.absent("aapi_binding"), attrs{"principal": "ci", "role": "dev", "scope": "remote/team"}))
	if !strings.Contains(ds.warnings(), "remote/base/*") || ds.errors() != "" {
		t.Fatalf("got %q and %q, want only a warning", ds.errors(), ds.warnings())
	}
}
