//go:build e2e

package console_test

import (
	"database/sql"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"golang.org/x/crypto/bcrypt"
	_ "modernc.org/sqlite"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// furnish gives the site the sample data of a small company in the middle of its rollout.
func (s *site) furnish() {
	t, ctx := s.t, s.t.Context()
	tokens := map[string]string{}
	for _, a := range []client.AccountSpec{
		{Name: "ci", Description: "Builds and publishes on every merge"},
		{Name: "deploy", Description: "Pulls images into production"},
		{Name: "renovate", Description: "Looks for dependency updates"},
		{Name: "vault", Description: "Mints tokens for the other accounts"},
	} {
		must(s.Admin.CreateAccount(ctx, a))
		tokens[a.Name] = must(s.Admin.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: a.Name, Label: "Nightly jobs"})).Token
	}
	must(s.Admin.CreateAccount(ctx, client.AccountSpec{Name: "jenkins", Description: "Retired in March", Disabled: true}))
	must(s.Admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 900, Label: "artifactapi/creds/ci", Scope: []string{"read,create:remote/builds/*"}}))
	must(s.Admin.CreateGroup(ctx, client.GroupSpec{Name: "platform", Description: "Runs the build farm", Members: []string{"ci", "user:alice", "user:bob"}}))
	s.LockDown(t)
	s.Grant(t, "anonymous", "read:*")
	s.Grant(t, "ci", "read:remote/hub/*", "read,create:remote/builds/*", "except read,create:remote/builds/keys/*")
	s.Grant(t, "vault", "write:admin/principals/*", "except write:admin/principals/admin")
	s.Grant(t, "group:platform", "read:remote/pypi/*")
	s.bind("user:bob", "owner", "remote/builds")
	s.bind("user:alice", "owner", "remote/charts")
	s.bind("group:platform", "collaborator", "remote/builds")
	for _, r := range []struct {
		account, method, path string
		times                 int
	}{
		{"", http.MethodGet, "/api/v1/remote/pypi/simple/requests/", 42},
		{"deploy", http.MethodGet, "/v2/hub/library/nginx/manifests/1.27", 27},
		{"ci", http.MethodDelete, "/api/v2/remotes/charts/files/web-2.4.0.tgz", 11},
		{"renovate", http.MethodGet, "/api/v1/remote/npm/react", 6},
		{"ci", http.MethodGet, "/v2/hub/library/alpine/manifests/3", 9},
	} {
		for range r.times {
			s.request(tokens[r.account], r.method, r.path, "", "")
		}
	}
	s.backdateTraffic()
}

// backdateTraffic makes up the day that a test cannot wait for.
func (s *site) backdateTraffic() {
	db := must(sql.Open("sqlite", s.DB+"?_pragma=busy_timeout(60000)"))
	defer db.Close()
	random, now := rand.New(rand.NewPCG(1, 2)), time.Now().UTC().Truncate(30*time.Minute)
	for i := 1; i <= 48; i++ {
		load, past := (1100+500*math.Sin(float64(i)/7.6))*(0.85+0.3*random.Float64()), float64(i)/48
		must(db.ExecContext(s.t.Context(), "INSERT OR IGNORE INTO auth_traffic_timeline VALUES (?, ?, ?, ?, 0, 0, 0)",
			now.Add(-time.Duration(i)*30*time.Minute).Format("2006-01-02T15:04:05.000000Z"),
			int(load*(0.85-0.6*past)), int(load*(0.12+0.5*past)), int(load*(0.01+0.12*past*random.Float64()))))
	}
}

