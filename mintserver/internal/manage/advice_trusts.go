package manage

import (
	"fmt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// mostTrustsWeighed bounds the work for a policy, since each trust is compared with all of its issuer's.
const mostTrustsWeighed = 100

// outranked tells of an older trust that leaves t no tokens, if the caller may read it and it is not changing.
func outranked(v permit.View, t *model.Trust, changing map[string]bool) string {
	for _, other := range v.TrustsOfIssuer(t.Issuer) {
		older := other.History.Latest(other.CreatedAt).Before(t.CreatedAt)
		if older && !changing[other.Name] && other.Account != t.Account && other.Source == t.Source && other.NamesAllOf(t.Rule) && v.SeesTrust(other) {
			return fmt.Sprintf("the older trust %s gives the same tokens the account %s, "+
				"so this one counts only in an exchange that names it: give it another audience", other.Name, other.Account)
		}
	}
	return ""
}

func outrankedTrusts(v permit.View, changes []model.Change) (warnings []Warning) {
	changing := map[string]bool{}
	var stored []*model.Trust
	for _, c := range changes {
		if c.Trust == nil {
			continue
		}
		if changing[c.Trust.Name] = true; !c.Remove && len(stored) < mostTrustsWeighed {
			stored = append(stored, c.Trust)
		}
	}
	for _, t := range stored {
		if why := outranked(v, t, changing); why != "" {
			warnings = append(warnings, Warning{Text: "trust " + t.Name + ": " + why})
		}
	}
	return warnings
}
