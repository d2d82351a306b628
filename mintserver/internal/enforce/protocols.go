package enforce

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

// form is what became of reading a multipart form.
type form struct {
	// wide says why the form needs all that is below its path.
	wide error
	// overran is set once a part that was not judged has been kept from the upstream.
	overran *atomic.Bool
}

var (
	errFormUnseen    = errors.New("forward-auth does not see which file it holds")
	errFormDisguised = errors.New("with its Content-Encoding or Connection header, the upstream may read it as another")
)

// noticeForm widens the needs of a POST whose body names what it changes.
func (t *transit) noticeForm() {
	if t.route.Kind == route.Post && mentions(t.request.Header, "Content-Type", "multipart") {
		t.route.AsForm()
		t.form.wide = errFormUnseen
	}
}

// readForm narrows a form's needs to its file. It reads only up to that file, and leaves the body
// as it found it.
func (t *trial) readForm(w http.ResponseWriter) {
	r := t.request
	// A proxy drops the headers that Connection names, and without a type some servers find URL-encoded fields in a body.
	if r.Header["Content-Encoding"] != nil || mentions(r.Header, "Connection", "content-type") {
		t.form.wide = errFormDisguised
		return
	}
	if r.Body == nil {
		r.Body = http.NoBody
	}
	if t.Enforcing {
		defer limitReading(w)()
	}
	all := t.route.Need
	var start bytes.Buffer
	end, err := t.route.ReadForm(only(r.Header["Content-Type"]), r.URL.RawQuery, io.TeeReader(r.Body, &start))
	body := io.MultiReader(&start, r.Body)
	if t.form.wide = err; err == nil && t.Enforcing && !t.mayChange(&all) {
		t.form.overran = &atomic.Bool{}
		body = &watchedForm{body: body, end: end, overran: t.form.overran}
	}
	r.Body = struct {
		io.Reader
		io.Closer
	}{body, r.Body}
}

func (t *trial) mayChange(n *route.Need) bool {
	return t.undecided == nil && t.decide(n, acl.Create).Allowed && t.decide(n, acl.Write).Allowed
}

// explain adds to a refusal why the form needs so much.
func (f *form) explain(refused *refusal) *refusal {
	if f.wide == nil || refused == nil || refused.status != http.StatusForbidden {
		return refused
	}
	return refused.because("a form may change any of that: " + f.wide.Error())
}

// cutShort is the answer to a form that did not reach the upstream whole, or nil.
func (f *form) cutShort() *refusal {
	if f.overran == nil || !f.overran.Load() {
		return nil
	}
	return malformed(route.ErrFormGoesOn)
}

// watchedForm ends in an error before a part that was not judged.
type watchedForm struct {
	body    io.Reader
	end     *route.FormEnd
	overran *atomic.Bool
}

func (f *watchedForm) Read(p []byte) (int, error) {
	n, err := f.body.Read(p)
	if f.overran.Load() || f.end.Check(p[:n]) != nil {
		f.overran.Store(true)
		return 0, route.ErrFormGoesOn
	}
	return n, err
}

// listed asks a Python package index whether it has the file.
func (t *transit) listed(n *route.Need) (bool, error) {
	ctx, stop := t.probeContext(t.probeTime())
	defer stop()
	indexed := false
	for _, at := range n.Index.Pages {
		ask := t.subrequest(ctx, http.MethodGet, at, "")
		ask.Header.Set("Accept", "text/html, */*;q=0.1")
		ask.Header.Set("Cache-Control", "no-cache")
		switch page := t.capture(ask, maxListSize); {
		case page.status >= http.StatusInternalServerError:
			return false, errUnreachable
		case page.status == http.StatusNotFound || sendsToPyPI(page.header):
		case page.status != http.StatusOK:
			return false, fmt.Errorf("the upstream answered %d when asked for %s", page.status, at)
		case page.overflow || page.header.Get("Content-Encoding") != "":
			return false, fmt.Errorf("the upstream's page %s is too long or is compressed", at)
		case n.Index.Lists(page.body.String()):
			return true, nil
		default:
			indexed = true
		}
	}
	if indexed {
		return false, nil
	}
	// An index without /simple/, such as Artipie's, keeps the file in its project's folder.
	return t.probe(n)
}

// sendsToPyPI reports whether an answer is how pypiserver says that it lacks a project.
func sendsToPyPI(header http.Header) bool {
	to, err := url.Parse(header.Get("Location"))
	return err == nil && to.Host == "pypi.org"
}

// exceptedSynonym finds an except on another name of the same git repository. One that also matches
// the name in the request has lost to a more specific allow already.
func (t *transit) exceptedSynonym(n *route.Need, c acl.Capability) (verdict, bool) {
	for _, synonym := range n.Synonyms {
		if d := t.caller.Decide(synonym, c); d.ExceptsOtherThan(n.Resource, t.caller.Principal.Name()) {
			return verdict{d, c, synonym}, true
		}
	}
	return verdict{}, false
}
