package manage

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// bindingsInAFinding keeps a finding short when every repository has a binding of the role.
const bindingsInAFinding = 10

// describeBinding is [bindingToWire] with a warning of what the scope cuts off the role.
func describeBinding(caller authority.Caller, b acl.Binding) client.Binding {
	wire := bindingToWire(b)
	warning := authority.Read(caller, func(v permit.View) string {
		lost := v.Policy.CutOff(b)
		if len(lost) == 0 {
			return ""
		}
		// They may come from any role that this one holds, and name places that a delegate may not see.
		return b.CutOffWarning(slices.DeleteFunc(lost, func(p acl.Pattern) bool { return !v.Manages(p.Region(), acl.Read) }))
	})
	wire.Warning = strings.TrimSpace(wire.Warning + "\n" + token.Redact(warning))
	return wire
}

// cutOffFindings names, role by role, the bindings that give less than their role seems to.
func cutOffFindings(m *model.Model) (findings []client.Finding) {
	roles := map[acl.Principal]bool{}
	for b := range m.Policy.Bindings() {
		if b.MayCutOff() {
			roles[b.Role] = true
		}
	}
	for _, role := range slices.Sorted(maps.Keys(roles)) {
		var holders []string
		lost := map[string]acl.Pattern{}
		for _, b := range m.Policy.BindingsGiving(role) {
			patterns := m.Policy.CutOff(b)
			if len(patterns) == 0 {
				continue
			}
			if len(holders) == bindingsInAFinding {
				holders = append(holders, "and more: see aapi role bindings "+role.Name())
				break
			}
			holders = append(holders, fmt.Sprintf("%s on %s", b.Principal, b.Scope))
			for _, p := range patterns {
				lost[p.String()] = p
			}
		}
		if len(holders) > 0 {
			patterns := convert(slices.Sorted(maps.Keys(lost)), func(text string) acl.Pattern { return lost[text] })
			findings = append(findings, client.Finding{
				Code: client.FindingOutsideScope,
				Risk: token.Redact(fmt.Sprintf("the role %s names %s, but these bindings give nothing outside their scopes, though they did in the first release: %s",
					role.Name(), acl.NamePatterns(patterns), strings.Join(holders, ", "))),
				Cure: acl.CutOffCure,
			})
		}
	}
	return findings
}
