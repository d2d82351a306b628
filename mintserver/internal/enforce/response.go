package enforce

import (
	"bufio"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
)

// edits are the changes to an answer.
type edits struct {
	// private keeps it out of shared caches.
	private bool
	// sharedOrigin says that people are logged in at this origin, and sandbox that the answer may
	// also be somebody's upload.
	sharedOrigin, sandbox bool
	// site is set if links to this server must say https.
	site site
	// onSuccess runs before a 2xx status is sent, and may replace the answer.
	onSuccess func() *refusal
	// overrule may replace the answer, whatever its status.
	overrule func() *refusal
	// origin may read what either puts in its place.
	origin string
	// onStatus hears the upstream's final status before the client does.
	onStatus func(int)
}

func (t *trial) edits() edits {
	return edits{
		private: t.Enforcing && t.private && !t.openToAll(), sharedOrigin: t.Resolver.LoginEnabled(), sandbox: t.needsSandbox(), site: t.site(),
		origin: t.Origins.of(t.request),
	}
}

// openToAll reports whether the request is a read that would have passed without its credential too.
func (t *transit) openToAll() bool {
	n := &t.route.Need
	if t.Check != nil || n.Access != route.Read || n.Extent != route.One || len(n.Aliases)+len(t.route.More) > 0 {
		return false
	}
	nobody, err := t.Authority.Anonymous(t.request.Context(), t.caller.Address)
	return err == nil && nobody.Decide(n.Resource, acl.Read).Allowed
}

func (e *edits) none() bool {
	return !e.private && !e.sharedOrigin && e.site.host == "" && e.onSuccess == nil && e.overrule == nil && e.onStatus == nil
}

func (e *edits) apply(header http.Header) {
	if e.private {
		makePrivate(header)
	}
	if e.site.host != "" {
		e.site.secureLinks(header)
	}
	if e.sharedOrigin {
		if cookies := header["Set-Cookie"]; cookies != nil {
			header["Set-Cookie"] = slices.DeleteFunc(cookies, identify.OwnCookie)
		}
		delete(header, "Service-Worker-Allowed")
	}
	if e.sandbox {
		sandbox(header)
	}
}

// makePrivate overrules the upstream, which does not know that a credential was needed.
func makePrivate(header http.Header) {
	directives := "private"
	for _, value := range header["Cache-Control"] {
		quoted := false
		for directive := range strings.FieldsFuncSeq(value, func(c rune) bool {
			quoted = quoted != (c == '"')
			return c == ',' && !quoted
		}) {
			directive = strings.TrimSpace(directive)
			name, _, _ := strings.Cut(strings.ToLower(directive), "=")
			if name = strings.TrimSpace(name); name != "" && name != "public" && name != "private" && name != "s-maxage" {
				directives += ", " + directive
			}
		}
	}
	for name := range header {
		// Each of these outranks Cache-Control at some cache.
		if strings.HasSuffix(name, "-Cache-Control") || name == "Surrogate-Control" || name == "Edge-Control" || name == "X-Accel-Expires" {
			delete(header, name)
		}
	}
	header["Cache-Control"] = []string{directives}
}

// editedWriter applies edits as the header leaves.
type editedWriter struct {
	http.ResponseWriter
	edits
	started, replaced bool
}

func (w *editedWriter) WriteHeader(status int) {
	if w.started {
		return
	}
	w.started = status >= http.StatusOK || status == http.StatusSwitchingProtocols
	if w.started && w.onStatus != nil {
		w.onStatus(status)
	}
	replace := w.overrule
	if w.onSuccess != nil && status >= http.StatusOK && status < http.StatusMultipleChoices {
		replace = w.onSuccess
	}
	if replace != nil && w.started {
		if refused := replace(); refused != nil {
			w.replaced = true
			clear(w.Header())
			shareWith(w.Header(), w.origin)
			writeError(w.ResponseWriter, asProblem, refused.status, refused.message)
			return
		}
	}
	w.apply(w.Header())
	w.ResponseWriter.WriteHeader(status)
}

func (w *editedWriter) start() { w.WriteHeader(http.StatusOK) }

func (w *editedWriter) Write(p []byte) (int, error) {
	if w.start(); w.replaced {
		return len(p), nil
	}
	return w.ResponseWriter.Write(p)
}

// Flush is for handlers that assert [http.Flusher], as ArtifactAPI's event stream does.
func (w *editedWriter) Flush() {
	w.start()
	_ = http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *editedWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffer, err := http.NewResponseController(w.ResponseWriter).Hijack()
	if err == nil && w.onStatus != nil {
		w.onStatus(http.StatusSwitchingProtocols)
	}
	w.started = w.started || err == nil
	return conn, buffer, err
}

func (w *editedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
