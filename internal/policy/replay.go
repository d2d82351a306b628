package policy

import (
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Verdict is what a policy makes of an entry of the traffic summary.
type Verdict uint8

// The verdicts.
const (
	Passes    Verdict = iota
	Refused           // nothing allows it
	Excepted          // an exception refuses it
	Uncertain         // the entry is too coarse: some of what it stands for is allowed, and some is not
)

// Replay judges recorded traffic by a policy. The scopes of the tokens that made it are not recorded.
type Replay struct {
	rules    *acl.Policy
	identify func(acl.Principal) acl.Identity
	subjects map[string]*acl.Subject
	allows   map[string][]acl.Grant
}

// NewReplay returns a replay under rules. identify says how a principal would be known on its next
// request: the zero identity if its credentials would no longer work.
func NewReplay(rules *acl.Policy, identify func(acl.Principal) acl.Identity) *Replay {
	return &Replay{rules, identify, map[string]*acl.Subject{}, map[string][]acl.Grant{}}
}

// Judge decides one entry.
func (r *Replay) Judge(e client.TrafficEntry) Verdict {
	capability, err := acl.ParseCapability(string(e.Capability))
	if err != nil {
		return Uncertain
	}
	subject := r.subject(e.Principal)
	var decision acl.Decision
	if e.Extent == client.ExtentExact {
		decision = subject.Decide(e.Resource, capability, nil)
	} else {
		decision = subject.Covers(RegionOf(e), capability, nil)
	}
	switch {
	case decision.Allowed:
		return Passes
	case e.Principal == client.OtherPrincipals, e.Extent == client.ExtentCoarse && r.allowsPart(e, capability):
		return Uncertain
	case decision.Grant != nil:
		return Excepted
	}
	return Refused
}

func (r *Replay) subject(principal string) *acl.Subject {
	if r.subjects[principal] == nil {
		var id acl.Identity
		if who := acl.Principal(principal); who.CanLogIn() && principal != client.OtherPrincipals {
			id = r.identify(who)
		}
		r.subjects[principal] = r.rules.Subject(id)
	}
	return r.subjects[principal]
}

// RegionOf returns the resources that an entry may stand for.
func RegionOf(e client.TrafficEntry) acl.Region {
	switch {
	case e.Extent == client.ExtentExact:
		return acl.Exactly(e.Resource)
	case e.Resource == "*":
		return acl.MustPattern("*").Region()
	}
	return acl.Prefixed(strings.TrimSuffix(e.Resource, "*"))
}

// allowsPart reports whether any allow reaches into a coarse entry.
func (r *Replay) allowsPart(e client.TrafficEntry, capability acl.Capability) bool {
	if _, listed := r.allows[e.Principal]; !listed {
		r.allows[e.Principal] = r.subject(e.Principal).Grants()
	}
	// A folder's name may hold characters that a pattern cannot; then the folder above stands in.
	folder := strings.TrimSuffix(e.Resource, "*")
	if at := strings.IndexAny(folder, "*{}"); at >= 0 {
		folder = folder[:strings.LastIndexByte(folder[:at], '/')+1]
	}
	area, err := acl.ParsePattern(folder + "*")
	for _, g := range r.allows[e.Principal] {
		if g.Effect == acl.Allow && g.Capability == capability && (err != nil || g.Pattern.Overlaps(area)) {
			return true
		}
	}
	return false
}

// UserIdentity is how a user is known after a login that reports these groups.
func UserIdentity(user acl.Principal, provider string, groups []string) acl.Identity {
	id := acl.Identity{Principal: user, Class: acl.Authenticated + ":" + acl.Principal(provider)}
	for _, name := range groups {
		if group, err := acl.Group(name); err == nil {
			id.Groups = append(id.Groups, group)
		}
	}
	return id
}
