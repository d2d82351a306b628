package enforce

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

const (
	bodyTimeout = 30 * time.Second
	// orphanTimeout is how long the upstream's answer is awaited after the client has gone.
	orphanTimeout = time.Minute
)

// Wrap judges each request before next sees it, and sends next the probes too. It changes the
// request that it is given.
func (e *Enforcer) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if e.Origins.answerPreflight(w, r) {
			return
		}
		t := &trial{inline: true}
		t.Enforcer, t.request, t.rawPath, t.upstream = e, r, sentPath(r.URL), next
		t.begin(r.URL.RawQuery)
		if t.route.Kind == route.Token && e.ownsTokenRequest(r) {
			e.ServeToken(w, r)
			return
		}
		defer t.release()
		defer t.answered(noAnswer)
		t.serve(w)
	})
}

// sentPath is the path as routers see it. EscapedPath alone would make a %2f a slash whenever it
// finds another byte that should have been escaped.
func sentPath(u *url.URL) string {
	if u.RawPath != "" {
		// An outer handler may have changed Path and left RawPath behind.
		if decoded, err := url.PathUnescape(u.RawPath); err != nil || decoded == u.Path {
			return u.RawPath
		}
	}
	return u.EscapedPath()
}

func (t *trial) serve(w http.ResponseWriter) {
	if t.route.HasBody() {
		t.readBody(w)
	} else if t.route.Kind == route.Form {
		t.readForm(w)
	}
	if t.filters() {
		t.serveFiltered(w)
		return
	}
	refused := t.judge()
	if refused == nil && t.changesOwnership() {
		if refused = t.lock(t.route.Need.Resource); refused == nil {
			refused = t.judgeReuse()
		}
	}
	if t.takesEffect(refused) {
		t.refuseAndDrain(w, refused)
		return
	}
	if t.route.Kind == route.Upload {
		t.confineUpload()
	}
	t.pass(w, refused == nil)
}

// takesEffect reports whether the request stops here.
func (t *trial) takesEffect(refused *refusal) bool {
	return refused != nil && (t.Enforcing || refused == errLogIn)
}

var errBodyUnread = errors.New("the body did not arrive whole and in time")

// readBody narrows the request's needs, and leaves the body as it found it.
func (t *trial) readBody(w http.ResponseWriter) {
	r := t.request
	if r.ContentLength > route.MaxBodySize {
		t.invalid = route.ErrBodyTooLarge
		return
	}
	if r.Body == nil {
		r.Body = http.NoBody
	}
	if t.Enforcing {
		defer limitReading(w)()
	}
	body, err := peekBody(r, route.MaxBodySize+1)
	if t.invalid = errBodyUnread; err == nil {
		t.invalid = t.route.ReadBody(body, t.RemoteHosts)
	}
}

// limitReading keeps a stranger from holding a connection with a body that never ends.
func limitReading(w http.ResponseWriter) (lift func()) {
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Now().Add(bodyTimeout))
	return func() { _ = controller.SetReadDeadline(time.Time{}) }
}

// confineUpload turns a mount that is not allowed into an ordinary upload: clients give up on a 403.
func (t *trial) confineUpload() {
	r := t.request
	if t.route.Mount != nil && t.judgeMount() != nil && t.Enforcing {
		u := *r.URL
		u.RawQuery = route.WithoutMount(u.RawQuery)
		r.URL, r.RequestURI, r.Form = &u, u.RequestURI(), nil
	}
	if t.Enforcing && t.hidesMount() {
		r.Header.Set("Content-Type", "application/octet-stream")
	}
}

func (t *trial) pass(w http.ResponseWriter, allowed bool) {
	ctx := withPrincipal(t.request.Context(), t.caller.Principal)
	if t.unlock != nil || t.changesOwnership() {
		var stop func()
		ctx, stop = outlastClient(ctx)
		defer stop()
	}
	t.vouch(t.request.Header)
	edits := t.edits()
	out := t.request.WithContext(ctx)
	t.addressPublicly(out)
	// A copy, because net/http fills in the trailers that are still to come when the body ends.
	out.Trailer = out.Trailer.Clone()
	t.Resolver.StripCredentials(out.Trailer)
	if t.changesOwnership() {
		edits.onSuccess = t.ownershipChange(ctx, allowed)
	}
	if t.form.overran != nil {
		edits.overrule = t.form.cutShort
	}
	if len(t.awaiting) > 0 {
		edits.onStatus = t.answered
	}
	upstream := t.editingUpstream()
	if edits.none() {
		upstream.ServeHTTP(w, out)
		return
	}
	edited := &editedWriter{ResponseWriter: w, edits: edits}
	upstream.ServeHTTP(edited, out)
	edited.start()
}

// outlastClient waits for the upstream's answer although the client hangs up. The upstream may go
// through with the change, and neither a lock nor the record of owners can ignore that.
func outlastClient(client context.Context) (ctx context.Context, stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(client))
	unwatch := context.AfterFunc(client, func() {
		select {
		case <-ctx.Done():
		case <-time.After(orphanTimeout):
			cancel()
		}
	})
	return ctx, func() {
		unwatch()
		cancel()
	}
}
