package console

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
)

// visit is one request, and who made it.
type visit struct {
	*console
	ctx    context.Context
	w      http.ResponseWriter
	r      *http.Request
	caller authority.Caller
	query  url.Values
	denied bool   // a refusal has been recorded
	nonce  string // names the one script and style sheet that the page may load
}

// param is a value of the query. It names what a page or a form is about.
func (v *visit) param(name string) string { return strings.TrimSpace(v.query.Get(name)) }

// posted is a value of the submitted form, with a browser's line ends made plain.
func (v *visit) posted(name string) string {
	return strings.TrimSpace(strings.ReplaceAll(v.r.PostForm.Get(name), "\r\n", "\n"))
}

// lines returns the lines of a submitted text that are not blank.
func lines(text string) []string {
	kept := []string{}
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			kept = append(kept, line)
		}
	}
	return kept
}

// link adds pairs of name and value to a path, leaving out those with no value.
func link(path string, pairs ...string) string { return amend(path, url.Values{}, pairs...) }

func amend(path string, query url.Values, pairs ...string) string {
	for pair := range slices.Chunk(pairs, 2) {
		if query.Del(pair[0]); pair[1] != "" {
			query.Set(pair[0], pair[1])
		}
	}
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

// here is the present page with some values of its query changed.
func (v *visit) here(pairs ...string) string {
	return amend(v.r.URL.Path, v.r.URL.Query(), append(pairs, doneParam, "")...)
}

// offer links to a form that leads back here. It is empty, which hides the button, unless allowed.
func (v *visit) offer(allowed bool, path string, pairs ...string) string {
	if !allowed {
		return ""
	}
	return link(path, append(pairs, backParam, v.here())...)
}

// back is the page that a form was opened from. It is rebuilt from a known path, so it cannot lead elsewhere.
func (v *visit) back(fallback string) string {
	if u, err := url.Parse(v.param(backParam)); err == nil && v.pages[u.Path] != nil {
		return amend(u.Path, u.Query(), doneParam, "")
	}
	return fallback
}

func (v *visit) redirect(to string) { http.Redirect(v.w, v.r, to, http.StatusSeeOther) }

// The rest of this file only decides what to show. The authority decides what is done.

// may reports whether the viewer has all of the capabilities on what governs p.
func (v *visit) may(p acl.Principal, capabilities ...acl.Capability) bool {
	return !slices.ContainsFunc(capabilities, func(c acl.Capability) bool {
		return !v.caller.Decide(p.AdminResource(), c).Allowed
	})
}

var (
	anyPrincipal = acl.MustPattern("admin/principals/*")
	anyGroup     = acl.MustPattern("admin/groups/*")
	anyRole      = acl.MustPattern("admin/roles/*")
	anyGrant     = acl.MustPattern("admin/grants/*")
	everything   = acl.MustPattern("*").Region()
)

// maySome reports whether the viewer is given a capability on any part of an area of the auth API.
func (v *visit) maySome(c acl.Capability, area acl.Pattern) bool {
	return slices.ContainsFunc(v.caller.Grants(), func(g acl.Grant) bool {
		return g.Capability == c && g.Effect == acl.Allow && g.Pattern.IsAdmin() && g.Pattern.Overlaps(area) &&
			g.Principal != acl.Anonymous
	})
}

func (v *visit) mayAudit() bool { return v.caller.Decide(acl.AuditResource, acl.Read).Allowed }

// pageOf names a principal in the query, since the name of a user or a group may hold slashes and dots.
func pageOf(p acl.Principal) string { return link(Root+string(p.Kind()), "name", p.Name()) }
