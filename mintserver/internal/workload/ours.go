package workload

import (
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Ours reports whether sent, as [Verifier.Find] takes it, holds an identity token that is meant for
// this server, valid or not. Any other JWT may be the upstream's own.
func (v *Verifier) Ours(sent string) bool {
	if v.knownAsOurs(sent) {
		return true
	}
	if !v.metOurs.Load() && !v.anyTrust() {
		return false
	}
	ours := func(text string) bool { return v.knownAsOurs(text) || v.meantForUs(text) }
	if text := token.FromHeader(sent).Identity; text != "" {
		return ours(text)
	}
	return token.CarriedIdentity(sent, ours)
}

func (v *Verifier) knownAsOurs(sent string) bool {
	f := v.recall(sent)
	return f != nil && f.ours
}

func (v *Verifier) anyTrust() (found bool) {
	v.replica.Read(func(m *model.Model) { found = len(m.Trusts) > 0 })
	return found
}

// meantForUs goes by the audience too, which catches the tokens of an issuer that a trust misspells.
func (v *Verifier) meantForUs(text string) (ours bool) {
	claims, _ := peek(text)
	issuer, _ := claims.Text("iss")
	v.replica.Read(func(m *model.Model) {
		if ours = len(m.TrustsOfIssuer(issuer)) > 0 || len(m.Trusts) > 0 && len(text) > token.MaxIdentityLength; ours {
			return
		}
		for _, t := range m.Trusts {
			if ours = claims.HasAudience(t.Audience); ours {
				return
			}
		}
	})
	return ours
}