// inspect looks at the page as a desktop in light and in dark, and as a phone. With
// CONSOLE_SCREENSHOTS it saves pictures in that directory.
func (b *browser) inspect(name string) {
	b.t.Helper()
	for _, look := range []struct {
		name, scheme  string
		width, height int64
	}{{"phone", "light", 360, 740}, {"dark", "dark", 1360, 920}, {"light", "light", 1360, 920}} {
		must(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		}))
		run(b, "resizing", chromedp.EmulateViewport(look.width, look.height))
		if width := evaluate[int64](b, "document.documentElement.scrollWidth"); width > look.width {
			b.t.Errorf("%s, %s: the page is %d pixels wide in a window of %d", name, look.name, width, look.width)
		}
		if dark := evaluate[bool](b, `getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128`); dark != (look.scheme == "dark") {
			b.t.Errorf("%s, %s: the background does not follow the system", name, look.name)
		}
		if dir := os.Getenv("CONSOLE_SCREENSHOTS"); dir != "" {
			picture := run(b, "taking a screenshot", chromedp.FullScreenshot(100))
			if err := os.WriteFile(filepath.Join(dir, name+"-"+look.name+".png"), picture, 0o600); err != nil {
				b.t.Fatal(err)
			}
		}
	}
	const unnamed = `[...document.querySelectorAll("input:not([type=hidden]), select, textarea")].filter(e => !e.labels.length && !e.ariaLabel).length`
	if n := evaluate[int](b, unnamed); n > 0 {
		b.t.Errorf("%s: %d fields have no label", name, n)
	}
}

func TestEveryPageFitsAPhoneAndFollowsTheColourScheme(t *testing.T) {
	s := startSite(t)
	s.furnish()
	b := startBrowser(t, s.URL)
	s.singleSignOn(b, "bob", "developers").inspect("owner-home")
	b.open("/auth/audit").inspect("forbidden")
	b.click("Log out").inspect("login")
	b.fill("username", "alice", "password", password).submit()
	b.click("New token").fill("label", "Work laptop").submit().inspect("issued")
	b.open("/auth/grants/new").fill("principal", "Not Valid", "path_pattern", "remote/hub/*").submit().inspect("refused")
	b.open("/auth/account?name=ci").click("Revoke", "Nightly").inspect("confirm")
	b.open("/auth/cli?label=aapi+login+on+laptop&challenge=" + strings.Repeat("A", 43)).inspect("terminal")
	b.submit().inspect("code")
	for _, path := range []string{
		"tokens", "tokens/new", "accounts", "account?name=ci", "users", "user?name=bob", "groups", "group?name=platform",
		"roles", "role?name=owner", "grants", "bindings", "bindings/new", "repositories", "repository?name=remote/builds",
		"tester?principal=ci&capability=create&resource=remote/builds/keys/signing.pem", "audit", "rollout",
	} {
		name, _, _ := strings.Cut(strings.ReplaceAll(path, "/", "-"), "?")
		b.open("/auth/" + path).seesNo("Go to my access").inspect(name)
	}
	b.open("/auth/rollout").sees("Anyone may read in every remote and virtual.")
	b.open("/auth/repository?name=remote/builds").sees("This server only observes")
	b.open("/auth/").sees("This server only observes").inspect("home")

	b.open("/auth/grants/new").fill("principal", "anonymous", "path_pattern", "secret/*").tick("except").submit().
		sees("did you mean remote/secret/*?").inspect("warning")
	leaked := must(s.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "deploy", Label: "Leaked"}))
	thief := must(client.New(client.Config{BaseURL: s.URL, Token: leaked.Token}))
	defer thief.Close()
	successor := must(thief.Rotate(t.Context(), client.RotateRequest{}))
	b.open("/auth/account?name=deploy").sees("Succeeds " + leaked.ID).inspect("line")
	b.click("Revoke the whole line").sees(successor.ID).inspect("successors")
	b.submit().seesNo("Leaked")

	long := strings.Repeat("w", 250)
	must(s.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: long, Description: long, Members: []string{"user:" + long}}))
	s.Grant(t, "group:"+long, "read:remote/"+long+"/*")
	b.open("/auth/group?name=" + long).inspect("long-names")

	run(b, "opening the menu on a phone", chromedp.Steps(chromedp.EmulateViewport(360, 740), chromedp.Click(chromedp.CSS(".topbar button"))))
	b.click("My tokens").sees("Work laptop").seesNo("Audit trail")

	users := stack.WriteFile(t, t.TempDir(), "htpasswd", "ann:"+string(must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost))))
	b.base = harness.StartServer(t, harness.ServerOptions{Args: []string{"--htpasswd-file", users}}).URL
	b.open("/auth/").seesNo("single sign-on").inspect("login-password-file")
	b.fill("username", "ann", "password", "wrong").submit().inspect("login-refused")
	b.fill("password", password).submit().sees("My access", "user:ann")

	b.base = harness.StartServer(t, harness.ServerOptions{}).URL
	b.open("/auth/").sees("The console needs login").inspect("off")
}
