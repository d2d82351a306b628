package console_test

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

const markup = `"'><script>alert(1)<x onclick=y>`

// populate puts markup wherever a name or a text may hold it.
func (r *rig) populate() {
	ctx := r.t.Context()
	r.logIn("eve"+markup, "reported"+markup)
	must(r.Admin.CreateAccount(ctx, client.AccountSpec{Name: "ci", Description: markup, CertificateNames: []string{markup}}))
	must(r.Admin.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: "ci", Label: markup, Scope: []string{"read:remote/" + markup}}))
	must(r.Admin.CreateGroup(ctx, client.GroupSpec{Name: "a/../" + markup, Description: markup, Members: []string{"ci", "user:eve" + markup}}))
	must(r.Admin.CreateRole(ctx, client.RoleSpec{Name: "publisher", Description: markup, Grants: []client.Rule{
		{PathPattern: "{scope}/*", Capabilities: []client.Capability{client.Create}},
	}}))
	r.Grant(r.t, "ci", "read:remote/team/*", "except read:remote/team/"+markup, "read:remote/secret/*")
	r.Grant(r.t, "user:later", "read:remote/other/*")
	r.bind("group:a/../"+markup, "publisher", "remote/team")
	r.bind("user:olga", "owner", "remote/team")
	r.bind("ci", "consumer", "remote/secret")
	newBrowser(r.t, r.URL).get("/api/v1/local/team/" + url.PathEscape(markup))
}

func TestEveryLinkThatIsShownWorksAndMarkupStaysText(t *testing.T) {
	r := start(t)
	r.populate()
	r.Grant(t, "user:audra", "read:admin/audit")
	r.Grant(t, "user:rita", "read:admin/*")
	for name, test := range map[string]struct {
		viewer       *browser
		reach, avoid string
	}{
		"administrator": {r.admin(), "tokens/revoke account accounts/delete user users/disable group members/remove role roles/edit repository grants/remove bindings/remove audit rollout policy.yaml", ""},
		"owner":         {r.logIn("olga"), "repository bindings/new grants/remove", "accounts users groups roles/new audit rollout"},
		"auditor":       {r.logIn("audra"), "audit rollout", "accounts grants grants/new policy.yaml"},
		"reader":        {r.logIn("rita"), "account user group repository", "accounts/new accounts/edit users/delete members/add grants/new grants/remove bindings/new bindings/remove"},
		"ordinary user": {r.logIn("uma"), "tokens tokens/new tester", "accounts users groups roles grants bindings repositories audit rollout"},
	} {
		t.Run(name, func(t *testing.T) {
			reached := map[string]bool{}
			test.viewer.t = t
			test.viewer.crawl(func(p *page) {
				reached[strings.TrimPrefix(p.url.Path, "/auth/")] = true
				checkProtected(p.want(http.StatusOK))
			})
			for path := range strings.FieldsSeq(test.reach) {
				if !reached[path] {
					t.Errorf("no link leads to %s", path)
				}
			}
			for path := range strings.FieldsSeq(test.avoid) {
				if reached[path] {
					t.Errorf("a link leads to %s", path)
				}
			}
		})
	}
}

func checkProtected(p *page) {
	p.t.Helper()
	policy := p.header.Get("Content-Security-Policy")
	if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") ||
		strings.Contains(policy, "unsafe") || p.header.Get("Cache-Control") != "no-store" {
		p.t.Errorf("%s has the headers %v", p.url, p.header)
	}
	if !strings.HasPrefix(p.header.Get("Content-Type"), "text/html") {
		return
	}
	scripts := elements(p.root, "script")
	if len(scripts) != 1 || scripts[0].FirstChild != nil || !strings.Contains(policy, "script-src 'nonce-"+value(scripts[0], "nonce")+"';") {
		p.t.Errorf("%s has a script other than its own", p.url)
	}
	for _, n := range elements(p.root) {
		for _, a := range n.Attr {
			if a.Key == "style" || strings.HasPrefix(a.Key, "on") || strings.Contains(a.Val, "ZgotmplZ") {
				p.t.Errorf("%s has <%s %s=%q>", p.url, n.Data, a.Key, a.Val)
			}
		}
	}
}

