package authority

import (
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/replica"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload"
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
	replica     *replica.Replica
	era         replica.Era  // from before the request read anything
	owner       *model.Owner // nil for anonymous
	token       *replica.Token
	hash        token.Hash     // of token
	pass        *workload.Pass // of an identity token, which token then points into
	certificate string         // the name by which a certificate was recognised
}

// Authenticated reports whether the caller has a valid credential.
func (c Caller) Authenticated() bool { return c.owner != nil }

// Interactive reports whether the caller is a person with a login session or a password.
func (c Caller) Interactive() bool { return c.interactive }

// TokenID is the id of the caller's token or session, or empty. For an identity token it names the
// trust and the job.
func (c Caller) TokenID() string {
	if c.token == nil {
		return ""
	}
	return c.token.ID
}

// Token describes the caller's token or session, if it has one.
func (c Caller) Token() *client.Token {
	t := c.token
	if t == nil {
		return nil
	}
	return new(c.describe(store.Token{
		ID: t.ID, OwnerID: t.OwnerID, Kind: t.Kind, Principal: t.Principal, Label: t.Label, Scope: t.Scope.Strings(),
		CreatedAt: t.CreatedAt, ExpiresAt: t.ExpiresAt, LastUsedAt: c.replica.Now(),
	}))
}

// Decide judges one resource. It does not allocate, and takes a pointer only to spare a copy.
func (c *Caller) Decide(resource string, capability acl.Capability) (d acl.Decision) {
	c.replica.Read(func(m *model.Model) {
		d = m.SubjectOf(c.owner).Decide(resource, capability, c.scope())
	})
	return d
}

// Covers judges every resource in a region.
func (c Caller) Covers(region acl.Region, capability acl.Capability) acl.Decision {
	return Read(c, func(v permit.View) acl.Decision { return v.Subject.Covers(region, capability, c.scope()) })
}

// MayManage reports whether the caller's admin/grants/… right with this capability covers a region.
func (c Caller) MayManage(region acl.Region, capability acl.Capability) bool {
	return Read(c, func(v permit.View) bool { return v.Manages(region, capability) })
}

// Grants returns every grant that applies to the caller, before its token's scope.
func (c Caller) Grants() []acl.Grant {
	return Read(c, func(v permit.View) []acl.Grant { return v.Subject.Grants() })
}

// Need is [permit.View.Need] for an operation that has nothing else to read.
func (c Caller) Need(resource string, capabilities ...acl.Capability) error {
	return Read(c, func(v permit.View) error { return v.Need(resource, capabilities...) })
}

func (c *Caller) scope() acl.Scope {
	if c.token == nil {
		return nil
	}
	return c.token.Scope
}

// limited reports whether the caller's token has a scope or an expiry that it must not shed.
func (c Caller) limited() bool {
	return c.token != nil && c.token.Kind != client.TokenSession && (len(c.token.Scope) > 0 || !c.token.ExpiresAt.IsZero())
}

func (c Caller) actor() permit.Actor {
	return permit.Actor{
		Principal: c.Principal, Address: c.Address, Owner: c.owner,
		TokenID: c.TokenID(), Scope: c.scope(), Limited: c.limited(), Interactive: c.interactive,
	}
}

func (c Caller) record(action string, about acl.Principal, detail string) model.Audit {
	return c.actor().Record(c.replica.Now(), action, about, detail)
}
