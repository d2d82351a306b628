package authority

import (
	"net/netip"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Caller is who makes one request. Its decisions always use the policy of the moment.
type Caller struct {
	Principal acl.Principal // acl.Anonymous without a valid credential
	Address   netip.Addr
	// Rejected says that a credential was sent and is not valid.
	Rejected bool
	// Certified says that the request came with a verified client certificate, whoever's it is.
	Certified bool

	interactive bool // a person who has just shown a session or a password
	authority   *Authority
	owner       *owner // nil for anonymous
	token       *cachedToken
}

// Authenticated reports whether the caller has a valid credential.
func (c Caller) Authenticated() bool { return c.owner != nil }

// Interactive reports whether the caller is a person with a login session or a password.
func (c Caller) Interactive() bool { return c.interactive }

// TokenID is the id of the caller's token or session, or empty.
func (c Caller) TokenID() string {
	if c.token == nil {
		return ""
	}
	return c.token.id
}

// Decide judges one resource. It does not allocate.
func (c Caller) Decide(resource string, capability acl.Capability) acl.Decision {
	a := c.authority
	a.mu.RLock()
	defer a.mu.RUnlock()
	return c.subject(a.model).Decide(resource, capability, c.scope())
}

// Covers judges every resource in a region.
func (c Caller) Covers(region acl.Region, capability acl.Capability) acl.Decision {
	return read(c, func(v view) acl.Decision { return v.subject.Covers(region, capability, c.scope()) })
}

// MayManage reports whether the caller's admin/grants/… right with this capability covers a region.
func (c Caller) MayManage(region acl.Region, capability acl.Capability) bool {
	return read(c, func(v view) bool { return v.manages(region, capability) })
}

// Grants returns every grant that applies to the caller, before its token's scope.
func (c Caller) Grants() []acl.Grant {
	return read(c, func(v view) []acl.Grant { return v.subject.Grants() })
}

func (c Caller) subject(m *model) *acl.Subject {
	if c.owner == nil {
		return m.subject(m.anonymous)
	}
	return m.subject(c.owner)
}

func (c Caller) scope() acl.Scope {
	if c.token == nil {
		return nil
	}
	return c.token.scope
}

// limited reports whether the caller's token has a scope or an expiry that it must not shed.
func (c Caller) limited() bool {
	return c.token != nil && c.token.kind != client.TokenSession && (len(c.token.scope) > 0 || !c.token.expiresAt.IsZero())
}

func (c Caller) record(action string, about acl.Principal, detail string) store.Audit {
	r := store.Audit{At: c.authority.Now(), Actor: string(c.Principal), ActorTokenID: c.TokenID(), Action: action, Principal: about, Detail: detail}
	if c.Address.IsValid() {
		r.Address = c.Address.String()
	}
	return r
}

// view is the model as one caller meets it. It is only valid under the authority's read lock, where
// the Caller's own methods must not be used: they take that lock again.
type view struct {
	*model
	caller  Caller
	subject *acl.Subject
	budget  *acl.Budget // nil unless the work is rationed
}

// read runs look under the read lock.
func read[T any](c Caller, look func(view) T) T {
	a := c.authority
	a.mu.RLock()
	defer a.mu.RUnlock()
	return look(view{model: a.model, caller: c, subject: c.subject(a.model)})
}

// inspect is read for an operation of the auth API, which is closed to anonymous callers.
func inspect[T any](c Caller, look func(view) (T, error)) (result T, err error) {
	if !c.Authenticated() {
		return result, unauthenticated()
	}
	err = read(c, func(v view) error {
		result, err = look(v)
		return err
	})
	return result, err
}

func (v view) may(capability acl.Capability, resource string) bool {
	return v.subject.Decide(resource, capability, v.caller.scope()).Allowed
}

// need refuses unless the caller has all of the capabilities on resource.
func (v view) need(resource string, capabilities ...acl.Capability) error {
	if !v.caller.Authenticated() {
		return unauthenticated()
	}
	for _, c := range capabilities {
		d := v.subject.Decide(resource, c, v.caller.scope())
		if d.Allowed {
			continue
		}
		refusal := forbidden("this needs %s on %s, which %s does not have", c, resource, v.caller.Principal)
		if d.OutOfScope {
			refusal = forbidden("this needs %s on %s, which is outside the token's scope", c, resource)
		}
		return denial{error: refusal, resource: resource, capability: c, grant: d.Grant}
	}
	return nil
}

// need is [view.need] for an operation that has nothing else to read.
func (c Caller) need(resource string, capabilities ...acl.Capability) error {
	return read(c, func(v view) error { return v.need(resource, capabilities...) })
}

func (v view) manages(region acl.Region, capability acl.Capability) bool {
	return v.subject.MayManage(region, capability, v.caller.scope())
}

func (v view) needToManage(region acl.Region, capability acl.Capability) error {
	if !v.manages(region, capability) {
		resource := "admin/grants/" + region.String()
		return denial{
			error:    forbidden("this needs %s on all of %s, which %s does not have", capability, resource, v.caller.Principal),
			resource: resource, whole: strings.HasSuffix(resource, "*"), capability: capability,
		}
	}
	return nil
}
