package enforce

import (
	"errors"
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// transit is one request on its way: who sent it, what it asks for, and the upstream that it goes to.
// Its methods find things out, and record no decision.
type transit struct {
	*Enforcer
	// request has the method that is being judged, also on forward-auth.
	request  *http.Request
	rawPath  string
	rawQuery string
	route    route.Request
	form     form
	caller   authority.Caller
	link     link
	// upstream answers probes; it is nil if there is no way to ask.
	upstream http.Handler
}

// trial is the judging of one request.
type trial struct {
	transit
	// invalid says why the request cannot be mapped, and undecided why the caller cannot be told.
	invalid, undecided error

	// inline says that the request passes through here, so that it can be changed and waited for.
	inline bool
	unlock func()

	// private says that more than anonymous's grants went into allowing the request.
	private bool
	// mayUpload says that forward-auth refuses only the mount, so that a login is not called for.
	mayUpload bool
	// pending is set while decisions wait for the embedding program's check.
	pending *pending
	// awaiting are the decisions that the traffic summary gets once the upstream has answered.
	awaiting []audit.Event
}

// begin finds out what the request needs and who sent it.
func (t *trial) begin(rawQuery string) {
	r := t.request
	t.rawQuery = rawQuery
	unsigned, signature, linked := signed.Cut(rawQuery)
	if t.inline {
		// Only then is the signature taken out. A proxy passes it on, with whatever is hidden in it.
		rawQuery = unsigned
	}
	t.invalid = t.Routes.MapInto(&t.route, r.Method, t.rawPath, rawQuery)
	t.noticeForm()
	t.admitPreflight(rawQuery)
	if t.onlyReads() {
		r = t.asRead(r)
	}
	if !t.Enforcing {
		r = r.WithContext(authority.Hurry(r.Context()))
	}
	// A client that escapes the ? has altered its link, which must not be recorded as a resource.
	if linked || signed.In(t.rawPath) {
		t.identifyByLink(r, unsigned, signature)
	} else {
		t.identify(r)
	}
}

// identify takes the caller from the request's own credential.
func (t *trial) identify(r *http.Request) {
	t.undecided = t.Resolver.ResolveInto(&t.caller, r)
	if t.undecided != nil && client.HasCode(t.undecided, client.CodeThrottled) {
		// A password that is not tried is as good as a wrong one: what anonymous may do stays open,
		// provided that this is known.
		t.caller, t.undecided = t.Authority.Anonymous(r.Context(), t.caller.Address)
		t.caller.Rejected = true
	}
}

// judge returns the refusal that enforcement has for the request, or nil. While observing it goes
// on after a refusal, so that all that the request would need is on record.
func (t *trial) judge() *refusal {
	switch {
	case t.invalid != nil:
		t.recordBare(audit.Invalid)
		return malformed(t.invalid)
	case t.route.Kind == route.Ping:
		return t.judgePing()
	case t.route.Need.Access == 0 || isPreflight(t.request):
		return nil
	case t.route.Kind == route.Question && mentions(t.request.Header, "Content-Type", "multipart"):
		t.recordBare(audit.Invalid)
		return malformed(errFormQuestion)
	case t.owesLogin():
		return errLogIn
	}
	return t.checked(t.requireAll)
}

func (t *trial) requireAll() *refusal {
	first := t.require(&t.route.Need)
	for i := range t.route.More {
		if first != nil && t.Enforcing {
			break
		}
		if refused := t.require(&t.route.More[i]); first == nil {
			first = refused
		}
	}
	return t.form.explain(first)
}

// isPreflight reports whether a browser is asking about CORS, which it does without credentials.
func isPreflight(r *http.Request) bool {
	return r.Method == http.MethodOptions && r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// admitPreflight spares a route file a row for OPTIONS: it is enough that the request to come has one.
func (t *trial) admitPreflight(rawQuery string) {
	if errors.Is(t.invalid, route.ErrNoRoute) && isPreflight(t.request) {
		_, t.invalid = t.Routes.Map(t.request.Header.Get("Access-Control-Request-Method"), t.rawPath, rawQuery)
	}
}

func (t *trial) require(n *route.Need) *refusal {
	c, single := n.Access.Capability()
	switch {
	case t.undecided != nil && single:
		t.record(n, c, nil, audit.Undecided)
		return errUndecided
	case t.undecided != nil:
		t.record(n, acl.Create, nil, audit.Undecided)
		t.record(n, acl.Write, nil, audit.Undecided)
		return errUndecided
	case single:
		return t.conclude(n, t.decide(n, c))
	case n.Access == route.Either:
		return t.requireEither(n)
	}
	return t.requireByExistence(n)
}

func (t *trial) requireEither(n *route.Need) *refusal {
	v := t.decide(n, acl.Create)
	if !v.Allowed || v.OnlyAnonymous {
		if write := t.decide(n, acl.Write); write.Allowed && (!v.Allowed || !write.OnlyAnonymous) {
			v = write
		}
	}
	if t.conclude(n, v) != nil {
		return t.lacks(route.Either, n, v)
	}
	return nil
}

// verdict is a decision about one need.
type verdict struct {
	acl.Decision
	capability acl.Capability
	// resource is the need's own, or the alias that was refused.
	resource string
}

func (t *transit) decide(n *route.Need, c acl.Capability) verdict {
	own := t.ask(n, n.Resource, c)
	if !own.Allowed || len(n.Synonyms)+len(n.Aliases) == 0 {
		return verdict{own, c, n.Resource}
	}
	if excepted, found := t.exceptedSynonym(n, c); found {
		return excepted
	}
	// Whoever wrote such a character into a grant meant the name as it stands.
	meant := strings.ContainsAny(own.Grant.Pattern.String(), route.AliasCharacters)
	for _, alias := range n.Aliases {
		d := t.ask(n, alias, c)
		if !d.Allowed && (!meant || d.Grant != nil && d.Grant.Effect == acl.Except) {
			return verdict{d, c, alias}
		}
	}
	return verdict{own, c, n.Resource}
}

func (t *transit) ask(n *route.Need, resource string, c acl.Capability) acl.Decision {
	if n.Extent == route.One {
		return t.caller.Decide(resource, c)
	}
	return t.caller.Covers(n.Region(resource), c)
}

// conclude records a verdict that counts.
func (t *trial) conclude(n *route.Need, v verdict) *refusal {
	switch {
	case v.Allowed && v.OnlyAnonymous:
		t.record(n, v.capability, v.Grant, audit.OnlyAnonymous)
		return nil
	case v.Allowed:
		t.private = true
		t.record(n, v.capability, v.Grant, audit.Allowed)
		return nil
	case t.Enforcing:
		t.record(n, v.capability, v.Grant, audit.Denied)
	default:
		t.record(n, v.capability, v.Grant, audit.WouldDeny)
	}
	return t.lacks(route.Access(v.capability), n, v)
}

func (t *trial) record(n *route.Need, c acl.Capability, deciding *acl.Grant, result audit.Result) {
	e := audit.Event{Capability: c, Grant: deciding, Result: result}
	if t.describe(&e, n); !t.pending.hold(n, &e) {
		t.count(&e)
		t.Recorder.Record(e)
	}
}

// describe says in e who asked for what.
func (t *transit) describe(e *audit.Event, n *route.Need) {
	e.Principal, e.TokenID, e.Rejected, e.Address = t.caller.Principal, t.caller.TokenID(), t.caller.Rejected, t.caller.Address
	e.Method, e.Resource, e.Whole = t.request.Method, n.Pattern(n.Resource), n.Extent != route.One
}

// recordBare records a request that is about no resource.
func (t *trial) recordBare(result audit.Result) { t.record(&route.Need{}, 0, nil, result) }

// judgeMount returns why the blob may not be taken from where the request says.
func (t *trial) judgeMount() *refusal {
	source := t.route.Mount.Source
	if source == nil {
		return forbidden("a mount names one digest and one repository to take it from")
	}
	if refused := t.checked(func() *refusal { return t.require(source) }); refused != nil || !t.Enforcing {
		return refused
	}
	// zot ignores from and takes the blob from any repository, so it has to be in the one that was
	// judged. That only ceases to matter for a caller who may read them all.
	if t.upstream == nil {
		if t.caller.Covers(acl.Subtree("remote"), acl.Read).Allowed {
			return nil
		}
		return forbidden("a mount needs read on all of remote/*, because the upstream cannot be asked where the blob is")
	}
	if found, err := t.exists(source); err != nil || !found {
		return forbidden(source.Resource + " is not there to be mounted")
	}
	return nil
}

var errFormQuestion = errors.New("a POST that needs only read cannot be a multipart form, because a file server may store that")

var errFormPost = errors.New("an upload cannot begin with a form, because a registry may read a mount from it")

// hidesMount reports whether the body of a request may hold parameters that its query does not.
func (t *trial) hidesMount() bool {
	if t.route.Kind != route.Upload || t.request.Method != http.MethodPost {
		return false
	}
	for _, value := range t.request.Header["Content-Type"] {
		if value = strings.ToLower(value); strings.Contains(value, "urlencoded") || strings.Contains(value, "multipart") {
			return true
		}
	}
	return false
}
