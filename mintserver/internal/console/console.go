// Package console serves the pages under /auth/.
//
// It has no rules of access of its own. Every page and every form calls the authority with the
// viewer's Caller, as the API does, and asks the Caller only in order to hide what would be refused.
// Pages are plain HTML and forms; the one script adds copy buttons and keyboard shortcuts.
package console

import (
	"crypto/rand"
	"errors"
	"html/template"
	"log/slog"
	"mime"
	"net/http"
	"net/url"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

const maxFormSize = 256 << 10

// Options are what the console is made of.
type Options struct {
	Authority *authority.Authority
	Manager   *manage.Manager
	Reports   *manage.Reports
	Resolver  *identify.Resolver
	Logger    *slog.Logger
	PublicURL *url.URL       // nil to go by each request
	Login     *login.Service // nil if login is off: then every page says how to turn it on
}

type console struct {
	Options
	templates map[string]*template.Template
	pages     map[string]handler
	actions   map[string]action
}

// handler answers a visit, or returns the error to show.
type handler func(*visit) error

var errNoPage = refusal.New(http.StatusNotFound, client.CodeNotFound, "the console has no such page")

// New returns the handler for [Root] and all below it.
func New(options Options) (http.Handler, error) {
	c := &console{Options: options, pages: pages(), actions: actions()}
	var err error
	if c.templates, err = c.parseTemplates(); err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("GET "+Root+"assets/{name}", c.open(serveAsset))
	if c.Login == nil {
		mux.Handle(Root, c.open(showLoginOff))
		return mux, nil
	}
	mux.Handle(Root, c.private(func(*visit) error { return errNoPage }))
	mux.Handle("GET "+login.FormPath, c.open(showLogin))
	mux.Handle("POST "+login.FormPath, c.open(logIn))
	mux.Handle("GET "+login.TerminalPath, c.private(showTerminal))
	mux.Handle("POST "+login.TerminalPath, c.private(approveTerminal))
	mux.Handle("POST "+testerPath, c.private(askTester))
	for path, show := range c.pages {
		if path == Root {
			path += "{$}"
		}
		mux.Handle("GET "+path, c.private(show))
	}
	for path, a := range c.actions {
		mux.Handle("GET "+path, c.private(a.show))
		mux.Handle("POST "+path, c.private(a.submit))
	}
	return mux, nil
}

// open serves anyone. Every request passes through it.
func (c *console) open(serve handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := &visit{console: c, ctx: r.Context(), w: w, r: r, query: r.URL.Query(), nonce: rand.Text()}
		v.protect("'self'")
		err := v.readForm()
		if err == nil {
			err = serve(v)
		}
		if err != nil {
			v.fail(err)
		}
	})
}

// private serves a known viewer, and sends others to log in.
func (c *console) private(serve handler) http.Handler {
	return c.open(func(v *visit) (err error) {
		if v.caller, err = c.Resolver.Resolve(v.r); err != nil {
			return err
		}
		if !v.caller.Authenticated() {
			v.recordDenial(errNotLoggedIn)
			v.redirect(login.FormURL(v.here()))
			return nil
		}
		return serve(v)
	})
}

func (v *visit) readForm() error {
	if v.r.Method != http.MethodPost {
		return nil
	}
	if v.Resolver.CrossSite(v.r) {
		return refusal.New(http.StatusForbidden, client.CodeForbidden, "this form was sent from another site, so nothing was changed")
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxFormSize)
	err := v.r.ParseForm()
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refusal.New(http.StatusRequestEntityTooLarge, client.CodeTooLarge, "a form holds %d KiB at most", maxFormSize>>10)
	}
	// A body of another type reads as empty, and an edit would then blank every field.
	mediaType, _, _ := mime.ParseMediaType(v.r.Header.Get("Content-Type"))
	if err != nil || mediaType != "application/x-www-form-urlencoded" {
		return refusal.New(http.StatusBadRequest, client.CodeInvalid, "the request is not a URL-encoded form")
	}
	return nil
}
