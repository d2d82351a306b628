package manage

import (
	"slices"
	"strings"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// mostSuggestions bounds the names of one request that are compared with everybody's.
const mostSuggestions = 50

// unclaimed returns the test for a user or a group that nobody is or is in. Those may be named ahead
// of a login, so nothing else catches a mistake in them.
func unclaimed(m *model.Model) func(acl.Principal) bool {
	reported := sync.OnceValue(m.ReportedGroups)
	return func(p acl.Principal) bool {
		return p.Kind() == acl.KindUser && m.Owners[p] == nil || p.Kind() == acl.KindGroup && m.Groups[p] == nil && len(reported()[p]) == 0
	}
}

// nameWarnings points out the unclaimed among some names. Only a caller who has a right over some
// grants, or may read the name, learns whether anyone has it.
func nameWarnings(v permit.View, names ...acl.Principal) (warnings []Warning) {
	isUnclaimed, delegates := unclaimed(v.Model), v.Delegates()
	for _, p := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if !isUnclaimed(p) || !delegates && !v.May(acl.Read, p.AdminResource()) {
			continue
		}
		text, meant := "nobody has logged in as "+string(p), ""
		if p.Kind() == acl.KindGroup {
			text = string(p) + " is not kept here, and nobody has logged in as a member of it"
		}
		if len(warnings) < mostSuggestions {
			meant = v.Suggest(string(p))
		}
		if meant == "" {
			warnings = append(warnings, Warning{Text: text + " yet: check the spelling"})
		} else {
			warnings = append(warnings, Warning{Text: text + ": " + meant, Grave: true})
		}
	}
	return warnings
}

// unknownNames is [nameWarnings] for those to whom changes give something.
func unknownNames(v permit.View, changes []model.Change) []Warning {
	var names []acl.Principal
	created := map[acl.Principal]bool{}
	for _, c := range changes {
		switch {
		case c.Remove:
		case c.Member != nil:
			names = append(names, c.Member.Member)
		case c.Grant != nil, c.Binding != nil:
			names = append(names, c.Holder())
		default:
			created[c.Principal()] = true
		}
	}
	return nameWarnings(v, slices.DeleteFunc(names, func(p acl.Principal) bool { return created[p] })...)
}

// stillMember warns where taking a member out of a group has not done that.
func stillMember(v permit.View, m model.Member, removed bool) []Warning {
	switch {
	case slices.Contains(v.IdentityOf(m.Member).Groups, m.Group):
		return []Warning{{Text: v.Label(m.Member) + " is still in " + string(m.Group) + ", because the identity provider reports them in it"}}
	case removed:
		return nil
	}
	text := string(m.Member) + " was not in " + string(m.Group)
	if meant := v.Suggest(string(m.Member)); meant != "" && (v.Owners[m.Member] == nil || !v.Knows(m.Member)) {
		text += ": " + meant
	}
	return []Warning{{Text: text}}
}

// refuseNames is p's refusal, with a suggestion for the first of the typed principals that is not a
// valid one, such as Nina or an address.
func refuseNames(caller authority.Caller, p refusal.Problems, typed ...string) error {
	for _, text := range typed {
		_, err := acl.ParsePrincipal(text)
		if err == nil || text == "" || !caller.Authenticated() {
			continue
		}
		meant := authority.Read(caller, func(v permit.View) string { return v.Suggest(text) })
		if meant == "" && !strings.Contains(text, ":") {
			meant = "for a person, write user:ID"
		}
		if i := slices.IndexFunc(p, func(f client.FieldError) bool { return f.Message == err.Error() }); i >= 0 && meant != "" {
			p[i].Message += "; " + meant
		}
		break
	}
	return p.Err()
}
