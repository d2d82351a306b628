package manage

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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// ExportPolicy returns the part of the policy that the caller may read.
func (m *Manager) ExportPolicy(_ context.Context, caller authority.Caller) (client.Policy, error) {
	visible, err := authority.Survey(caller, func(v permit.View) ([]model.Change, error) { return v.Visible(), nil })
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
		case c.Trust != nil:
			state.Trusts[c.Trust.Name] = policy.Trust{Spec: specOf(c.Trust)}
		default:
			state.Records[c.Principal()] = recordOf(c)
		}
	}
	return state.Policy(), nil
}

// PlanPolicy says what ApplyPolicy would do, and what that would mean for the traffic after since.
func (m *Manager) PlanPolicy(ctx context.Context, caller authority.Caller, req client.PolicyRequest, since time.Time) (plan client.PolicyPlan, err error) {
	r, err := newReconciler(caller, req, m.authority.Now)
	if err != nil {
		return plan, err
	}
	changes, err := m.authority.Rehearse(caller, r.plan)
	if err != nil {
		return plan, err
	}
	plan.PolicyResult = r.result(changes)
	warn(ctx, caller, func(v permit.View) []Warning { return append(foresee(v, changes), outrankedTrusts(v, changes)...) })
	if caller.Decide(acl.AuditResource, acl.Read).Allowed {
		plan.Impact, err = m.impact(ctx, caller, changes, since)
	}
	return plan, err
}

// ApplyPolicy brings the policy in line with a request, in one transaction.
func (m *Manager) ApplyPolicy(ctx context.Context, caller authority.Caller, req client.PolicyRequest) (client.PolicyResult, error) {
	r, err := newReconciler(caller, req, m.authority.Now)
	if err != nil {
		return client.PolicyResult{}, err
	}
	changes, err := m.authority.Commit(ctx, caller, r.plan)
	if err != nil {
		return client.PolicyResult{}, err
	}
	warn(ctx, caller, func(v permit.View) []Warning { return outrankedTrusts(v, changes) })
	return r.result(changes), nil
}

func recordOf(c model.Change) policy.Record {
	switch {
	case c.Account != nil:
		return policy.Record{Description: &c.Account.Description, Disabled: &c.Account.Disabled, CertificateNames: c.Account.CertificateNames}
	case c.Role != nil:
		return policy.Record{Description: &c.Role.Description, Disabled: &c.Role.Disabled}
	}
	return policy.Record{Description: &c.Group.Description}
}

// step words a change for a plan. before is what [model.Model.Stored] says of it.
func step(c, before model.Change) client.PolicyChange {
	action, _, detail := model.Describe(c, before)
	kind, _, _ := strings.Cut(action, ".")
	s := client.PolicyChange{Action: "add", Kind: kind, Principal: string(c.Holder()), Detail: detail}
	switch {
	case c.Remove:
		s.Action = "remove"
	case !before.Remove:
		s.Action = "update"
	}
	switch {
	case c.Member != nil:
		s.Detail = string(c.Member.Member)
	case c.Trust != nil:
		s.Detail = trustStep(c, before)
	case c.Principal() == "":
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
	return changedFields(withBefore, [][3]string{
		{"description", fmt.Sprintf("%q", before.Text()), fmt.Sprintf("%q", after.Text())},
		{"disabled", fmt.Sprint(before.IsDisabled()), fmt.Sprint(after.IsDisabled())},
		{"certificate_names", fmt.Sprintf("%q", before.CertificateNames), fmt.Sprintf("%q", after.CertificateNames)},
	})
}

// trustStep says so when a change ends tokens, since nothing brings them back.
func trustStep(c, before model.Change) string {
	t, old := c.Trust, new(model.Trust)
	if c.Remove {
		return t.Name
	} else if !before.Remove {
		old = before.Trust
	}
	var fields [][3]string
	was := old.Fields()
	for i, field := range t.Fields() {
		fields = append(fields, [3]string{field[0], was[i][1], field[1]})
	}
	detail := t.Name + ": " + changedFields(!before.Remove, fields)
	if !before.Remove && t.ID != old.ID {
		detail += " (ends the tokens that came from it)"
	}
	return detail
}

// changedFields words the fields, each a name with its old and new value, that differ.
func changedFields(withBefore bool, fields [][3]string) string {
	var parts []string
	for _, field := range fields {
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

// compareChanges puts each principal's changes together: itself, then members, bindings, grants and trusts.
func compareChanges(a, b model.Change) int {
	if order := cmp.Or(cmp.Compare(a.Holder(), b.Holder()), cmp.Compare(placeOf(a), placeOf(b))); order != 0 {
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
	case a.Trust != nil:
		return cmp.Compare(a.Trust.Name, b.Trust.Name)
	}
	return 0
}

func placeOf(c model.Change) int {
	return slices.Index([]bool{c.Member != nil, c.Binding != nil, c.Grant != nil, c.Trust != nil}, true)
}
