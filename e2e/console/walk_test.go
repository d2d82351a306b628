//go:build e2e

package console_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

const markup = `"><script>alert(1)</script>`

func TestAnAdministratorSetsUpAPipeline(t *testing.T) {
	s := startSite(t, "--enforce=true")
	s.LockDown(t)
	b := startBrowser(t, s.URL).open("/auth/accounts")
	b.fill("username", "alice", "password", "wrong").submit()
	if b.text("[role=alert]") == "" {
		t.Error("a wrong password is not told")
	}
	b.fill("password", password).submit().sees("Identities for pipelines", "Enforcing")

	b.click("New account").fill("name", markup).submit().sees("A name is 1 to 63")
	b.click("Cancel").click("New account").fill("name", "ci", "description", markup).submit().sees("Service account created", markup)
	b.click("Add grant").fill("path_pattern", "remote/team/*").tick("create").submit().sees("Grant added", "remote/team/* read create")
	token := b.click("New token").fill("label", markup).submit().sees("Copy it now", markup).text("#token")
	s.upload(token, "app.txt", "text/plain", "built")
	s.expectDownload(token, "app.txt", http.StatusOK)

	b.click("Done").sees(markup).seesNo(token)
	b.click("Test access").fill("resource", "remote/team/app.txt").submit().sees("ci can read remote/team/app.txt")
	b.click("Service accounts").click("ci").click("Revoke", markup).sees("Revoke this token?", markup)
	s.expectDownload(token, "app.txt", http.StatusOK)
	b.submit().sees("Revoked", "No live tokens")
	s.expectDownload(token, "app.txt", http.StatusUnauthorized)

	b.click("Groups").click("New group").fill("name", markup, "members", "ci").submit().sees("Group created", markup)
	b.click("Rollout").sees("Refused 1", "remote/team/app.txt")
	b.click("Audit trail").sees("token.revoke", "group:"+markup).seesNo(token)
	b.click("Log out").sees("Log in").open("/auth/audit").sees("Log in").seesNo("token.revoke")
	if strings.Contains(s.Logs(), token) {
		t.Error("the token is in the server's log")
	}
}

func TestAnOrdinaryUserWithoutJavaScript(t *testing.T) {
	s := startSite(t, "--enforce=true")
	s.LockDown(t)
	s.upload(s.AdminToken, "app.txt", "text/plain", "built")
	b := startBrowser(t, s.URL)
	must(chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true}))
	s.singleSignOn(b, "bob"+markup, "team"+markup).sees("group:team"+markup, "You have no access yet").
		seesNo("Shortcuts", "Service accounts", "Repositories", "Audit trail")
	b.open("/auth/accounts/new").fill("name", "mine").submit().sees("needs create on admin/principals/mine")
	b.open("/auth/audit").sees("You cannot do this")

	token := b.click("My tokens").click("New token").fill("label", markup, "scope", "read:remote/team/*").submit().sees(markup).text("#token")
	s.expectDownload(token, "app.txt", http.StatusForbidden)

	s.bind("group:team"+markup, "owner", "remote/team")
	s.expectDownload(token, "app.txt", http.StatusOK)
	b.open("/api/v1/local/team/app.txt").sees("built") // by the cookie

	pipeline := s.Account(t, "ci")
	b.open("/auth/").seesNo("Service accounts").click("remote/team").click("Give a role").fill("principal", "ci").submit().sees("Role given")
	s.expectDownload(pipeline, "app.txt", http.StatusOK)
	b.click("Remove", "consumer").submit().sees("Binding removed")
	s.expectDownload(pipeline, "app.txt", http.StatusForbidden)
	b.click("Add grant").fill("principal", "ci").submit().sees("Grant added")
	s.expectDownload(pipeline, "app.txt", http.StatusOK)

	b.click("My tokens").click("Revoke", "personal").submit().sees("Revoked")
	s.expectDownload(token, "app.txt", http.StatusUnauthorized)
	b.click("Log out").open("/auth/tokens").sees("Log in")
}

