//go:build e2e

package console_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
)

const (
	ninasID = "3f2a9c1e-52b7-4d0a-9a55-0c1d7e8b6f21"
	tomsID  = "7c9e6679-7425-40de-944b-e07fc1f90ae7"
)

// logInAs has a person log in, in place of whoever has.
func (s *site) logInAs(b *browser, id, name, email string, groups ...string) *browser {
	s.t.Helper()
	s.provider.Vouch(oidctest.Person{Subject: id, IDToken: oidctest.Claims{"name": name, "email": email, "email_verified": true, "groups": groups}})
	return b.open("/api/v2/auth/login").sees("My access", name)
}

// shows is [browser.sees] for one part of the page. A text that begins with ! must not be there.
func (b *browser) shows(selector string, texts ...string) *browser {
	b.t.Helper()
	shown := b.text(selector)
	for _, text := range texts {
		if text, unwanted := strings.CutPrefix(text, "!"); strings.Contains(shown, text) == unwanted {
			b.t.Fatalf("%s should show %q: %t. It shows: %s", selector, text, !unwanted, shown)
		}
	}
	return b
}

// TestTheConsoleTellsTheWholeTruth shares one site among its parts, each of which has a repository of its own.
func TestTheConsoleTellsTheWholeTruth(t *testing.T) {
	s := startSite(t, "--enforce=true")
	s.LockDown(t)
	admin, owner := s.alice(), startBrowser(t, s.URL)
	s.logInAs(owner, "lena", "Lena Ruiz", "lena@example.com", "sales")
	s.logInAs(owner, tomsID, "Tom Berg", "tberg@example.com", "devs")
	s.logInAs(owner, ninasID, "Nina Novak", "nina@example.com", "devs", "leads")
	part := func(name string, run func(t *testing.T)) {
		t.Run(name, func(sub *testing.T) {
			admin.t, owner.t = sub, sub
			defer func() { admin.t, owner.t = t, t }()
			run(sub)
		})
	}
	s.bind("group:leads", "owner", "remote/team")

	part("a repository's page shows all who reach any of it", func(t *testing.T) {
		s.Grant(t, "anonymous", "read:remote/team/*", "except read:remote/team/keys/*")
		s.Grant(t, "group:devs", "create:remote/team/people/{self}/*")
		s.Account(t, "nightly")
		s.Grant(t, "nightly", "create,write:remote/*/nightly/*", "read:remote/elsewhere/*")
		s.Account(t, "docs-bot")
		must(s.Admin.CreateRole(t.Context(), client.RoleSpec{Name: "docs", Grants: []client.Rule{{PathPattern: "{scope}/docs/*", Capabilities: []client.Capability{client.Write}}}}))
		must(s.Admin.CreateRole(t.Context(), client.RoleSpec{Name: "writer"}))
		s.bind("role:writer", "docs", "")
		s.bind("docs-bot", "writer", "remote/team")
		for name, scope := range map[string]string{"nightly-job": "create:remote/team/*", "other-job": "read:remote/elsewhere/*"} {
			must(s.Admin.CreateTrust(t.Context(), client.TrustSpec{
				Name: name, ServiceAccount: "nightly", Issuer: s.provider.Config().Issuer, Audience: "aapi", Claims: map[string]string{"sub": name}, Scope: []string{scope},
			}))
		}

		owner.open("/auth/").click("remote/team").shows("#open", "anyone may read here, except remote/team/keys/*").inspect("repository-owner")
		owner.click("Who can read").shows("#reach", "anonymous All of it except remote/team/keys/* read", "!nightly").inspect("repository-read")
		owner.click("Who can delete").shows("#reach", "Nina Novak", "!anonymous", "!docs-bot").inspect("repository-delete")
		owner.click("Who can publish").shows("#reach",
			"docs-bot remote/team/docs/* write role docs", "its trust nightly-job remote/team/nightly/* create write own grant",
			"group:devs remote/team/people/{self}/* create", "remote/team/people/"+tomsID+"/* create through group:devs",
			"All of it create write role owner, through group:leads", "!anonymous", "!other-job", "!lena").inspect("repository-publish")
		admin.open("/auth/rollout").sees("Anyone may still read in a part of the remotes").inspect("rollout-partly")
		s.Grant(t, "anonymous", "read:virtual/*")
		admin.open("/auth/rollout").sees("read in a part of the remotes, and read in every virtual")
		admin.open("/auth/tester?capability=write&resource=remote/team/*").shows("#holders", "docs-bot remote/team/docs/*").inspect("tester-partly")
	})

	part("people have names, and are found by them", func(t *testing.T) {
		s.bind("user:"+tomsID, "owner", "remote/named")
		s.Grant(t, "user:"+tomsID, "read:remote/named/*")
		must(s.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: "kept", Members: []string{"user:" + tomsID}}))
		for name, path := range map[string]string{
			"users": "users?q=tberg@", "grants": "grants?q=tom+berg", "bindings": "bindings?q=TBERG", "repositories": "repositories?q=berg",
			"repository": "repository?name=remote/named&q=berg", "group": "group?name=devs&q=berg", "role": "role?name=owner&q=berg",
			"tester": "tester?resource=remote/named/x", "audit": "audit?q=berg&action=grant",
		} {
			admin.open("/auth/"+path).shows("main", "Tom Berg", "!"+tomsID, "!Nina").inspect("names-" + name)
		}
		admin.open("/auth/audit?q=berg&action=member").shows("tbody", "Tom Berg tberg@example.com group:kept")
		admin.open("/auth/group?name=devs&q=berg").seesNo("Nothing matches")
		admin.open("/auth/repository?name=remote/named&q=nobody").shows("#grants", "Nothing matches")
		admin.open("/auth/users/disable?name=" + tomsID).sees("Tom Berg (user:" + tomsID + ")")
		admin.open("/auth/groups").sees("devs From the provider 2").inspect("names-groups")
		admin.click("devs").shows("#members", "Nina Novak nina@example.com Reported by the provider Tom Berg", "!Remove").inspect("names-provider-group")
		// An owner is told the names of those who have access, and no more.
		owner.open("/auth/repository?name=remote/team&q=berg").shows("#reach", "Tom Berg", "!@example.com")
		owner.open("/auth/repository?name=remote/team&q=tberg@").shows("#reach", "!Tom")
		owner.open("/auth/tester?resource=remote/team/x&principal=user:lena").seesNo("Ruiz")
	})

	part("owners are listed however they became one, and marked if disabled", func(t *testing.T) {
		must(s.Admin.CreateRole(t.Context(), client.RoleSpec{Name: "maintainer"}))
		s.bind("role:maintainer", "owner", "")
		s.bind("user:lena", "maintainer", "virtual/all")
		s.Account(t, "retired", "create:admin/grants/virtual/all/*")
		must(s.Admin.UpdateAccount(t.Context(), "retired", client.AccountUpdate{Disabled: new(true)}))
		admin.open("/auth/repositories").sees("virtual/all Lena Ruiz user:lena retired Disabled").inspect("repositories-owners")
		admin.click("virtual/all").shows("#reach", "Lena Ruiz", "!retired").shows("#grants", "retired Disabled").inspect("repository-virtual")
		owner.open("/auth/repositories").seesNo("virtual/all", "retired")
	})

	part("an exception that a group overrides says so", func(t *testing.T) {
		s.Grant(t, "group:sales", "read:remote/prices/*")
		const told = "does nothing: group:sales still allows read remote/prices/draft/*"
		admin.open("/auth/user?name=lena").click("Add grant").fill("path_pattern", "remote/prices/draft/*").tick("except").submit().
			shows("[role=alert]", told).inspect("overridden")
		admin.open("/auth/repository?name=remote/prices").shows("#grants", told)
		s.Grant(t, "group:sales", "except read:remote/prices/draft/*")
		admin.open("/auth/repository?name=remote/prices").seesNo("still allows")

		must(s.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: "pricing"}))
		s.bind("group:pricing", "consumer", "remote/prices")
		admin.open("/auth/group?name=pricing").click("Add member").fill("member", "user:lena").submit().
			sees("This undoes the exception", "group:pricing (by role:consumer) then allows").seesNo("Member added").inspect("undoes-exception")
		admin.click("Add member anyway").sees("Member added")
	})

	part("a name that nobody has is pointed out", func(*testing.T) {
		give := func(b *browser, who string) *browser {
			return b.open("/auth/bindings/new?scope=remote/team").fill("principal", who).submit()
		}
		const lena = "did you mean user:lena (Lena Ruiz)?"
		give(admin, "user:lnea").sees("Nobody has logged in as user:lnea: " + lena).seesNo("Role given").inspect("near-name")
		admin.click("Give role anyway").sees("Role given").shows("#bindings", lena).inspect("near-name-listed")
		admin.open("/auth/tester?resource=remote/team/x").shows("#holders", lena)
		give(admin, "user:Lena").sees(lena)
		give(admin, "lena").sees(lena).seesNo("create it first")
		give(admin, "tberg@example.com").shows("#principal-note", "did you mean user:"+tomsID)
		give(admin, "group:sale").sees("did you mean group:sales?")
		admin.open("/auth/user?name=Lena").sees(lena).inspect("near-name-page")
		give(owner, "user:lean").sees("Role given", "Nobody has logged in as user:lean yet").seesNo("user:lena", "Ruiz")
		give(owner, "user:Lena").sees("did you mean user:lena?").seesNo("Role given", "Ruiz")
	})

	part("the tester resolves a URL", func(t *testing.T) {
		const secret = "hunter2"
		pasted := strings.Replace(s.URL, "://", "://me:"+secret+"@", 1) + "/api/v1/local/team/app.tgz?aapi-signature=" + secret
		owner.open("/auth/tester").fill("resource", pasted).submit().sees("Nina Novak can read remote/team/app.tgz").inspect("tester-url")
		if page := evaluate[string](owner, "location.href + document.documentElement.outerHTML"); strings.Contains(page, secret) {
			t.Errorf("the secret is in the page or its address: %s", page)
		}
		admin.open("/auth/tester?principal=anonymous&resource=" + s.URL + "/v2/team/keys/manifests/1").sees("anonymous cannot read remote/team/keys/manifests/1")
		owner.open("/auth/tester").fill("resource", "registry.example:5000/team/app").submit().sees("can read remote/team/app/manifests/latest")
		owner.open("/auth/tester?resource=remote/team/app:1.0").sees("did you mean remote/team/app/manifests/1.0?").inspect("tester-doubt")
	})

	part("opening to anonymous and losing the last owner wait for a second word", func(t *testing.T) {
		writable := func() bool {
			return must(s.Admin.Check(t.Context(), client.CheckRequest{Principal: "anonymous", Checks: []client.Question{{Resource: "remote/team/x", Capability: client.Write}}})).Results[0].Allowed
		}
		owner.open("/auth/repository?name=remote/team").click("Give a role").fill("principal", "anonymous").tick("collaborator").submit().
			sees("anyone, without a credential, may create,write remote/team/*").inspect("anonymous-warning")
		if writable() {
			t.Error("the role was given before the warning")
		}
		if owner.click("Give role anyway").sees("Role given"); !writable() {
			t.Error("the role was not given after it")
		}
		const loses = "remote/team loses its last owner"
		owner.click("Remove", "group:leads").sees(loses).inspect("last-owner")
		admin.open("/auth/users/disable?name=" + ninasID).sees(loses)
		admin.open("/auth/users/disable?name=" + tomsID).seesNo(loses)
		owner.click("Remove binding anyway")
		admin.open("/auth/repositories").sees("remote/team none")
	})
}
