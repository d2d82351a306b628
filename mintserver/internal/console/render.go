package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/login"
)

//go:embed templates assets
var files embed.FS

// parseTemplates returns a set for each page, with the layout and the shared parts.
func (c *console) parseTemplates() (map[string]*template.Template, error) {
	shared, err := template.New("layout.html").Funcs(c.functions()).ParseFS(files, "templates/*.html")
	if err != nil {
		return nil, err
	}
	names, err := fs.Glob(files, "templates/pages/*.html")
	if err != nil {
		return nil, err
	}
	if c.Login == nil { // no other page can be shown, and parsing them would only slow the start
		names = []string{"templates/pages/off.html", "templates/pages/error.html"}
	}
	sets := map[string]*template.Template{}
	for _, name := range names {
		set, err := shared.Clone()
		if err != nil {
			return nil, err
		}
		if sets[strings.TrimSuffix(path.Base(name), ".html")], err = set.ParseFS(files, name); err != nil {
			return nil, err
		}
	}
	return sets, nil
}

// assetLink changes with the file's content, so a browser may keep the file for good.
func assetLink(name string) (string, error) {
	content, err := files.ReadFile("assets/" + name)
	sum := sha256.Sum256(content)
	return link(Root+"assets/"+name, "v", hex.EncodeToString(sum[:6])), err
}

func serveAsset(v *visit) error {
	name := v.r.PathValue("name")
	current, err := assetLink(name)
	if err != nil {
		return errNoPage
	}
	if v.r.URL.RequestURI() == current { // during an upgrade, another replica's page may ask for another version
		v.w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	http.ServeFileFS(v.w, v.r, files, "assets/"+name)
	return nil
}

// protect sets the headers of every answer. Script and style go by nonce, because 'self' would take
// in the artifacts on this origin. formTargets are the sources to which a form may lead.
func (v *visit) protect(formTargets string) {
	h := v.w.Header()
	h.Set("Content-Security-Policy", fmt.Sprintf("default-src 'none'; script-src 'nonce-%[1]s'; style-src 'nonce-%[1]s'; "+
		"img-src 'self'; form-action %[2]s; base-uri 'none'; frame-ancestors 'none'", v.nonce, formTargets))
	h.Set("Cache-Control", "no-store")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Referrer-Policy", "same-origin") // with no-referrer, our own forms would send Origin: null
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
}

// frame is what the layout shows around a page.
type frame[Page any] struct {
	Title, Nonce string
	Done         string
	Warnings     []string
	Shell        *shell // nil on a page that stands alone
	Page         Page
}

type shell struct {
	Menu      []menuGroup
	Viewer    client.Identity
	Me        mention
	LogOut    string
	Enforcing bool
	Version   string
}

type menuGroup struct {
	Title string
	Items []menuItem
}

type menuItem struct {
	Title, Path, Icon, Key string
	Current                bool
}

// menu lists the pages that hold something for the viewer.
func (v *visit) menu() []menuGroup {
	section := v.r.URL.Path
	if a, ok := v.actions[section]; ok {
		section = a.list
	}
	if v.pages[section] != nil {
		section = listOf(section)
	}
	if u := v.back(""); u != "" {
		section, _, _ = strings.Cut(u, "?")
		section = listOf(section)
	}
	var groups []menuGroup
	add := func(group string, shown bool, title, path, icon, key string) {
		if !shown {
			return
		}
		if len(groups) == 0 || groups[len(groups)-1].Title != group {
			groups = append(groups, menuGroup{Title: group})
		}
		last := &groups[len(groups)-1]
		last.Items = append(last.Items, menuItem{title, path, icon, key, path == section})
	}
	principals, grants := v.maySome(acl.Read, anyPrincipal), v.maySome(acl.Read, anyGrant)
	add("", true, "My access", Root, "home", "h")
	add("", v.caller.Interactive(), "My tokens", tokensPath, "key", "t")
	add("", true, "Access tester", testerPath, "tester", "c")
	add("Identities", principals, "Service accounts", accountsPath, "account", "a")
	add("Identities", principals, "Trusts", trustsPath, "trust", "w")
	add("Identities", principals, "Users", usersPath, "user", "u")
	add("Identities", v.maySome(acl.Read, anyGroup), "Groups", groupsPath, "group", "g")
	add("Access", grants, "Repositories", repositoriesPath, "repository", "p")
	add("Access", grants, "Grants", grantsPath, "grant", "n")
	add("Access", grants || v.maySome(acl.Read, anyRole), "Roles", rolesPath, "role", "r")
	add("Access", grants || v.maySome(acl.Read, anyRole), "Bindings", bindingsPath, "binding", "b")
	add("Oversight", v.mayAudit(), "Rollout", rolloutPath, "chart", "o")
	add("Oversight", v.mayAudit(), "Audit trail", auditPath, "clock", "l")
	return groups
}

// listOf returns the list that the page of one item belongs to.
func listOf(page string) string {
	switch page {
	case accountPath, trustPath, userPath, groupPath, rolePath:
		return page + "s"
	case repositoryPath:
		return repositoriesPath
	}
	return page
}

// render answers with a page, inside the navigation if the viewer is known.
func render[Page any](v *visit, status int, name, title string, page Page) error {
	f := frame[Page]{Title: title, Page: page, Done: v.actions[Root+v.param(doneParam)].done, Warnings: v.addedWarnings()}
	if v.caller.Authenticated() {
		identity, err := v.Reports.Whoami(v.ctx, v.caller)
		if err != nil {
			return err
		}
		f.Shell = &shell{Menu: v.menu(), Viewer: identity, Me: v.mention(identity.Principal), LogOut: login.LogoutPath, Enforcing: identity.Enforcing, Version: version.String()}
	}
	return write(v, status, name, f)
}

func write[Page any](v *visit, status int, name string, f frame[Page]) error {
	f.Nonce = v.nonce
	var body bytes.Buffer // so that a fault gives no half page
	if err := v.templates[name].Execute(&body, f); err != nil {
		v.Logger.Error("a console page cannot be rendered", "page", name, "error", err)
		http.Error(v.w, "This page cannot be shown. The server's log says why.", http.StatusInternalServerError)
		return nil
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = body.WriteTo(v.w) // fails only if the viewer has left
	return nil
}

// fail answers with the page for an error.
func (v *visit) fail(err error) {
	refusal := v.refusal(err)
	title, known := map[int]string{
		http.StatusForbidden:           "You cannot do this",
		http.StatusNotFound:            "Nothing here",
		http.StatusUnprocessableEntity: "This link is not valid",
		http.StatusServiceUnavailable:  "The server is not available",
	}[refusal.Status]
	if !known {
		title = refusal.Title
	}
	if render(v, refusal.Status, "error", title, refusal) != nil {
		http.Error(v.w, refusal.Detail, refusal.Status)
	}
}
