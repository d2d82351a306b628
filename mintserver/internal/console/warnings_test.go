package console_test

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func TestAPatternThatMissesItsAimIsWarnedOf(t *testing.T) {
	b := start(t).admin()
	const likely = "did you mean remote/secret/*?"
	added := b.get("/auth/grants/new").submit("principal", "anonymous", "path_pattern", "remotes/secret/*", "effect", "except").want(http.StatusOK, "Grant added")
	if n := strings.Count(text(added.main()), likely); n != 2 {
		t.Errorf("want the warning above the list and in its row: %s", text(added.main()))
	}
	b.get("/auth/grants").want(http.StatusOK, likely)
	b.get("/auth/grants/new").submit("principal", "anonymous", "path_pattern", "https://example.com/api/v1/remote/secret/").want(http.StatusUnprocessableEntity, likely)
	// The page to go back to need not list what was added.
	b.get("/auth/bindings/new?back=/auth/tokens").submit("principal", "user:al", "scope", "remote/v2/team").want(http.StatusOK, "Role given", "did you mean remote/team?")
	b.get("/auth/bindings").want(http.StatusOK, "did you mean remote/team?")
	b.get("/auth/tokens/new").submit("scope", "read:remote/a/*\nread:builds/*").want(http.StatusOK, "did you mean read:remote/builds/*?").lacks("entry read:remote/a/*")
}

func TestAWarningHoldsAChangeUntilThatVeryWarningWasSeen(t *testing.T) {
	r := start(t)
	r.CloseAnonymous(t)
	admin := r.admin()
	held := admin.get("/auth/grants/new").submit("principal", "anonymous", "path_pattern", "remote/a/*", "capability", "write").want(http.StatusConflict, "may write remote/a/*")
	held = held.submit("path_pattern", "remote/*").want(http.StatusConflict, "may write remote/*")
	if r.allowed("anonymous", client.Write, "remote/a/x") {
		t.Fatal("the grant was added before its warning was seen")
	}
	held.submit().want(ok, "Grant added")

	// Opening a confirmation tries its change, and must leave no trace of it.
	r.Account(t, "ci", "create:admin/grants/remote/b/*")
	must(r.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: "keepers", Members: []string{"ci"}}))
	must(r.Admin.CreateRole(t.Context(), client.RoleSpec{Name: "lead"}))
	r.bind("group:keepers", "owner", "remote/a")
	r.logIn("uma")
	before, warned := must(client.Collect(r.Admin.Audit(t.Context(), client.AuditFilter{}))), map[string]bool{}
	admin.crawl(func(p *page) {
		if strings.Contains(p.source, "loses its last owner") {
			warned[strings.TrimPrefix(p.url.Path, "/auth/")] = true
		}
	})
	if got, want := slices.Sorted(maps.Keys(warned)), []string{"accounts/delete", "accounts/disable", "bindings/remove", "grants/remove", "groups/delete", "members/remove"}; !slices.Equal(got, want) {
		t.Errorf("warned on %q, want %q", got, want)
	}
	if after := must(client.Collect(r.Admin.Audit(t.Context(), client.AuditFilter{}))); len(after) != len(before) {
		t.Errorf("looking at pages made changes, the last being %+v", after[0])
	}
}
