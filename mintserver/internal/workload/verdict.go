package workload

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

// Outcome is what one trust makes of an identity token.
type Outcome struct {
	Trust *model.Trust
	Scope acl.Scope
	Err   error // nil if the trust accepts the token
}

// Verdict is what some trusts make of an identity token. It tells of them, so it is not for the bearer.
type Verdict struct {
	// Issuer and Subject are the token's own word, made fit to print.
	Issuer, Subject string
	Outcomes        []Outcome
	// Chosen is the outcome that counts, or nil.
	Chosen *Outcome
	// Reason says why there is none, where the outcomes do not.
	Reason error

	id         identity
	signatures signatures
}

var (
	// ErrNoTrust is the reason of a verdict for which no trust was picked.
	ErrNoTrust  = errors.New("no trust has its issuer")
	errNotNamed = errors.New("no trust of its issuer has the name that the exchange gives")
	errDisabled = errors.New("the account is disabled, or the trust has just changed")
)

// Judge verifies a token with the trusts that pick returns for its issuer, and remembers only keys.
func (v *Verifier) Judge(ctx context.Context, text string, pick func(m *model.Model, issuer string) []*model.Trust) Verdict {
	id, err := parse(text)
	issuer, _ := id.claims.Text("iss")
	subject, _ := id.claims.Text("sub")
	verdict := Verdict{Issuer: printable(issuer, 240), Subject: printable(subject, 240), Reason: err, id: id}
	var trusts []*model.Trust
	v.replica.Read(func(m *model.Model) { trusts = pick(m, issuer) })
	if err != nil {
		return verdict
	} else if len(trusts) == 0 {
		verdict.Reason = ErrNoTrust
		return verdict
	}
	// The signature comes before the claims, or a forged token could try claims and time the answer.
	ctx, cancel := context.WithTimeout(ctx, v.replica.Patience(ctx, 2*fetchTimeout))
	defer cancel()
	untimely := id.checkTimes(v.replica.Now())
	if untimely == nil {
		verdict.signatures = v.keys.verify(ctx, id.signed, sourcesOf(trusts, issuer))
		untimely = id.checkTimes(v.replica.Now())
	}
	verdict.match(trusts, untimely)
	if sources := sourcesOf(verdict.overlooked(verdict.first()), issuer); untimely == nil && len(sources) > 0 {
		verdict.signatures.revise(sources, v.keys.verify(ctx, id.signed, sources))
		verdict.match(trusts, id.checkTimes(v.replica.Now()))
	}
	verdict.choose()
	return verdict
}

// match sets the outcomes. untimely is what is wrong with the token's times, or nil.
func (v *Verdict) match(trusts []*model.Trust, untimely error) {
	v.Outcomes = make([]Outcome, len(trusts))
	for i, t := range trusts {
		o := Outcome{Trust: t, Err: untimely}
		if o.Err == nil {
			o.Err = v.signatures.failures[t.Source]
		}
		if o.Err == nil { // a trust of another issuer was not asked about the signature, and fails on iss
			o.Scope, o.Err = t.Match(v.id.claims)
		}
		v.Outcomes[i] = o
	}
}

// Describe words the outcome for someone who may read its trust.
func (o Outcome) Describe() client.TrustVerdict {
	described := client.TrustVerdict{Trust: o.Trust.Name, Matched: o.Err == nil, ServiceAccount: string(o.Trust.Account), Scope: o.Scope.Strings()}
	if o.Err != nil {
		described.Reason = o.Err.Error()
	}
	if mismatch, ok := errors.AsType[*trust.Mismatch](o.Err); ok {
		described.Claim = mismatch.Claim
	}
	return described
}

// keepOnly drops the outcomes of other trusts. That comes after the signature, whose time would
// otherwise tell a stranger which names exist.
func (v *Verdict) keepOnly(name string) {
	if len(v.Outcomes) == 0 {
		return
	}
	v.Outcomes = slices.DeleteFunc(v.Outcomes, func(o Outcome) bool { return o.Trust.Name != name })
	if v.choose(); len(v.Outcomes) == 0 {
		v.Reason = errNotNamed
	}
}

// undecided reports whether keys that cannot be had just now might have vouched for the token.
func (v Verdict) undecided() bool {
	for _, err := range v.signatures.failures {
		if isUnreachable(err) {
			return !v.signatures.vouched || errors.Is(v.Reason, errOlderUnknown)
		}
	}
	return false
}

// explain words a refusal for the log. Of many trusts it names those that came nearest.
func (v Verdict) explain() string {
	const most = 5
	outcomes, nearness := slices.Clone(v.Outcomes), map[*model.Trust]int{}
	for _, o := range outcomes {
		nearness[o.Trust] = v.nearness(o)
	}
	slices.SortStableFunc(outcomes, func(a, b Outcome) int { return nearness[b.Trust] - nearness[a.Trust] })
	var reasons []string
	if v.Reason != nil {
		reasons = append(reasons, v.Reason.Error())
	}
	for _, o := range outcomes[:min(len(outcomes), most)] {
		if o.Err == nil {
			reasons = append(reasons, "trust "+o.Trust.Name+" matches")
		} else {
			reasons = append(reasons, fmt.Sprintf("trust %s: %v", o.Trust.Name, o.Err))
		}
	}
	if len(outcomes) > most {
		reasons = append(reasons, fmt.Sprintf("and %d more", len(outcomes)-most))
	}
	return strings.Join(reasons, "; ")
}

// nearness is higher the fewer of a trust's claims the token misses.
func (v Verdict) nearness(o Outcome) int {
	const far = -1000
	if _, ok := errors.AsType[*trust.Mismatch](o.Err); o.Err == nil {
		return 1
	} else if !ok {
		return far
	}
	missed := 0
	for name, pattern := range o.Trust.Claims {
		alone := trust.Rule{Source: o.Trust.Source, Audience: o.Trust.Audience, Claims: map[string]string{name: pattern}}
		if _, err := alone.Match(v.id.claims); err != nil {
			missed++
		}
	}
	return -missed
}

// holdsUntil is when the verdict may come out otherwise, with the same trusts and keys.
func (v Verdict) holdsUntil(now time.Time) time.Time {
	switch {
	case v.undecided():
		return now.Add(undecidedLife)
	case v.Chosen == nil:
		return now.Add(refusalLife)
	}
	return earlier(v.id.expiry(), v.signatures.until)
}
