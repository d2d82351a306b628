package policy

import (
	"maps"
	"slices"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// State is a policy as sets of checked items. Each item maps to the field of the [client.Policy] that
// gave it, such as grants[3], which is empty if it came from elsewhere.
type State struct {
	Records  map[acl.Principal]Record
	Members  map[Member]string
	Bindings map[acl.Binding]string
	Grants   map[acl.Grant]string // those of roles too
	Trusts   map[string]Trust     // by name
	// Warnings are the fields in which [Compile] found a pattern or scope that probably misses its aim.
	Warnings []client.FieldError
}

// Record is an account, a group or a role. A nil field is one that the policy does not give.
type Record struct {
	Description      *string
	Disabled         *bool
	CertificateNames []string
	Field            string
}

// Member is an account or a user in a group.
type Member struct{ Group, Member acl.Principal }

// NewState returns an empty state.
func NewState() State {
	return State{map[acl.Principal]Record{}, map[Member]string{}, map[acl.Binding]string{}, map[acl.Grant]string{}, map[string]Trust{}, nil}
}

// Give adds a grant for each of the capabilities.
func (s State) Give(who acl.Principal, pattern acl.Pattern, capabilities acl.Capabilities, effect acl.Effect) {
	for _, g := range acl.Grants(who, pattern, capabilities, effect) {
		s.Grants[g] = ""
	}
}

// Rules returns the state in the form that decides.
func (s State) Rules() *acl.Policy {
	rules := acl.NewPolicy()
	for who, record := range s.Records {
		if who.Kind() == acl.KindRole && record.IsDisabled() {
			rules.SetRoleDisabled(who, true)
		}
	}
	for m := range s.Members {
		rules.SetMember(m.Group, m.Member, true)
	}
	for b := range s.Bindings {
		rules.SetBinding(b, true)
	}
	for g := range s.Grants {
		rules.SetGrant(g, true)
	}
	return rules
}

// IsDisabled reports whether the record says that it is disabled.
func (r Record) IsDisabled() bool { return r.Disabled != nil && *r.Disabled }

// Text is the description, or empty if there is none.
func (r Record) Text() string {
	if r.Description == nil {
		return ""
	}
	return *r.Description
}

// Policy returns the state in its wire form: sorted, and without fields that are at their defaults.
func (s State) Policy() client.Policy {
	p := client.Policy{Trusts: s.trustSpecs()}
	rulesOf := map[acl.Principal][]client.Rule{}
	for _, g := range FoldGrants(slices.Collect(maps.Keys(s.Grants))) {
		who := acl.Principal(g.Principal)
		if _, listed := s.Records[who]; listed && who.Kind() == acl.KindRole {
			rulesOf[who] = append(rulesOf[who], client.Rule{PathPattern: g.PathPattern, Capabilities: g.Capabilities, Effect: g.Effect})
		} else {
			p.Grants = append(p.Grants, g)
		}
	}
	membersOf := map[acl.Principal][]string{}
	for m := range s.Members {
		membersOf[m.Group] = append(membersOf[m.Group], string(m.Member))
	}
	for _, who := range slices.Sorted(maps.Keys(s.Records)) {
		r := s.Records[who]
		description, disabled := unlessZero(r.Text()), unlessZero(r.IsDisabled())
		switch who.Kind() {
		case acl.KindGroup:
			slices.Sort(membersOf[who])
			p.Groups = append(p.Groups, client.PolicyGroup{Name: who.Name(), Description: description, Members: membersOf[who]})
		case acl.KindRole:
			p.Roles = append(p.Roles, client.PolicyRole{Name: who.Name(), Description: description, Disabled: disabled, Grants: rulesOf[who]})
		default:
			p.Accounts = append(p.Accounts, client.PolicyAccount{
				Name: who.Name(), Description: description, Disabled: disabled, CertificateNames: r.CertificateNames,
			})
		}
	}
	for _, b := range slices.SortedFunc(maps.Keys(s.Bindings), acl.CompareBindings) {
		p.Bindings = append(p.Bindings, client.BindingSpec{Principal: string(b.Principal), Role: b.Role.Name(), Scope: string(b.Scope)})
	}
	return p
}

func unlessZero[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

// Capabilities returns a set in its wire form.
func Capabilities(set acl.Capabilities) []client.Capability {
	var list []client.Capability
	for _, name := range set.Names() {
		list = append(list, client.Capability(name))
	}
	return list
}

// FoldGrants sorts grants and joins those that differ only in their capability.
func FoldGrants(grants []acl.Grant) []client.PolicyGrant {
	acl.SortGrants(grants)
	var folded []client.PolicyGrant
	var last acl.Grant
	for _, g := range grants {
		if last.Capability = g.Capability; last != g {
			next := client.PolicyGrant{Principal: string(g.Principal), PathPattern: g.Pattern.String()}
			if g.Effect == acl.Except {
				next.Effect = client.Except
			}
			folded, last = append(folded, next), g
		}
		entry := &folded[len(folded)-1]
		entry.Capabilities = append(entry.Capabilities, client.Capability(g.Capability.String()))
	}
	return folded
}

// cutOffWarnings names the bindings whose scope cuts off part of a role that the state defines.
func (s State) cutOffWarnings() (warnings []client.FieldError) {
	rules := sync.OnceValue(s.Rules)
	for _, b := range slices.SortedFunc(maps.Keys(s.Bindings), acl.CompareBindings) {
		if !b.MayCutOff() {
			continue
		}
		if lost := rules().CutOff(b); len(lost) > 0 {
			warnings = append(warnings, client.FieldError{Field: s.Bindings[b] + ".scope", Message: b.CutOffWarning(lost)})
		}
	}
	return warnings
}
