package console

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

func showLoginOff(v *visit) error {
	status := http.StatusNotFound
	if v.r.URL.Path == Root {
		status = http.StatusOK
	}
	return render(v, status, "off", "Login is off", v.publicURL().String())
}

type loginPage struct {
	OIDC          string // where the button leads, if there is one
	Artifact      bool   // the login ends outside the console
	Passwords     bool
	Target        string
	User, Problem string
}

func (v *visit) presentLogin(status int, failure login.Failure) error {
	next := v.param("next")
	page := loginPage{Passwords: v.Login.Passwords(), Target: login.FormURL(next), User: v.posted("username"), Problem: failure.Message()}
	page.Artifact = outsideConsole(login.SafeRedirect(next))
	if v.Login.OIDC() {
		page.OIDC = login.StartURL(next)
	}
	return render(v, status, "login", "Log in", page)
}

func showLogin(v *visit) error { return v.presentLogin(http.StatusOK, login.Failure(v.param("error"))) }

func logIn(v *visit) error {
	if err := v.Login.LogIn(v.w, v.r, v.posted("username"), v.r.PostForm.Get("password")); err != nil {
		failure := login.FailureOf(err)
		v.caller.Rejected = failure == login.FailureCredentials
		v.recordDenial(failure)
		return v.presentLogin(failure.Status(), failure)
	}
	next := login.SafeRedirect(v.param("next"))
	if !outsideConsole(next) {
		v.redirect(next)
		return nil
	}
	// Not a redirect: browsers would hold it to form-action, though the upstream may pass it on to a
	// bucket, and a download would leave the form on the screen.
	v.w.Header().Set("Refresh", "0; url="+next)
	return write(v, http.StatusOK, "onward", frame[string]{Title: "Logged in", Page: next})
}

func outsideConsole(next string) bool { return !strings.HasPrefix(next, Root) }

// terminalTargets lets the confirmation lead on to aapi login: browsers hold a form's redirects to form-action too.
const terminalTargets = "'self' http://127.0.0.1:*"

type terminalPage struct {
	Who, Label, Lifetime string
	Scope                []string
	Values               url.Values
	Target, Cancel       string
}

func showTerminal(v *visit) error {
	request, err := v.Login.ParseTerminal(v.query)
	if err != nil {
		return err
	}
	v.protect(terminalTargets)
	page := terminalPage{
		Who: v.mention(string(v.caller.Principal)).Label(), Label: request.Label, Lifetime: span(max(request.TTL, time.Minute)), Scope: request.Scope,
		Values: request.Values(), Target: v.here(), Cancel: cmp.Or(request.ReturnURL(""), Root),
	}
	return write(v, http.StatusOK, "terminal", frame[terminalPage]{Title: "Log in a terminal", Page: page})
}

type codePage struct{ Code, Life string }

func approveTerminal(v *visit) error {
	request, err := v.Login.ParseTerminal(v.r.PostForm)
	if err != nil {
		return err
	}
	code, err := v.Login.ApproveTerminal(v.r, request)
	if err != nil {
		return err
	}
	if to := request.ReturnURL(code); to != "" {
		v.redirect(to)
		return nil
	}
	return write(v, http.StatusOK, "code", frame[codePage]{Title: "Your code", Page: codePage{code, span(login.CodeLife)}})
}
