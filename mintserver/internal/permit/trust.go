package permit

import (
	"fmt"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// SeesTrust reports whether the caller may read a trust.
func (v View) SeesTrust(t *model.Trust) bool { return v.May(acl.Read, t.Account.AdminResource()) }

// FindTrust returns a trust on whose account the caller has all of the capabilities.
func (v View) FindTrust(name string, capabilities ...acl.Capability) (*model.Trust, error) {
	if err := trust.CheckName(name); err != nil {
		return nil, refusal.Invalid("name", err)
	}
	t := v.Trusts[name]
	if t == nil {
		return nil, refusal.NotFound(client.CodeTrustNotFound, "there is no trust %q", name)
	}
	return t, v.needForTrust(t, capabilities...)
}

// needForTrust does not tell a stranger whose trust it is.
func (v View) needForTrust(t *model.Trust, capabilities ...acl.Capability) error {
	err := v.Need(t.Account.AdminResource(), capabilities...)
	if denial, denied := err.(Denial); denied && !v.SeesTrust(t) { //nolint:errorlint // Need does not wrap it
		denial.error = refusal.Forbidden("this needs %s on the admin/principals/ resource of the account of the trust %q", denial.Capability, t.Name)
		return denial
	}
	return err
}

// permitTrust asks what making a static token does, since a trust is as lasting a way into its account.
func (j *Judge) permitTrust(c model.Change) error {
	t, old := c.Trust, j.Trusts[c.Trust.Name]
	if old != nil {
		if err := j.needForTrust(old, acl.Write, acl.Create); err != nil || c.Remove {
			return err
		}
	}
	if err := j.Need(t.Account.AdminResource(), acl.Write, acl.Create); err != nil {
		return err
	}
	if err := j.permitKeys(t, old); err != nil {
		return err
	}
	switch {
	case old != nil && old.OwnerID == t.OwnerID && old.Covers(t.Rule):
		return nil // it lets nobody new in
	case j.Actor.LacksCertificate:
		return refusal.Forbidden("this server makes and widens trusts only for callers with a client certificate, as it does the tokens of accounts")
	case t.Account == j.Actor.Principal && j.Actor.Limited:
		return refusal.Forbidden("a token with a scope or an expiry cannot make or widen a trust of its own account")
	}
	return j.permitSource(t.Source)
}

// permitSource leaves it to administrators whom the server calls, and under which CA. Keys in the trust
// itself cause no call and count for that trust alone, so they only need an issuer that is in use.
func (j *Judge) permitSource(s trust.Source) error {
	if slices.ContainsFunc(j.TrustsOfIssuer(s.Issuer), func(t *model.Trust) bool { return s.Keys != "" || t.Source == s }) {
		return nil
	}
	return j.needAdministrator("a new issuer, keys URL or CA takes an administrator, with all capabilities on admin/*: no trust has this one yet")
}

// delegatedKeySets bounds what delegates can add to the work of verifying any job's token, which is
// tried with each set of keys of its issuer.
const delegatedKeySets = 16

// permitKeys counts the sets of keys as the draft's changes come.
func (j *Judge) permitKeys(t, old *model.Trust) error {
	if t.Keys == "" {
		return nil
	}
	sets := j.keySets[t.Issuer]
	if sets == nil {
		sets = map[string]int{}
		for _, other := range j.TrustsOfIssuer(t.Issuer) {
			if other.Keys != "" {
				sets[other.Keys]++
			}
		}
		j.keySets[t.Issuer] = sets
	}
	limit := max(len(sets), delegatedKeySets)
	if old != nil && old.Issuer == t.Issuer {
		if sets[old.Keys]--; sets[old.Keys] <= 0 {
			delete(sets, old.Keys)
		}
	}
	if sets[t.Keys]++; len(sets) <= limit {
		return nil
	}
	return j.needAdministrator(fmt.Sprintf("more than %d different sets of keys for one issuer take an administrator, with all capabilities on admin/*", delegatedKeySets))
}

func (j *Judge) needAdministrator(why string) error {
	for _, c := range acl.All.List() {
		if !j.Subject.Covers(acl.Subtree("admin"), c, j.Actor.Scope).Allowed {
			return Denial{error: refusal.Forbidden("%s", why), Resource: "admin/*", Whole: true, Capability: c}
		}
	}
	return nil
}

// maxTrusts bounds the work of judging one identity token, which is tried on each trust of its issuer.
const maxTrusts = 10000

func (d *Draft) checkTrustCount(changes []model.Change) error {
	count := len(d.Trusts)
	for _, c := range changes {
		switch {
		case c.Trust == nil:
		case c.Remove:
			count--
		case d.Trusts[c.Trust.Name] == nil:
			count++
		}
	}
	if count > maxTrusts {
		return refusal.Conflict(client.CodeConflict, "a server has %d trusts at most: one trust with {claims.NAME} in its scope can serve many jobs", maxTrusts)
	}
	return nil
}
