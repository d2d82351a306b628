package console_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const ok = http.StatusOK

func TestAPersonalTokenIsShownOnceAndCanBeRevoked(t *testing.T) {
	r := start(t)
	uma := r.logIn("uma")
	form := uma.get("/auth/tokens").click("New token")
	issued := form.submit("label", "laptop", "scope", "read:remote/a/*\r\n\r\n create:remote/b/* \r\n").want(ok, "in 30 days")
	secret := text(issued.byID("token"))
	for _, tool := range []string{"docker", "pip", "npm"} {
		if snippet := text(issued.byID("snippet-" + tool)); !strings.Contains(snippet, secret) || !strings.Contains(snippet, strings.TrimPrefix(r.URL, "http://")) {
			t.Errorf("the snippet for %s is %q", tool, snippet)
		}
	}
	holder := r.Client(t, secret)
	if got := must(holder.Whoami(t.Context())).Token; got.Principal != "user:uma" || !slices.Equal(got.Scope, []string{"read:remote/a/*", "create:remote/b/*"}) {
		t.Errorf("the token is %+v", got)
	}

	form.submit("label", "laptop").want(http.StatusConflict, "shown only once") // as a reload does
	uma.crawl(func(p *page) {
		if strings.Contains(p.source, secret) {
			t.Errorf("%s shows the token again", p.url)
		}
	})
	issued.click("Done").click("Revoke", "laptop").want(ok, "laptop").submit().want(ok, "Revoked").lacks("laptop")
	if _, err := holder.Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
		t.Errorf("the revoked token gives %v", err)
	}
}

func TestLifetimesStopAtTheServersLimit(t *testing.T) {
	form := start(t, func(c *mintserver.Config) { c.MaxPersonalTTL = 12 * time.Hour }).logIn("uma").get("/auth/tokens/new")
	if got := text(form.byID("ttl_seconds")); got != "1 hour 8 hours 12 hours" {
		t.Errorf("the choices are %q", got)
	}
	for _, ttl := range []string{"never", "86400", "", "soon"} {
		form.submit("ttl_seconds", ttl).want(http.StatusUnprocessableEntity)
	}
	form.submit().want(ok, "in 12 hours")
}

func TestAServiceAccountFromCreationToDeletion(t *testing.T) {
	r := start(t)
	account := r.admin().get("/auth/accounts").click("New account").submit("name", " ci ", "description", "one\r\ntwo").want(ok, "created", "No live tokens")
	holder := r.Client(t, text(account.click("New token").submit("ttl_seconds", "never").want(ok, "never expires").byID("token")))
	works := func() bool {
		_, err := holder.Whoami(t.Context())
		return err == nil
	}

	account = account.click("Edit").submit("certificate_names", "a.example.com\r\nb.example.com").click("Edit").submit().want(ok, "saved")
	if got := must(r.Admin.Account(t.Context(), "ci")); got.Description != "one\ntwo" || len(got.CertificateNames) != 2 {
		t.Errorf("after two edits the account is %+v", got)
	}
	if account = account.click("Disable").submit().want(ok, "Disabled").lacks("New token"); works() {
		t.Error("a disabled account's token works")
	}
	if account = account.click("Enable").submit().want(ok, "Active"); !works() {
		t.Error("an enabled account's token does not work")
	}
	if account.click("Delete").want(ok, "cannot be undone").submit().want(ok, "deleted"); works() {
		t.Error("a deleted account's token works")
	}
}

func TestADisabledUserIsLoggedOut(t *testing.T) {
	r := start(t)
	uma := r.logIn("uma", "staff")
	user := r.admin().get("/auth/users").click("user:uma").want(ok, "group:staff", "Login session")
	user = user.click("Disable").submit().want(ok, "Disabled")
	uma.get("/auth/").want(ok, "Log in")
	user.click("Delete").submit().want(ok, "User deleted").lacks("uma")
}

