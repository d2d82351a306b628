package permit

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Actor is who asks, as plain data.
type Actor struct {
	Principal   acl.Principal
	Address     netip.Addr
	Owner       *model.Owner // nil without a valid credential
	TokenID     string
	Scope       acl.Scope
	Limited     bool // its token has a scope or an expiry that it must not shed
	Interactive bool // a person who has just shown a session or a password
	// LacksCertificate says that the server wants a client certificate of whoever makes tokens, and none came.
	LacksCertificate bool
}

// Authenticated reports whether the actor has a valid credential.
func (a Actor) Authenticated() bool { return a.Owner != nil }

// OwnsTokensOf reports whether the actor is the person whose tokens those are, in person.
func (a Actor) OwnsTokensOf(p acl.Principal) bool { return a.Interactive && a.Principal == p }

// Record returns the audit record of something that the actor did.
func (a Actor) Record(at time.Time, action string, about acl.Principal, detail string) model.Audit {
	r := model.Audit{At: at, Actor: string(a.Principal), ActorTokenID: a.TokenID, Action: action, Principal: about, Detail: detail}
	if a.Address.IsValid() {
		r.Address = a.Address.String()
	}
	return r
}

// View is the model as one actor meets it. It is only valid while the model is locked for reading.
type View struct {
	*model.Model
	Actor   Actor
	Subject *acl.Subject
	Budget  *acl.Budget // nil unless the work is rationed
}

// NewView returns an actor's view of m.
func NewView(m *model.Model, actor Actor) View {
	return View{Model: m, Actor: actor, Subject: m.SubjectOf(actor.Owner)}
}

// Denial is a refusal that knows which right was missing, for the decision log.
type Denial struct {
	error
	Resource   string
	Whole      bool
	Capability acl.Capability
	Grant      *acl.Grant
}

func (d Denial) Unwrap() error { return d.error }

// May reports whether the actor has a capability on a resource.
func (v View) May(capability acl.Capability, resource string) bool {
	return v.Subject.Decide(resource, capability, v.Actor.Scope).Allowed
}

// Need refuses unless the caller has all of the capabilities on resource.
func (v View) Need(resource string, capabilities ...acl.Capability) error {
	if !v.Actor.Authenticated() {
		return refusal.Unauthenticated()
	}
	for _, c := range capabilities {
		d := v.Subject.Decide(resource, c, v.Actor.Scope)
		if d.Allowed {
			continue
		}
		refused := refusal.Forbidden("this needs %s on %s, which %s does not have", c, resource, v.Actor.Principal)
		if d.OutOfScope {
			refused = refusal.Forbidden("this needs %s on %s, which is outside the token's scope", c, resource)
		}
		return Denial{error: refused, Resource: resource, Capability: c, Grant: d.Grant}
	}
	return nil
}

// Manages reports whether the actor's admin/grants/… right with this capability covers a region.
func (v View) Manages(region acl.Region, capability acl.Capability) bool {
	return v.Subject.MayManage(region, capability, v.Actor.Scope)
}

// NeedToManage refuses unless [View.Manages].
func (v View) NeedToManage(region acl.Region, capability acl.Capability) error {
	if !v.Manages(region, capability) {
		resource := "admin/grants/" + region.String()
		return Denial{
			error:    refusal.Forbidden("this needs %s on all of %s, which %s does not have", capability, resource, v.Actor.Principal),
			Resource: resource, Whole: strings.HasSuffix(resource, "*"), Capability: capability,
		}
	}
	return nil
}

// Find returns the present state of an account, user, group or role, as the change that would put
// it there. It refuses before it looks, so that a stranger cannot learn which names exist.
func (v View) Find(name string, principal func(string) (acl.Principal, error), capabilities ...acl.Capability) (model.Change, error) {
	p, err := principal(name)
	if err != nil {
		return model.Change{}, refusal.Invalid("name", err)
	}
	if !p.IsBuiltin() || !slices.Equal(capabilities, []acl.Capability{acl.Read}) {
		if err := v.Need(p.AdminResource(), capabilities...); err != nil {
			return model.Change{}, err
		}
	}
	c := model.Change{Group: v.Groups[p], Role: v.Roles[p]}
	if o := v.Owners[p]; o != nil {
		c.Account, c.User = o.Account, o.User
	}
	if c.Principal() == "" {
		return c, v.Missing(p)
	}
	return c, nil
}
