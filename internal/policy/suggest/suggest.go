// Package suggest turns a summary of traffic into a policy that allows it and little else.
package suggest

import (
	"cmp"
	"maps"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
)

// Input is what a server knows.
type Input struct {
	Policy  policy.State
	Users   []client.User
	Traffic []client.TrafficEntry
	// Anonymous is what may be suggested for callers without a credential.
	Anonymous acl.Capabilities
}

// Result is a suggestion.
type Result struct {
	// Policy is the present policy with Added, and without what anonymous is allowed on *.
	Policy client.Policy
	Added  []client.PolicyGrant
	// Skipped is traffic that was let through and that Policy does not allow.
	Skipped []Skipped
	// Unconfirmed says that some of Added rests on requests that the upstream may have refused.
	Unconfirmed bool
	// Withheld says that some of Skipped is so only because anonymous may not be given it.
	Withheld bool
}

// Skipped is traffic for which nothing is suggested.
type Skipped struct {
	Entry  client.TrafficEntry
	Reason string
}

// need is the traffic that one set of patterns is to cover.
type need struct {
	principal  acl.Principal
	capability acl.Capability
	repository string
}

// Suggest changes in.Policy into the suggested one.
func Suggest(in Input) Result {
	maps.DeleteFunc(in.Policy.Grants, func(g acl.Grant, _ string) bool {
		return g.Principal == acl.Anonymous && g.Effect == acl.Allow && g.Pattern.String() == "*"
	})
	var result Result
	identities := identitiesOf(in)
	replay := policy.NewReplay(in.Policy.Rules(), func(who acl.Principal) acl.Identity { return identities[who] })
	needs, uploads := map[need][]area{}, uploadsOf(in)
	for _, e := range in.Traffic {
		who := acl.Principal(e.Principal)
		_, active := identities[who]
		verdict := replay.Judge(e)
		// What a grant allowed then and none does now was taken away on purpose.
		if verdict == policy.Passes || e.Outcome == client.OutcomeDenied || e.Outcome == client.OutcomeAllowed {
			continue
		}
		capability, _ := acl.ParseCapability(string(e.Capability))
		a, reason := areaOf(e)
		doubt := objection(e, in.Anonymous)
		switch {
		case e.Principal == client.OtherPrincipals:
			reason = "the summary no longer says whose it is"
		case !active:
			reason = "its caller is deleted, disabled or not yours to read"
		case verdict == policy.Excepted:
			reason = "an exception refuses it"
		case doubt != "":
			reason = doubt
		case e.Caveat == client.CaveatNotFound && !uploads[placeOf(e, a)]:
			reason = "the upstream had nothing there"
		}
		if reason != "" {
			result.Skipped = append(result.Skipped, Skipped{e, reason})
			result.Withheld = result.Withheld || reason == withoutCredential || reason == badCredential
			continue
		}
		n := need{who, capability, a.repository()}
		needs[n] = append(needs[n], a)
		result.Unconfirmed = result.Unconfirmed || e.Caveat == client.CaveatUnconfirmed
	}
	result.Added = grant(in.Policy, needs)
	result.Policy = in.Policy.Policy()
	slices.SortStableFunc(result.Skipped, func(a, b Skipped) int { return cmp.Compare(b.Entry.Count, a.Entry.Count) })
	return result
}

// identitiesOf returns those who can still make requests.
func identitiesOf(in Input) map[acl.Principal]acl.Identity {
	identities := map[acl.Principal]acl.Identity{acl.Anonymous: {}}
	for who, record := range in.Policy.Records {
		if who.Kind() == acl.KindAccount && !record.IsDisabled() {
			identities[who] = acl.Identity{Principal: who, Class: acl.AuthenticatedService}
		}
	}
	for _, u := range in.Users {
		if who, err := acl.User(u.ID); err == nil && !u.Disabled {
			identities[who] = policy.UserIdentity(who, u.Provider, u.Groups)
		}
	}
	return identities
}

func grant(state policy.State, needs map[need][]area) []client.PolicyGrant {
	exceptions := map[acl.Principal][]acl.Grant{}
	for g := range state.Grants {
		if g.Effect == acl.Except {
			exceptions[g.Principal] = append(exceptions[g.Principal], g)
		}
	}
	var added []acl.Grant
	for n, areas := range needs {
		// An allow that is more specific than an exception would open what that closes.
		reopens := func(p acl.Pattern) bool {
			return slices.ContainsFunc(exceptions[n.principal], func(g acl.Grant) bool { return g.Capability == n.capability && g.Pattern.Overlaps(p) })
		}
		for _, pattern := range cover(areas, reopens) {
			g := acl.Grant{Principal: n.principal, Pattern: pattern, Capability: n.capability, Effect: acl.Allow}
			if _, present := state.Grants[g]; !present {
				added, state.Grants[g] = append(added, g), ""
			}
		}
	}
	return policy.FoldGrants(added)
}