func TestAccessThroughARoleAndAGroup(t *testing.T) {
	r := start(t)
	r.CloseAnonymous(t)
	r.Account(t, "ci")
	admin := r.admin()
	expect := func(step string, want bool) {
		t.Helper()
		if got := r.allowed("ci", client.Create, "remote/team/x"); got != want {
			t.Fatalf("%s: allowed is %t", step, got)
		}
	}
	role := admin.get("/auth/roles/new").submit("name", "publisher").click("Add grant").submit("path_pattern", "{scope}/*", "capability", "create")
	role = role.click("Give this role").submit("principal", "group:a/b c", "scope", "remote/team").want(ok, "Role given")
	group := admin.get("/auth/groups/new").submit("name", "a/b c").want(ok, "publisher")
	expect("before joining", false)
	group = group.click("Add member").submit("member", "ci").click("Edit").submit("description", "Builders").want(ok, "Builders")
	expect("as a member", true)
	group.click("ci").want(ok, "Member of group:a/b c")
	role = role.click("Disable").submit()
	expect("with the role disabled", false)
	role = role.click("Enable").submit().click("Edit").submit("description", "Pushes").want(ok, "Pushes")
	expect("with the role enabled", true)
	group = group.click("Remove", "ci").submit().want(ok, "No members")
	expect("after leaving", false)
	group.click("Delete").submit().want(ok, "No groups")
	role.click("Delete").submit().want(ok, "Role deleted").lacks("publisher")
}

func TestAnOwnerRunsTheirRepositoryAndNoOther(t *testing.T) {
	r := start(t)
	r.bind("user:olga", "owner", "remote/team")
	r.Grant(t, "user:bob", "read:remote/team2/*", "read:remote/other/team/*")
	olga := r.logIn("olga")
	olga.get("/auth/repositories").want(ok, "remote/team user:olga 1 0").lacks("team2", "other")
	olga.get("/auth/").click("remote/team").want(ok, "Open to everyone")
	r.CloseAnonymous(t)

	team := olga.get("/auth/").click("remote/team").lacks("Open to everyone", "user:bob")
	team = team.click("Give a role").lacks("auth API included").submit("principal", "user:bob", "role", "collaborator").want(ok, "collaborator")
	team = team.click("Add grant").submit("principal", "user:cy", "capability", "read", "capability", "delete").want(ok, "user:cy", "remote/team/* read delete")
	if publishers := text(team.click("Who can publish").byID("reach")); !strings.Contains(publishers, "user:bob") || strings.Contains(publishers, "user:cy") {
		t.Errorf("those who can publish: %s", publishers)
	}
	team = team.click("Remove", "user:cy").submit("capability", "delete").click("Remove", "user:bob").submit()
	if !r.allowed("user:cy", client.Read, "remote/team/x") || r.allowed("user:cy", client.Delete, "remote/team/x") || r.allowed("user:bob", client.Read, "remote/team/x") {
		t.Errorf("the access is not what the page shows: %q", team.rows())
	}
	team.click("Add grant").submit("principal", "user:cy", "path_pattern", "remote/*").want(http.StatusForbidden, "admin/grants/remote/*")
	team.click("Give a role").submit("principal", "user:cy", "scope", "remote/team2").want(http.StatusForbidden)

	r.admin().get("/auth/repository?name=remote/team").want(ok, "user:cy").lacks("user:bob")
}

func TestARefusedFormKeepsWhatWasTyped(t *testing.T) {
	admin := start(t).admin()
	refused := admin.get("/auth/grants/new").submit("principal", "No Such", "path_pattern", "remote/x/*", "capability", "write", "effect", "except").
		want(http.StatusUnprocessableEntity)
	if _, values := refused.form(); values.Encode() != "capability=write&effect=except&path_pattern=remote%2Fx%2F%2A&principal=No+Such" {
		t.Errorf("the form now holds %v", values)
	}
	if note := text(refused.byID("principal-note")); value(refused.byID("principal"), "aria-invalid") != "true" || !strings.Contains(note, "a-z") {
		t.Errorf("the field is not marked, or its note is %q", note)
	}
	admin.send(http.MethodPost, "/auth/grants/new", "principal=admin&path_pattern=x").want(http.StatusUnprocessableEntity, "Choose at least one")
	admin.get("/auth/accounts/new").submit("name", "admin").want(http.StatusConflict, "exists already")
	admin.get("/auth/accounts?after=*").want(http.StatusUnprocessableEntity, "link is not valid")
}

