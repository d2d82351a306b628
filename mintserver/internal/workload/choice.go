package workload

import (
	"cmp"
	"errors"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

var errOlderUnknown = errors.New("the keys of a trust that would come first cannot be fetched")

// choose sets the outcome that counts. The account is that of the trust which has named the token
// longest, so that no later one can take or block another account's jobs. Among that account's
// trusts, the one with most claims wins, and then the oldest.
func (v *Verdict) choose() {
	v.Chosen, v.Reason = nil, nil
	first := v.first()
	if slices.ContainsFunc(v.overlooked(first), func(t *model.Trust) bool { return isUnreachable(v.signatures.failures[t.Source]) }) {
		v.Reason = errOlderUnknown
		return
	}
	for i := range v.Outcomes {
		o := &v.Outcomes[i]
		if o.Err == nil && o.Trust.Account == first.Account && (v.Chosen == nil || len(o.Trust.Claims) > len(v.Chosen.Trust.Claims)) {
			v.Chosen = o
		}
	}
}

// first returns the trust that decides the account, or nil if none accepts the token.
func (v *Verdict) first() (first *model.Trust) {
	for _, o := range v.Outcomes {
		if o.Err == nil && (first == nil || v.precedes(o.Trust, first)) {
			first = o.Trust
		}
	}
	return first
}

// precedes goes by the number of claims among trusts that were made at once, as by one policy file.
func (v *Verdict) precedes(a, b *model.Trust) bool {
	since := a.History.Since(v.id.claims, a.CreatedAt).Compare(b.History.Since(v.id.claims, b.CreatedAt))
	return cmp.Or(since, len(b.Claims)-len(a.Claims), cmp.Compare(a.Name, b.Name)) < 0
}

// overlooked returns the trusts that would take the token from first, which may be nil, if only their
// fetched keys vouched for it. There are none unless keys that a trust holds itself are all that do:
// anyone who may make a trust can copy an issuer's keys into it, so those do not show whose token it is.
func (v *Verdict) overlooked(first *model.Trust) (trusts []*model.Trust) {
	if !v.signatures.vouched || v.signatures.byFetched {
		return nil
	}
	for _, o := range v.Outcomes {
		t := o.Trust
		if t.Keys != "" || v.signatures.failures[t.Source] == nil || first != nil && (t.Account == first.Account || !v.precedes(t, first)) {
			continue
		}
		if _, err := t.Match(v.id.claims); err == nil {
			trusts = append(trusts, t)
		}
	}
	return trusts
}

func sourcesOf(trusts []*model.Trust, issuer string) (sources []trust.Source) {
	listed := map[trust.Source]bool{}
	for _, t := range trusts {
		if t.Issuer == issuer && !listed[t.Source] {
			sources, listed[t.Source] = append(sources, t.Source), true
		}
	}
	return sources
}
