package permit

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

var anyGrant = acl.MustPattern("admin/grants/*")

// Delegates reports whether the actor has a right over some grants.
func (v View) Delegates() bool { return v.Subject.Reaches(v.Actor.Scope, anyGrant) }

// Knows reports whether the actor may be told of a principal, and of a person's name: it is or is in
// the principal, may read it, one of its groups or the audit trail, or has a right over the grants of
// a place where the principal has access in its own right or through a group.
func (v View) Knows(p acl.Principal) bool {
	if p.Kind() == acl.KindClass || p.IsBuiltin() || slices.Contains(v.Subject.Principals(), p) ||
		v.May(acl.Read, p.AdminResource()) || v.May(acl.Read, acl.AuditResource) {
		return true
	}
	groups := v.Policy.GroupsOf(p)
	if o := v.Owners[p]; o != nil {
		groups = append(groups, o.Identity.Groups...)
	}
	if slices.ContainsFunc(groups, func(group acl.Principal) bool { return v.May(acl.Read, group.AdminResource()) }) {
		return true
	}
	if p.Kind() == acl.KindRole || !v.Delegates() {
		return false
	}
	var rights []acl.Pattern
	for _, holder := range append(groups, p) {
		for _, g := range v.Policy.Alone(holder).Grants() {
			if right, err := acl.ParsePattern("admin/grants/" + g.Pattern.String()); err == nil {
				rights = append(rights, right)
			}
		}
	}
	return v.Subject.Reaches(v.Actor.Scope, rights...)
}

// Person returns a user's name and address, as far as the actor may be told. The address takes the
// right to read the user.
func (v View) Person(p acl.Principal) (name, email string) {
	o := v.Owners[p]
	if o == nil || o.User == nil {
		return "", ""
	}
	if p == v.Actor.Principal || v.May(acl.Read, p.AdminResource()) {
		return o.User.DisplayName, o.User.Email
	}
	if v.Knows(p) {
		name = o.User.DisplayName
	}
	return name, ""
}

// Label is a principal for a message: a user comes with their name, if the actor may be told it.
func (v View) Label(p acl.Principal) string {
	if name, _ := v.Person(p); name != "" && name != p.Name() {
		return string(p) + " (" + name + ")"
	}
	return string(p)
}

// Missing is [refusal.Missing] with the name that was probably meant.
func (v View) Missing(p acl.Principal) *client.Error {
	refused := refusal.Missing(p)
	switch meant := v.Suggest(string(p)); {
	case p.Kind() == acl.KindGroup && len(v.ReportedGroups()[p]) > 0:
		refused.Detail = token.Redact("the group " + p.Name() + " is not kept here, only reported by the identity provider: see aapi group list --reported")
	case meant != "":
		refused.Detail = strings.TrimSuffix(refused.Detail, ": create it first") + ": " + meant
	case p.Kind() == acl.KindAccount:
		refused.Detail += ", or write user:ID for a person"
	}
	return refused
}

// Suggest asks whether one of the principals that the actor knows was meant by text, which need not be
// a valid one. It is empty if none is near.
func (v View) Suggest(text string) string {
	const most = 3
	typed := acl.Principal(text)
	kind, name, prefixed := strings.Cut(strings.ToLower(text), ":")
	if !prefixed || typed.Kind() == acl.KindAccount && kind == string(acl.Authenticated) {
		kind, name = string(acl.KindAccount), strings.ToLower(text)
	}
	costs := map[acl.Principal]int{}
	weigh := func(p acl.Principal, aliases ...string) {
		cost, near := slips(name, strings.ToLower(p.Name()))
		if slices.ContainsFunc(aliases, func(alias string) bool { return alias != "" && strings.EqualFold(alias, name) }) && (!near || cost > 1) {
			cost, near = 1, true
		}
		if string(p.Kind()) != kind {
			cost++
		}
		if near && p != typed {
			costs[p] = cost
		}
	}
	for p, o := range v.Owners {
		if o.User == nil {
			weigh(p)
			continue
		}
		aliases := append(strings.Fields(o.User.DisplayName), o.User.DisplayName)
		if o.User.Email != "" && v.May(acl.Read, p.AdminResource()) {
			mailbox, _, _ := strings.Cut(o.User.Email, "@")
			aliases = append(aliases, o.User.Email, mailbox)
		}
		weigh(p, aliases...)
	}
	classes := append([]acl.Principal{acl.Anonymous}, acl.LoginClasses...)
	for _, p := range slices.AppendSeq(slices.AppendSeq(classes, maps.Keys(v.Groups)), maps.Keys(v.ReportedGroups())) {
		weigh(p)
	}
	if kind == string(acl.KindRole) {
		for p := range v.Roles {
			weigh(p)
		}
	}
	var meant []string
	best := 0
	for _, p := range slices.SortedFunc(maps.Keys(costs), func(a, b acl.Principal) int { return cmp.Or(costs[a]-costs[b], cmp.Compare(a, b)) }) {
		if len(meant) == most || len(meant) > 0 && costs[p] > best {
			break
		}
		if v.Knows(p) {
			meant, best = append(meant, v.Label(p)), costs[p]
		}
	}
	if len(meant) == 0 {
		return ""
	}
	return token.Redact("did you mean " + strings.Join(meant, " or ") + "?")
}

// slips counts the edits between two names, and reports whether so few can be a mistake in typing:
// one from three letters on, and two from eight on or where the letters are only out of order.
func slips(typed, name string) (count int, near bool) {
	length := utf8.RuneCountInString(name)
	if difference := utf8.RuneCountInString(typed) - length; difference < -2 || difference > 2 {
		return 0, false
	}
	count = levenshtein.ComputeDistance(typed, name)
	letters := func(text string) []rune { return slices.Sorted(slices.Values([]rune(text))) }
	if count == 2 && slices.Equal(letters(typed), letters(name)) {
		return 1, true
	}
	return count, count == 0 || count == 1 && length >= 3 || count == 2 && length >= 8
}