func TestPagingShowsEachRowOnceAndKeepsTheSearch(t *testing.T) {
	r := start(t)
	var grants []string
	for i := range 40 {
		grants = append(grants, fmt.Sprintf("read,create,write:remote/many%02d/*", i))
	}
	r.Grant(t, "user:root", append(grants, "read:remote/z/*")...)
	admin := r.admin()
	for path, format := range map[string]string{
		"/auth/grants?q=MANY":       "user:root remote/many%02d/* read create write Remove",
		"/auth/?q=MANY":             "remote/many%02d/* read create write user:root",
		"/auth/repositories?q=MANY": "remote/many%02d none 0 1",
	} {
		p := admin.get(path)
		rows := p.lacks("First page").rows()
		for p.link("Next page") != "" {
			p = p.click("Next page")
			rows = append(rows, p.rows()...)
		}
		var want []string
		for i := range grants {
			want = append(want, fmt.Sprintf(format, i))
		}
		if !slices.Equal(rows, want) || p.link("First page") != path {
			t.Errorf("%s: the first page is %q and the rows are %q", path, p.link("First page"), rows)
		}
	}
	admin.get("/auth/grants?q=absent").want(ok, "Nothing matches")
}

func TestTheTesterNamesTheDecidingGrant(t *testing.T) {
	r := start(t)
	r.CloseAnonymous(t)
	r.Account(t, "ci", "read:remote/*", "except read:remote/secret/*")
	admin := r.admin()
	admin.get("/auth/tester?principal=ci&capability=read&resource=remote/hub/x").want(ok, "ci can read remote/hub/x allowed by", "remote/*")
	admin.get("/auth/tester?principal=ci&capability=read&resource=remote/secret/x").want(ok, "ci cannot read remote/secret/x refused by", "remote/secret/*")
	admin.get("/auth/tester?resource=remote/../x").want(http.StatusUnprocessableEntity)
	r.logIn("uma").get("/auth/tester?resource=remote/hub/x").want(ok, "user:uma cannot read").lacks("Everyone who can")
}

func TestTheAuditTrailNamesThePersonAndFilters(t *testing.T) {
	admin := start(t).admin()
	admin.get("/auth/accounts/new").submit("name", "ci")
	if rows := admin.get("/auth/audit?actor=user:root&action=account&period=1h").rows(); len(rows) != 1 || !strings.Contains(rows[0], "account.create ci") {
		t.Errorf("the rows are %q", rows)
	}
	admin.get("/auth/audit?principal=nobody").want(ok, "No change matches")
}

func TestRolloutShowsWhatWouldBreakAndOffersTheGrant(t *testing.T) {
	r := start(t)
	admin, secret := r.admin(), r.Account(t, "ci")
	admin.get("/auth/rollout").want(ok, "No traffic", "Anyone may read, create, write, delete")
	machine := newBrowser(t, r.URL)
	machine.get("/api/v1/local/team/open.txt")
	r.CloseAnonymous(t)
	for _, file := range []string{"a.txt", "a.txt", "%2A"} {
		machine.send(http.MethodGet, "/api/v1/local/team/"+file, "", "Authorization", "Bearer "+secret)
	}

	rollout := admin.get("/auth/rollout").want(ok, "Relies on anonymous 1", "Would be refused 3", "remote/team/open.txt", "remote/team/*").lacks("Anyone may")
	if !strings.Contains(rollout.source, `<rect class="would_deny"`) {
		t.Error("the chart has no bar for what would be refused")
	}
	if link := rollout.link("Grant", "remote/team/*"); link != "" {
		t.Errorf("a file named * is offered as a pattern: %s", link)
	}
	admin.get("/auth/rollout?outcome=would_deny").lacks("open.txt").click("Grant", "a.txt").submit().want(ok, "Grant added", "Rollout")
	if !r.allowed("ci", client.Read, "remote/team/a.txt") {
		t.Error("the offered grant does not allow the request")
	}
	if exported := rollout.click("Export policy").source; !strings.Contains(exported, "remote/team/a.txt") {
		t.Errorf("the exported policy is %s", exported)
	}
}
