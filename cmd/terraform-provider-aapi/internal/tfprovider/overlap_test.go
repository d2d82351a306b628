package tfprovider_test

import "testing"

func grantOn(pattern string, capabilities ...string) attrs {
	return attrs{"principal": "ci", "path_pattern": pattern, "capabilities": capabilities}
}

func TestResourcesThatWouldUndoEachOtherAreRefusedAtPlanTime(t *testing.T) {
	type block struct {
		kind   string
		config attrs
	}
	read := block{"aapi_grant", grantOn("remote/a/*", "read")}
	ofRole := block{"aapi_grant", read.config.with("principal", "role:r")}
	listing := block{"aapi_role", attrs{"name": "r", "grants": []attrs{}}}
	binding := block{"aapi_binding", attrs{"principal": "ci", "role": "owner"}}
	later := block{"aapi_grant", read.config.with("principal", unknown)}
	for _, c := range []struct {
		name string
		a, b block
		want string
	}{
		{"the same grant", read, read, "List all the capabilities in one"},
		{"other capabilities on the same pattern", read, block{"aapi_grant", grantOn("remote/a/*", "write")}, "List all"},
		{"the default effect spelled out", read, block{"aapi_grant", read.config.with("effect", "allow")}, "List all"},
		{"the same binding", binding, block{"aapi_binding", binding.config.with("scope", "")}, "Remove one"},
		{"a role's list, then a grant", listing, ofRole, "in one place"},
		{"a grant, then a role's list", ofRole, listing, "in one place"},
		{"not a narrower pattern", read, block{"aapi_grant", grantOn("remote/a/b/*", "read")}, ""},
		{"not the other effect", read, block{"aapi_grant", read.config.with("effect", "except")}, ""},
		{"not two grants of one role", ofRole, block{"aapi_grant", ofRole.config.with("path_pattern", "{scope}/*")}, ""},
		{"not a role without a list", block{"aapi_role", attrs{"name": "r"}}, ofRole, ""},
		{"not principals still unknown", later, later, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := configured(t, attrs{"token": unknown})
			p.preview(p.absent(c.a.kind), c.a.config)
			if _, ds := p.plan(p.absent(c.b.kind), c.b.config); c.want == "" {
				ds.wantNone(t)
			} else {
				ds.wantError(t, c.want)
			}
		})
	}
}

func TestAReplacementDoesNotOverlapItself(t *testing.T) {
	p, config := configured(t, attrs{"token": unknown}), grantOn("remote/a/*", "read")
	again := p.absent("aapi_grant")
	again.private = p.preview(again, config).planned.private
	_, ds := p.plan(again, config)
	ds.wantNone(t)
}

func TestWhatPassesToAnotherResourceSurvivesTheOldOnesRemoval(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	apply := func(t *testing.T, p *phase, changes ...change) {
		t.Helper()
		for _, c := range changes {
			_, ds := p.apply(c)
			wantText(t, ds.errors(), "")
		}
	}

	t.Run("a renamed exception", func(t *testing.T) {
		config := grantOn("remote/keys/*", "read", "write").with("effect", "except").with("principal", "group:renamed")
		old, p := w.phase(t).create("aapi_grant", config), w.phase(t)
		apply(t, p, p.preview(p.absent("aapi_grant"), config.with("capabilities", []string{"read"})))
		p.destroy(old).wantNone(t)
		wantText(t, grantsOf(t.Context(), w.api, "group:renamed"), "except read remote/keys/*")
	})

	t.Run("two grants that swap patterns", func(t *testing.T) {
		a, b := grantOn("remote/a/*", "read"), grantOn("remote/b/*", "read")
		first, second, p := w.phase(t).create("aapi_grant", a), w.phase(t).create("aapi_grant", b), w.phase(t)
		apply(t, p, p.preview(first, b), p.preview(second, a))
		wantText(t, grantsOf(t.Context(), w.api, "ci"), "allow read remote/a/*; allow read remote/b/*")
	})

	t.Run("a renamed binding", func(t *testing.T) {
		config := attrs{"principal": "ci", "role": "owner"}
		old, p := w.phase(t).create("aapi_binding", config), w.phase(t)
		apply(t, p, p.preview(p.absent("aapi_binding"), config))
		p.destroy(old).wantNone(t)
		if got := bindingsOfCI(t.Context(), w.api); len(got) != 1 {
			t.Fatalf("bindings are %v, want one", got)
		}
	})

	t.Run("a role's list that becomes a grant resource", func(t *testing.T) {
		rule := attrs{"path_pattern": "{scope}/*", "capabilities": []string{"read", "delete"}}
		role, p := w.phase(t).create("aapi_role", attrs{"name": "moved", "grants": []attrs{rule}}), w.phase(t)
		apply(t, p, p.preview(p.absent("aapi_grant"), grantOn("{scope}/*", "read").with("principal", "role:moved")), p.preview(role, attrs{"name": "moved"}))
		wantText(t, grantsOf(t.Context(), w.api, "role:moved"), "allow read {scope}/*")
	})

	t.Run("a grant resource that becomes a role's list", func(t *testing.T) {
		role := w.phase(t).create("aapi_role", attrs{"name": "listed"})
		old, p := w.phase(t).create("aapi_grant", grantOn("{scope}/*", "read").with("principal", "role:listed")), w.phase(t)
		apply(t, p, p.preview(role, attrs{"name": "listed", "grants": []attrs{{"path_pattern": "{scope}/*", "capabilities": []string{"read"}}}}))
		p.destroy(old).wantNone(t)
		wantText(t, grantsOf(t.Context(), w.api, "role:listed"), "allow read {scope}/*")
	})
}

func TestARefusedChangeLeavesTheOldExceptionInPlace(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.phase(t).create("aapi_grant", grantOn("admin/grants/remote/team/*", "read", "create", "delete"))
	delegate := attrs{"endpoint": w.url, "token": w.ciToken}
	config := grantOn("remote/team/keys/*", "read").with("effect", "except").with("principal", "group:team")
	state, p := configured(t, delegate).create("aapi_grant", config), configured(t, delegate)

	_, ds := p.apply(p.preview(state, config.with("path_pattern", "remote/other/keys/*")))
	ds.wantError(t, "Cannot update aapi_grant")
	wantText(t, grantsOf(t.Context(), w.api, "group:team"), "except read remote/team/keys/*")
}

func TestARoleHasNoDriftFromHowItsGrantsAreWritten(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	for name, config := range map[string]attrs{
		"one pattern in several rules": {"name": "split", "grants": []attrs{
			{"path_pattern": "{scope}/*", "capabilities": []string{"read"}, "effect": "allow"},
			{"path_pattern": "{scope}/*", "capabilities": []string{"write", "read"}},
		}},
		"given by aapi_grant": {"name": "bare"},
	} {
		t.Run(name, func(t *testing.T) {
			state := w.phase(t).create("aapi_role", config)
			if config["grants"] == nil {
				w.phase(t).create("aapi_grant", grantOn("{scope}/*", "read").with("principal", state.text("principal")))
			}
			if c := w.phase(t).preview(state, config); !c.empty() {
				t.Fatalf("the plan changes\n%v\nto\n%v", c.prior.value, c.planned.value)
			}
		})
	}
}