func TestHiddenPagesAndActionsAreRefusedToo(t *testing.T) {
	r := start(t)
	r.populate()
	secret := must(r.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "ci"}))
	binding, uma := r.bind("ci", "consumer", "remote/secret"), r.logIn("uma")
	for _, path := range []string{
		"account?name=ci", "user?name=olga", "group?name=x", "role?name=publisher", "repository?name=remote/team", "audit", "rollout",
		"tester?principal=ci&resource=remote/team/x", "tokens/revoke?id=" + secret.ID, "bindings/remove?id=" + binding.ID,
	} {
		uma.get("/auth/" + path).want(http.StatusForbidden)
	}
	for _, path := range []string{"accounts", "users", "groups", "grants", "bindings", "repositories"} {
		if rows := uma.get("/auth/" + path).want(http.StatusOK).rows(); len(rows) > 0 {
			t.Errorf("%s shows %q", path, rows)
		}
	}
	before := len(must(client.Collect(r.Admin.Audit(t.Context(), client.AuditFilter{}))))
	const body = "name=new&principal=user:uma&member=user:uma&path_pattern=*&capability=read&role=owner&scope=&ttl_seconds=60"
	for _, path := range []string{
		"accounts/new", "accounts/edit?name=ci", "accounts/disable?name=ci", "accounts/enable?name=ci", "accounts/delete?name=ci",
		"users/disable?name=olga", "users/enable?name=olga", "users/delete?name=olga",
		"groups/new", "groups/edit?name=x", "groups/delete?name=x", "members/add?name=x", "members/remove?name=x&member=ci",
		"roles/new", "roles/edit?name=publisher", "roles/disable?name=publisher", "roles/enable?name=publisher", "roles/delete?name=publisher",
		"grants/new", "grants/remove?principal=ci&path_pattern=remote/team/*", "bindings/new", "bindings/remove?id=" + binding.ID,
		"tokens/new?account=ci", "tokens/revoke?id=" + secret.ID,
	} {
		uma.send(http.MethodPost, "/auth/"+path, body).want(http.StatusForbidden)
	}
	if after := len(must(client.Collect(r.Admin.Audit(t.Context(), client.AuditFilter{})))); after != before {
		t.Errorf("the audit trail grew from %d to %d records", before, after)
	}
}

func TestBadWritesChangeNothing(t *testing.T) {
	r := start(t)
	admin := r.admin()
	for name, test := range map[string]struct {
		method, body string
		headers      []string
		status       int
	}{
		"from another site":      {http.MethodPost, "", []string{"Sec-Fetch-Site", "cross-site"}, http.StatusForbidden},
		"from a sibling host":    {http.MethodPost, "", []string{"Sec-Fetch-Site", "same-site"}, http.StatusForbidden},
		"from a sandboxed page":  {http.MethodPost, "", []string{"Origin", "null"}, http.StatusForbidden},
		"too large":              {http.MethodPost, "x=" + strings.Repeat("x", 256<<10), nil, http.StatusRequestEntityTooLarge},
		"badly encoded":          {http.MethodPost, "x=%zz", nil, http.StatusBadRequest},
		"not a form":             {http.MethodPost, "{}", []string{"Content-Type", "application/json"}, http.StatusBadRequest},
		"a GET only asks":        {http.MethodGet, "", nil, http.StatusOK},
		"another method is lost": {http.MethodDelete, "", nil, http.StatusNotFound},
	} {
		t.Run(name, func(t *testing.T) {
			admin.t = t
			must(r.Admin.CreateAccount(t.Context(), client.AccountSpec{Name: "ci"}))
			checkProtected(admin.send(test.method, "/auth/accounts/delete?name=ci", test.body, test.headers...).want(test.status))
			if err := r.Admin.DeleteAccount(t.Context(), "ci"); err != nil {
				t.Errorf("the account is gone: %v", err)
			}
		})
	}
}

