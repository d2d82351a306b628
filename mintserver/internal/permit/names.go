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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

var anyGrant = acl.MustPattern("admin/grants/*")

// Delegates reports whether the actor has a right over some grants.
func (v View) Delegates() bool { return v.Subject.Reaches(v.Actor.Scope, anyGrant) }

// Knows reports whether the actor may be told of a principal, and of a person's name: it is or is in
// the principal, may read it, one of its groups or the audit trail, or may read the grants of a place
// where the principal has access in its own right or through a group.
func (v View) Knows(p acl.Principal) bool {
	if p.Kind() == acl.KindClass || p.IsBuiltin() || slices.Contains(v.Subject.Principals(), p) ||
		v.May(acl.Read, p.AdminResource()) || v.May(acl.Read, acl.AuditResource) {
		return true
	}
	groups := append(v.Policy.GroupsOf(p), v.IdentityOf(p).Groups...)
	if slices.ContainsFunc(groups, func(group acl.Principal) bool { return v.May(acl.Read, group.AdminResource()) }) {
		return true
	}
	return p.Kind() != acl.KindRole &&
		slices.ContainsFunc(slices.Insert(groups, 0, p), func(holder acl.Principal) bool { return v.Subject.ReadsAccessOf(holder, p.Self(), v.Actor.Scope) })
}

// ReadsOwner reports whether the actor is an account or user, or may read it.
func (v View) ReadsOwner(p acl.Principal) bool {
	return p == v.Actor.Principal || v.May(acl.Read, p.AdminResource())
}

// Person is what an actor may be told of a user or an account.
type Person struct {
	Name     string
	KnownAs  string // the provider's present name for a user, if it is not their id
	Email    string // takes the right to read the user
	Disabled bool
}

// Person returns what the actor may be told of p.
func (v View) Person(p acl.Principal) (told Person) {
	o := v.Owners[p]
	if o == nil || o.User == nil && !o.Disabled || !v.Knows(p) {
		return told
	}
	if told.Disabled = o.Disabled; o.User != nil {
		if told.Name, told.KnownAs = o.User.DisplayName, o.User.KnownAs; v.ReadsOwner(p) {
			told.Email = o.User.Email
		}
	}
	return told
}

// Label is a principal for a message: a user comes with their name, if the actor may be told it.
func (v View) Label(p acl.Principal) string {
	if name := v.Person(p).Name; name != "" && name != p.Name() {
		return string(p) + " (" + name + ")"
	}
	return string(p)
}

const createFirst = ": create it first"

// Missing is [refusal.Missing] with the name that was probably meant.
func (v View) Missing(p acl.Principal) *client.Error {
	refused := refusal.Missing(p)
	if p.Kind() == acl.KindGroup && len(v.ReportedGroups()[p]) > 0 {
		refused.Detail = token.Redact("the group " + p.Name() + " is not kept here, only reported by the identity provider: see aapi group list --reported")
	} else if meant := v.Suggest(string(p)); meant != "" {
		refused.Detail = strings.TrimSuffix(refused.Detail, createFirst) + ": " + meant
	}
	return refused
}

// MissingHolder is [View.Missing] for a place in which a person could stand as well.
func (v View) MissingHolder(p acl.Principal) *client.Error {
	refused := v.Missing(p)
	if p.Kind() == acl.KindAccount && strings.HasSuffix(refused.Detail, createFirst) {
		refused.Detail += ", or write user:ID for a person"
	}
	return refused
}

// Suggest asks whether a principal was meant by text, which need not be a valid one. It is empty if none
// is near that the actor knows. A delegate is also offered the user whose id is the text itself, or that
// in lower case: it would learn as much by trying that.
func (v View) Suggest(text string) string {
	const most = 3
	kind, name, prefixed := strings.Cut(text, ":")
	if kind = strings.ToLower(kind); !prefixed || kind == string(acl.Authenticated) {
		kind, name = string(acl.KindAccount), text
	}
	costs := v.nearNames(acl.Kind(kind), strings.ToLower(name))
	delete(costs, acl.Principal(text))
	var meant []string
	best := 0
	for _, p := range slices.SortedFunc(maps.Keys(costs), func(a, b acl.Principal) int { return cmp.Or(costs[a]-costs[b], cmp.Compare(a, b)) }) {
		if len(meant) == most || len(meant) > 0 && costs[p] > best {
			break
		}
		obvious := p.Kind() == acl.KindUser && (p.Name() == name || p.Name() == strings.ToLower(name))
		if obvious && v.Delegates() || v.Knows(p) {
			meant, best = append(meant, v.Label(p)), costs[p]
		}
	}
	if len(meant) == 0 {
		return ""
	}
	return token.Redact("did you mean " + strings.Join(meant, " or ") + "?")
}

// nearNames returns the principals near a name in lower case, and how far each is from it.
func (v View) nearNames(kind acl.Kind, name string) map[acl.Principal]int {
	costs := map[acl.Principal]int{}
	weigh := func(p acl.Principal, alias bool) {
		cost, near := slips(name, strings.ToLower(p.Name()))
		if alias && (!near || cost > 1) {
			cost, near = 1, true
		}
		if p.Kind() != kind {
			cost++
		}
		if near {
			costs[p] = cost
		}
	}
	groups := map[acl.Principal]bool{}
	for p, o := range v.Owners {
		weigh(p, o.User != nil && name != "" && v.answersTo(o.User, name))
		for _, group := range o.Identity.Groups {
			groups[group] = true
		}
	}
	others := slices.Concat([]acl.Principal{acl.Anonymous}, acl.LoginClasses, slices.Collect(maps.Keys(v.Groups)), slices.Collect(maps.Keys(groups)))
	if kind == acl.KindRole {
		others = slices.AppendSeq(others, maps.Keys(v.Roles))
	}
	for _, p := range others {
		weigh(p, false)
	}
	return costs
}

// answersTo reports whether a user goes by a name other than their id.
func (v View) answersTo(u *model.User, name string) bool {
	for word := range strings.FieldsSeq(u.DisplayName) {
		if strings.EqualFold(word, name) {
			return true
		}
	}
	mailbox, _, _ := strings.Cut(u.Email, "@")
	return strings.EqualFold(u.DisplayName, name) || strings.EqualFold(u.KnownAs, name) ||
		(strings.EqualFold(u.Email, name) || strings.EqualFold(mailbox, name)) && v.ReadsOwner(u.Principal)
}

// slips counts the edits between two names, and reports whether so few can be a mistake in typing:
// one from three letters on, and two from eight on or where the letters are only out of order.
func slips(typed, name string) (count int, near bool) {
	length := utf8.RuneCountInString(name)
	if difference := utf8.RuneCountInString(typed) - length; difference < -2 || difference > 2 {
		return 0, false
	}
	// An edit changes two of these tallies at most. That spares comparing long ids with one another.
	var tallies [64]int
	for _, letter := range typed {
		tallies[letter%64]++
	}
	for _, letter := range name {
		tallies[letter%64]--
	}
	for _, n := range &tallies {
		count += max(n, -n)
	}
	if count > 4 {
		return 0, false
	}
	count = levenshtein.ComputeDistance(typed, name)
	letters := func(text string) []rune { return slices.Sorted(slices.Values([]rune(text))) }
	if count == 2 && slices.Equal(letters(typed), letters(name)) {
		return 1, true
	}
	return count, count == 0 || count == 1 && length >= 3 || count == 2 && length >= 8
}