func TestKeyboardCopyAndBackButton(t *testing.T) {
	b := startSite(t).alice()
	run(b, "asking for help", chromedp.KeyEvent("?"))
	b.sees("Keyboard shortcuts")
	run(b, "closing it", chromedp.KeyEvent(kb.Escape))
	b.seesNo("Keyboard shortcuts").leave("g t", chromedp.KeyEvent("gt")).leave("n", chromedp.KeyEvent("n")).sees("New personal token")
	run(b, "waiting for the focus", chromedp.WaitReady(chromedp.CSS("#label:focus")))
	token := b.leave("typing a label", chromedp.KeyEvent("green laptop\r")).sees("green laptop").text("#token")

	must(chromedp.CallBrowser(b.ctx, cdpbrowser.SetPermission, cdpbrowser.SetPermissionParams{
		Permission: &cdpbrowser.PermissionDescriptor{Name: "clipboard-read"}, Setting: cdpbrowser.PermissionSettingGranted,
	}))
	run(b, "copying", chromedp.Steps(chromedp.Click(chromedp.CSS("[data-copy=token]")), chromedp.WaitReady(chromedp.Search(`//span[.="Copied"]`))))
	if got := evaluate[string](b, "navigator.clipboard.readText()"); got != token {
		t.Errorf("the clipboard holds %q", got)
	}

	b.click("Done")
	run(b, "searching for the token itself", chromedp.KeyEvent("/"+token+"\r"))
	if message := evaluate[string](b, "document.activeElement.validationMessage"); !strings.Contains(message, "This is a token") {
		t.Errorf("a token can be sent as a search: %q", message)
	}
	// Going back may end on the browser's own error page, for which chromedp has no wait.
	evaluate[int](b, "setTimeout(() => history.back(), 100)")
	harness.WaitFor(t, "the earlier page", func() error {
		arrived, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState === "complete" && !document.getElementById("tokens")`))
		if err == nil && !arrived {
			err = errors.New("not there yet")
		}
		return err
	})
	b.seesNo(token)
}

func TestUploadedFilesRunNoScriptOnTheConsolesOrigin(t *testing.T) {
	s := startSite(t)
	const script = `<script>document.documentElement.setAttribute("data-ran", "yes")</script>`
	b := s.alice()
	for _, file := range []struct{ name, contentType, content string }{
		{"page.html", "text/html", "<html><body>uploaded" + script},
		{"image.svg", "image/svg+xml", `<svg xmlns="http://www.w3.org/2000/svg">` + script + "</svg>"},
		{"page.xhtml", "application/xhtml+xml", `<html xmlns="http://www.w3.org/1999/xhtml">` + script + "</html>"},
	} {
		s.upload(s.AdminToken, file.name, file.contentType, file.content)
		const state = `[document.documentElement.hasAttribute("data-ran"), self.origin].join(" ")`
		path := "/api/v1/local/team/" + file.name
		run(b, "opening the file without the gateway", chromedp.Navigate(s.upstream+path))
		if got := evaluate[string](b, state); got != "true "+s.upstream {
			t.Fatalf("%s does not run even without the gateway, so this proves nothing: %s", file.name, got)
		}
		if got := evaluate[string](b.open(path), state); got != "false null" {
			t.Errorf("%s through the gateway: whether its script ran, and its origin: %s", file.name, got)
		}
		b.awaitComplaint("sandboxed")
	}

	// Nor would the console load an uploaded script, if markup ever got into a page.
	s.upload(s.AdminToken, "tool.js", "text/javascript", "document.title = 'ran'")
	b.open("/auth/")
	evaluate[chromedp.Void](b, `document.head.append(Object.assign(document.createElement("script"), {src: "/api/v1/local/team/tool.js"}))`)
	b.awaitComplaint("Content Security Policy")
}

func TestAnotherSiteCanNeitherPostNorFrame(t *testing.T) {
	s := startSite(t)
	s.Account(t, "ci")
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		if r.URL.Path == "/frame" {
			fmt.Fprintf(w, `<iframe src="%s/auth/"></iframe>`, s.URL)
			return
		}
		fmt.Fprintf(w, `<form method="post" action="%s/auth/accounts/delete?name=ci"><button id="submit">Go</button></form>`, s.URL)
	}))
	defer other.Close()
	b := s.alice()
	b.base = other.URL // another port is the same site to a cookie, so the browser sends it
	b.open("/").submit().sees("sent from another site")
	if _, err := s.Admin.Account(t.Context(), "ci"); err != nil {
		t.Errorf("the account is gone: %v", err)
	}
	b.open("/frame").awaitComplaint("frame-ancestors")
}

func TestAapiLoginIsConfirmedInTheBrowser(t *testing.T) {
	s := startSite(t)
	terminal := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "the terminal got a code: %t", r.URL.Query().Get("code") != "")
	}))
	defer terminal.Close()
	link := "/auth/cli?challenge=" + strings.Repeat("A", 43) + "&label=" + url.QueryEscape(markup) + "&port=" + must(url.Parse(terminal.URL)).Port()

	b := startBrowser(t, s.URL).open(link).fill("username", "alice", "password", password).submit().sees("Give a token to a terminal?", markup)
	b.click("Cancel").sees("the terminal got a code: false")
	if tokens := must(client.Collect(s.Admin.Tokens(t.Context(), client.TokenFilter{User: "alice"}))); len(tokens) != 1 {
		t.Errorf("after cancelling, alice has more than her session: %+v", tokens)
	}
	b.open(link).submit().sees("the terminal got a code: true")
}