func TestAFormLeadsBackOnlyToAPageOfTheConsole(t *testing.T) {
	admin := start(t).admin()
	for back, want := range map[string]string{
		"/auth/bindings?q=x":                   "/auth/bindings?q=x",
		"https://evil.example.com/":            "/auth/grants",
		"//evil.example.com/auth/bindings":     "/auth/bindings",
		`/auth/../\evil.example.com`:           "/auth/grants",
		"javascript:alert(1)":                  "/auth/grants",
		"/api/v1/local/team/look-alike.html":   "/auth/grants",
		"/auth/accounts/delete?name=something": "/auth/grants",
	} {
		if got := admin.get("/auth/grants/new?back=" + url.QueryEscape(back)).link("Cancel"); got != want {
			t.Errorf("back=%s leads to %s, want %s", back, got, want)
		}
	}
}

func TestAStrangerIsSentToLogInAndThenBack(t *testing.T) {
	r := start(t)
	login := newBrowser(t, r.URL).get("/auth/tokens?q=laptop").want(http.StatusOK, "Log in").lacks("Password")
	checkProtected(login)
	r.provider.LogInAs("uma")
	if got := login.click("Continue with single sign-on").want(http.StatusOK, "My tokens").url.RequestURI(); got != "/auth/tokens?q=laptop" {
		t.Errorf("the login ended at %s", got)
	}
}

func TestALinkCannotPutWordsOnAPage(t *testing.T) {
	b := start(t).logIn("uma")
	b.get("/auth/login?error=call+us").want(http.StatusOK).lacks("call us")
	b.get("/auth/?done=call+us").want(http.StatusOK).lacks("call us")
	if !strings.Contains(b.get("/auth/login?error=expired").source, `role="alert"`) {
		t.Error("a known failure is not told")
	}
}

func TestWithoutLoginTheConsoleSaysHowToTurnItOn(t *testing.T) {
	b := newBrowser(t, servertest.Start(t).URL)
	checkProtected(b.get("/auth").want(http.StatusOK, "AUTH_OIDC_ISSUER", "AUTH_LDAP_URL"))
	b.get("/auth/cli").want(http.StatusNotFound, "AUTH_OIDC_ISSUER")
}

func TestAssetsAreKeptOnlyUnderTheirOwnVersion(t *testing.T) {
	b := newBrowser(t, servertest.Start(t).URL)
	for _, n := range elements(b.get("/auth/").root, "link", "script") {
		href := value(n, "href") + value(n, "src")
		if got := b.get(href).want(http.StatusOK).header.Get("Cache-Control"); !strings.Contains(got, "immutable") {
			t.Errorf("%s: Cache-Control is %q", href, got)
		}
		if got := b.get(href + "0").want(http.StatusOK).header.Get("Cache-Control"); got != "no-store" {
			t.Errorf("another version of %s: Cache-Control is %q", href, got)
		}
	}
	for _, name := range []string{"missing.css", "..%2Ftemplates%2Flayout.html"} {
		b.get("/auth/assets/" + name).want(http.StatusNotFound)
	}
}

func TestATerminalIsConfirmedBeforeItGetsACode(t *testing.T) {
	b := start(t).logIn("uma")
	b.get("/auth/cli?challenge=short").want(http.StatusBadRequest, "link is incomplete")
	link := "/auth/cli?ttl=3600&scope=read:remote/a/*&scope=read:remote/b/*&challenge=" + strings.Repeat("A", 43) + "&label=" + url.QueryEscape(markup)
	confirmation := b.get(link).want(http.StatusOK, "user:uma", markup, "1 hour", "read:remote/a/* read:remote/b/*")
	checkProtected(confirmation)
	if _, values := confirmation.form(); !slices.Equal(values["scope"], []string{"read:remote/a/*", "read:remote/b/*"}) {
		t.Errorf("the form repeats the scope as %q", values["scope"])
	}
	if code := text(confirmation.submit().want(http.StatusOK).byID("code")); code == "" {
		t.Error("no code is shown")
	}
}
