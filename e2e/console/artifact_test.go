//go:build e2e

package console_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/security"
	"github.com/chromedp/chromedp"
	"golang.org/x/crypto/bcrypt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
)

func TestAPrivateArtifactLeadsToTheLoginPageAndBack(t *testing.T) {
	bucket := stack.StartFileServer(t, "")
	bucket.Put(t, "big.txt", "from the bucket")
	files := stack.StartFileServer(t, "location = /team/big.txt { return 302 "+bucket.URL+"/big.txt; }")
	files.Put(t, "team/a b.html", "<p>the report</p>")
	files.Put(t, "team/app.bin", "the program")
	files.Put(t, "other/a.txt", "not hers")
	users := stack.WriteFile(t, t.TempDir(), "htpasswd", "ann:"+string(must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost))))
	provider, downloads := oidctest.Start(t), harness.Dir(t)
	flags := append(provider.Env(), "--routes=plain", "--htpasswd-file", users)

	b := startBrowser(t, "")
	must(chromedp.Call(b.ctx, security.SetIgnoreCertificateErrors, security.SetIgnoreCertificateErrorsParams{Ignore: true}))
	must(chromedp.Call(b.ctx, cdpbrowser.SetDownloadBehavior, cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads}))
	for name, start := range stack.Fronts {
		t.Log("through", name)
		front := start(t, files.URL, flags...)
		front.Server.Grant(t, "authenticated", "read:remote/team/*")
		b.base = front.URL
		logIn := func(path string) {
			t.Helper()
			b.open(path).sees("That address is private").fill("username", "ann", "password", password)
			run(b, "submitting", chromedp.Click(chromedp.ID("submit")))
		}
		logOut := func() { b.open("/auth/").click("Log out") }

		const report = "/team/a%20b.html?x=1&y=%2F"
		logIn(report)
		b.awaitText("the report")
		if at, origin := evaluate[string](b, "location.href"), evaluate[string](b, "window.origin"); at != front.URL+report || origin != "null" {
			t.Errorf("%s: ended at %s, where the upload has the origin %s", name, at, origin)
		}
		b.open("/other/a.txt").sees("403").seesNo("Log in")

		logOut()
		logIn("/team/big.txt")
		b.awaitText("from the bucket")

		logOut()
		logIn("/team/app.bin")
		harness.WaitFor(t, "the download", func() error { return os.Remove(filepath.Join(downloads, "app.bin")) })
		b.sees("You are logged in")
		if name == "gateway" {
			b.inspect("onward")
			logOut()
			b.open(report).inspect("login-for-artifact")
		} else {
			logOut()
		}

		provider.LogInAs("olive")
		b.open(report).click("Continue with single sign-on").sees("the report")
		logOut()

		got := front.As(t, "").Expect(t, http.StatusUnauthorized, http.MethodGet, report, "", "Accept: text/html")
		if challenge := got.Header.Values("WWW-Authenticate"); len(challenge) != 1 || !strings.HasPrefix(challenge[0], "Basic ") {
			t.Errorf("%s: a tool got the challenges %q", name, challenge)
		}
	}
}

// awaitText outlasts pages that lead on by themselves.
func (b *browser) awaitText(text string) {
	b.t.Helper()
	harness.WaitFor(b.t, text, func() error {
		shown, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
		if err == nil && !strings.Contains(shown, text) {
			err = fmt.Errorf("the page shows %q", shown)
		}
		return err
	})
}
