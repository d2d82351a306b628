package authority

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// ExportPolicy returns the part of the policy that the caller may read.
func (a *Authority) ExportPolicy(_ context.Context, caller Caller) (client.Policy, error) {
	visible, err := survey(caller, func(v view) ([]store.Change, error) { return v.visible(), nil })
	if err != nil {
		return client.Policy{}, err
	}
	state := policy.NewState()
	for _, c := range visible {
		switch {
		case c.Member != nil:
			state.Members[policy.Member(*c.Member)] = ""
		case c.Binding != nil:
			state.Bindings[*c.Binding] = ""
		case c.Grant != nil:
			state.Grants[*c.Grant] = ""
		default:
			state.Records[principalOf(c)] = recordOf(c)
		}
	}
	return state.Policy(), nil
}

// PlanPolicy says what ApplyPolicy would do, and what that would mean for the traffic after since.
func (a *Authority) PlanPolicy(ctx context.Context, caller Caller, req client.PolicyRequest, since time.Time) (plan client.PolicyPlan, err error) {
	r, err := a.newReconciler(caller, req)
	if err != nil {
		return plan, err
	}
	changes, err := a.rehearse(caller, r.plan)
	if err != nil {
		return plan, err
	}
	plan.PolicyResult = r.result(changes)
	if caller.Decide(acl.AuditResource, acl.Read).Allowed {
		plan.Impact, err = a.impact(ctx, caller, changes, since)
	}
	return plan, err
}

// ApplyPolicy brings the policy in line with a request, in one transaction.
func (a *Authority) ApplyPolicy(ctx context.Context, caller Caller, req client.PolicyRequest) (client.PolicyResult, error) {
	r, err := a.newReconciler(caller, req)
	if err != nil {
		return client.PolicyResult{}, err
	}
	changes, err := a.commit(ctx, caller, r.plan)
	if err != nil {
		return client.PolicyResult{}, err
	}
	return r.result(changes), nil
}

// contents returns the changes that would build the model, less the built-in roles.
func (m *model) contents() []store.Change {
	var all []store.Change
	for _, o := range m.owners {
		all = append(all, store.Change{Account: o.account, User: o.user})
	}
	for p, group := range m.groups {
		all = append(all, store.Change{Group: group})
		for _, member := range m.policy.Members(p) {
			all = append(all, store.Change{Member: &store.Member{Group: p, Member: member}})
		}
	}
	for p, role := range m.roles {
		if !p.IsBuiltin() {
			all = append(all, store.Change{Role: role})
		}
	}
	for b := range m.policy.Bindings() {
		all = append(all, store.Change{Binding: &b})
	}
	for p := range m.policy.Holders() {
		if p.IsBuiltin() {
			continue
		}
		for _, g := range m.policy.GrantsOf(p) {
			all = append(all, store.Change{Grant: &g})
		}
	}
	return all
}

// visible returns the contents that belong in a policy file and that the caller may read.
func (v view) visible() []store.Change {
	return slices.DeleteFunc(v.contents(), func(c store.Change) bool { return c.User != nil || !v.seesChange(c) })
}

func (v view) seesChange(c store.Change) bool {
	switch {
	case c.Grant != nil:
		return v.seesGrant(*c.Grant)
	case c.Binding != nil:
		return v.seesBinding(*c.Binding)
	}
	return v.may(acl.Read, holderOf(c).AdminResource())
}

// holderOf returns the principal that a change is, or is part of.
func holderOf(c store.Change) acl.Principal {
	switch {
	case c.Member != nil:
		return c.Member.Group
	case c.Binding != nil:
		return c.Binding.Principal
	case c.Grant != nil:
		return c.Grant.Principal
	}
	return principalOf(c)
}

func recordOf(c store.Change) policy.Record {
	switch {
	case c.Account != nil:
		return policy.Record{Description: &c.Account.Description, Disabled: &c.Account.Disabled, CertificateNames: c.Account.CertificateNames}
	case c.Role != nil:
		return policy.Record{Description: &c.Role.Description, Disabled: &c.Role.Disabled}
	}
	return policy.Record{Description: &c.Group.Description}
}

// step words a change for a plan. before is what [model.stored] says of it.
func step(c, before store.Change) client.PolicyChange {
	action, _, detail := describe(c, before)
	kind, _, _ := strings.Cut(action, ".")
	s := client.PolicyChange{Action: "add", Kind: kind, Principal: string(holderOf(c)), Detail: detail}
	switch {
	case c.Remove:
		s.Action = "remove"
	case !before.Remove:
		s.Action = "update"
	}
	switch {
	case c.Member != nil:
		s.Detail = string(c.Member.Member)
	case principalOf(c) == "":
	case c.Remove:
		s.Detail = ""
	case before.Remove:
		s.Detail = difference(policy.Record{}, recordOf(c), false)
	default:
		s.Detail = difference(recordOf(before), recordOf(c), true)
	}
	return s
}

func difference(before, after policy.Record, withBefore bool) string {
	var parts []string
	for _, field := range [][3]string{
		{"description", fmt.Sprintf("%q", before.Text()), fmt.Sprintf("%q", after.Text())},
		{"disabled", fmt.Sprint(before.IsDisabled()), fmt.Sprint(after.IsDisabled())},
		{"certificate_names", fmt.Sprintf("%q", before.CertificateNames), fmt.Sprintf("%q", after.CertificateNames)},
	} {
		switch name, was, is := field[0], field[1], field[2]; {
		case was == is:
		case withBefore:
			parts = append(parts, name+" "+was+" -> "+is)
		default:
			parts = append(parts, name+" "+is)
		}
	}
	return strings.Join(parts, ", ")
}

// compareChanges puts each principal's changes together: itself, then members, bindings and grants.
func compareChanges(a, b store.Change) int {
	if order := cmp.Or(cmp.Compare(holderOf(a), holderOf(b)), cmp.Compare(placeOf(a), placeOf(b))); order != 0 {
		return order
	}
	switch {
	case a.Member != nil:
		return cmp.Compare(a.Member.Member, b.Member.Member)
	case a.Binding != nil:
		return acl.CompareBindings(*a.Binding, *b.Binding)
	case a.Grant != nil:
		g, other := a.Grant, b.Grant
		return cmp.Or(cmp.Compare(g.Pattern.String(), other.Pattern.String()), cmp.Compare(g.Effect, other.Effect), cmp.Compare(g.Capability, other.Capability))
	}
	return 0
}

func placeOf(c store.Change) int {
	return slices.Index([]bool{c.Member != nil, c.Binding != nil, c.Grant != nil}, true)
}
