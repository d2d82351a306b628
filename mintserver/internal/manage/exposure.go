package manage

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// exposure is what anonymous may change under one version of the policy.
type exposure struct {
	subject *acl.Subject
	finding client.Finding // zero if nothing
}

// AnonymousChanges reports whether the policy lets a caller without a credential create, write or
// delete anything, by a grant of its own or through a role. It is cheap while the policy stays the same.
func (r *Reports) AnonymousChanges() (client.Finding, bool) {
	var e *exposure
	r.authority.ReadPolicy(func(m *model.Model) {
		e = r.exposure.Load()
		if subject := m.SubjectOf(m.Anonymous); e == nil || e.subject != subject {
			e = &exposure{subject: subject}
			if changing := changingGrants(subject); len(changing) > 0 {
				e.finding = client.Finding{
					Code:     client.FindingAnonymousChanges,
					Risk:     "anyone without a credential may " + summarize(changing),
					Cure:     "grant that to the accounts and groups that need it, and take it from anonymous",
					Commands: commandsToTake(m, acl.Anonymous, changing),
				}
			}
			r.exposure.Store(e)
		}
	})
	return e.finding, e.finding.Code != ""
}

func changingGrants(anonymous *acl.Subject) []acl.Grant {
	return slices.DeleteFunc(effectiveGrants(anonymous), func(g acl.Grant) bool { return g.Effect != acl.Allow || g.Capability == acl.Read })
}

// effectiveGrants leaves out the grants that are about users, and the allows that give anonymous
// nothing: an exception takes all of them back, or they are about the auth API.
func effectiveGrants(anonymous *acl.Subject) []acl.Grant {
	return slices.DeleteFunc(anonymous.Grants(), func(g acl.Grant) bool {
		text := g.Pattern.String()
		if personal := strings.Contains(text, acl.SelfPlaceholder); personal || g.Effect == acl.Except {
			return personal
		}
		// No pattern holds a NUL, so an exception matches it only with a wildcard, which matches all else there too.
		// A final /* also stands for the folder itself.
		for _, example := range []string{text, strings.TrimSuffix(text, "/*")} {
			if anonymous.Decide(strings.ReplaceAll(example, "*", "\x00"), g.Capability, nil).Allowed {
				return false
			}
		}
		return true
	})
}

// mergedRule is the grants of one principal on one pattern.
type mergedRule struct {
	principal    acl.Principal
	pattern      acl.Pattern
	capabilities acl.Capabilities
}

// mergeRules takes grants of one effect, in the order of [acl.SortGrants].
func mergeRules(grants []acl.Grant) (merged []mergedRule) {
	for _, g := range grants {
		if n := len(merged); n == 0 || merged[n-1].principal != g.Principal || merged[n-1].pattern != g.Pattern {
			merged = append(merged, mergedRule{principal: g.Principal, pattern: g.Pattern})
		}
		merged[len(merged)-1].capabilities |= acl.Capabilities(g.Capability)
	}
	return merged
}

// summarize is short enough for a line of the log.
func summarize(grants []acl.Grant) string {
	const shown = 3
	var parts []string
	all := mergeRules(grants)
	for _, a := range all[:min(shown, len(all))] {
		part := fmt.Sprintf("%s %s", a.capabilities, a.pattern)
		if a.principal.Kind() == acl.KindRole {
			part += " (through " + string(a.principal) + ")"
		}
		parts = append(parts, part)
	}
	if len(all) > shown {
		parts = append(parts, fmt.Sprintf("and %d more", len(all)-shown))
	}
	return strings.Join(parts, "; ")
}

// commandsToTake returns the commands that take some of its allows from who. What comes through a role
// goes with the binding that leads to it, since others may hold the role too.
func commandsToTake(m *model.Model, who acl.Principal, grants []acl.Grant) (commands []string) {
	through := map[acl.Principal]bool{}
	for _, a := range mergeRules(grants) {
		if through[a.principal] = true; a.principal != who {
			continue
		}
		command := "aapi grant remove "
		if strings.HasPrefix(a.pattern.String(), "-") {
			command += "-- "
		}
		commands = append(commands, fmt.Sprintf("%s%s %s %s", command, who, shellWord(a.pattern.String()), a.capabilities))
	}
	for _, b := range m.Policy.BindingsOf(who) {
		if !leadsTo(m, b.Role, through, map[acl.Principal]bool{}) {
			continue
		}
		command := fmt.Sprintf("aapi role unbind %s %s", b.Role.Name(), who)
		if b.Scope != acl.Everywhere {
			command += " --scope " + shellWord(string(b.Scope))
		}
		commands = append(commands, command)
	}
	return commands
}

// leadsTo reports whether role is among the wanted, or gives one that is.
func leadsTo(m *model.Model, role acl.Principal, wanted, seen map[acl.Principal]bool) bool {
	if r := m.Roles[role]; seen[role] || r == nil || r.Disabled {
		return false
	}
	seen[role] = true
	return wanted[role] || slices.ContainsFunc(m.Policy.BindingsOf(role), func(b acl.Binding) bool { return leadsTo(m, b.Role, wanted, seen) })
}

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

// shellWord quotes what a delegate may have written for an administrator to paste.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
