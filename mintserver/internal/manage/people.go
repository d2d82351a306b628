package manage

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// Person is what a caller may be told of a user or an account.
type Person = permit.Person

// Describe returns what the caller may be told of an account or a user.
func Describe(caller authority.Caller, p acl.Principal) Person {
	return authority.Read(caller, func(v permit.View) Person { return v.Person(p) })
}

// Unclaimed returns the warning about a user or a group that nobody is or is in, or the empty string.
func Unclaimed(caller authority.Caller, p acl.Principal) string {
	return firstText(authority.Read(caller, func(v permit.View) []Warning { return nameWarnings(v, p) }))
}

// Overridden returns the warning about one rule's exceptions that others undo, or the empty string.
func Overridden(caller authority.Caller, rule []acl.Grant) string {
	return firstText(authority.Read(caller, func(v permit.View) []Warning { return storedOverrides(v, rule) }))
}

func firstText(warnings []Warning) string {
	if warnings = tidy(warnings); len(warnings) == 0 {
		return ""
	}
	return warnings[0].Text
}

// findsPrincipal is [Window.finds] with a person's names and address as further texts. Whether the caller
// may be told those can be slow to work out, so a list asks this last.
func (w Window) findsPrincipal(v permit.View, p acl.Principal, texts ...string) bool {
	if w.finds(append(texts, string(p))...) {
		return true
	}
	if !w.mayFindPrincipal(v, p) {
		return false
	}
	person := v.Person(p)
	return w.finds(person.Name, person.KnownAs, person.Email)
}

// mayFindPrincipal is quick, and only its no is certain.
func (w Window) mayFindPrincipal(v permit.View, p acl.Principal) bool {
	o := v.Owners[p]
	return w.finds(string(p)) || o != nil && o.User != nil &&
		(w.finds(o.User.DisplayName, o.User.KnownAs) || w.finds(o.User.Email) && v.ReadsOwner(p))
}

// AllGroups is [Manager.Groups] with the members that identity providers report, and with the groups
// that are only reported, or only named in a grant or a binding.
func (m *Manager) AllGroups(_ context.Context, caller authority.Caller, w Window) (client.Page[client.Group], error) {
	return authority.Inspect(caller, func(v permit.View) (client.Page[client.Group], error) {
		reported := v.ReportedGroups()
		all := slices.AppendSeq(slices.AppendSeq(slices.Collect(v.Policy.Holders()), maps.Keys(v.Groups)), maps.Keys(reported))
		all = slices.DeleteFunc(all, func(p acl.Principal) bool { return p.Kind() != acl.KindGroup })
		return scanPrincipals(w, all, func(p acl.Principal) (client.Group, bool) {
			group := wholeGroup(v.Model, p, reported[p])
			return group, v.May(acl.Read, p.AdminResource()) && w.finds(group.Name, group.Description)
		})
	})
}

// AnyGroup returns one group as [Manager.AllGroups] does, even if nothing knows of it.
func (m *Manager) AnyGroup(_ context.Context, caller authority.Caller, name string) (client.Group, error) {
	return authority.Inspect(caller, func(v permit.View) (client.Group, error) {
		if _, err := v.Find(name, acl.Group, acl.Read); err != nil && !client.HasCode(err, client.CodeGroupNotFound) {
			return client.Group{}, err
		}
		p := acl.Principal("group:" + name)
		return wholeGroup(v.Model, p, v.ReportedGroups()[p]), nil
	})
}

func wholeGroup(m *model.Model, p acl.Principal, reported []acl.Principal) client.Group {
	group := groupToWire(cmp.Or(m.Groups[p], &model.Group{Principal: p}), m.Policy.Members(p))
	slices.Sort(reported)
	group.Reported, group.NotKept = convert(slices.Compact(reported), func(p acl.Principal) string { return string(p) }), m.Groups[p] == nil
	return group
}
