package manage

import (
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func grantWarning(g acl.Grant) string { return token.Redact(g.Pattern.Warning(g.Effect)) }

// grantWarnings tells of each pattern once, however many capabilities it comes with.
func grantWarnings(grants []acl.Grant) (warnings []string) {
	seen := map[acl.Grant]bool{}
	for _, g := range grants {
		if g = (acl.Grant{Pattern: g.Pattern, Effect: g.Effect}); seen[g] {
			continue
		}
		seen[g] = true
		if warning := grantWarning(g); warning != "" {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}
