package authority

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload"
)

// Test says how an identity token fares with the trusts that the caller may read, and gives it nothing.
func (is *Identities) Test(ctx context.Context, caller Caller, req client.TrustTestRequest) (client.TrustTestResult, error) {
	named, err := Inspect(caller, func(v permit.View) (*model.Trust, error) {
		if req.Trust == "" {
			return nil, nil
		}
		return v.FindTrust(req.Trust, acl.Read)
	})
	if err != nil {
		return client.TrustTestResult{}, err
	}
	verdict := is.verifier.Judge(ctx, textfile.Trim(req.Token), func(m *model.Model, issuer string) []*model.Trust {
		if named != nil {
			return []*model.Trust{named}
		}
		// With those that the caller cannot see, since they have a say in whether it is accepted.
		if trusts := m.TrustsOfIssuer(issuer); slices.ContainsFunc(trusts, permit.NewView(m, caller.actor()).SeesTrust) {
			return trusts
		}
		return nil
	})
	return Read(caller, func(v permit.View) client.TrustTestResult { return describeVerdict(v, verdict) }), nil
}

func describeVerdict(v permit.View, verdict workload.Verdict) client.TrustTestResult {
	result := client.TrustTestResult{Issuer: verdict.Issuer, Subject: verdict.Subject, Trusts: []client.TrustVerdict{}}
	matched := false
	for _, o := range verdict.Outcomes {
		if !v.SeesTrust(o.Trust) {
			continue
		}
		// The one that counts comes first.
		if matched = matched || o.Err == nil; verdict.Chosen != nil && verdict.Chosen.Trust == o.Trust {
			result.Trusts = slices.Insert(result.Trusts, 0, o.Describe())
		} else {
			result.Trusts = append(result.Trusts, o.Describe())
		}
	}
	switch {
	case errors.Is(verdict.Reason, workload.ErrNoTrust):
		result.Reason = "no trust that you may read has its issuer"
	case verdict.Reason != nil && (matched || len(verdict.Outcomes) == 0):
		result.Reason = verdict.Reason.Error()
	case matched && !v.SeesTrust(verdict.Chosen.Trust):
		result.Reason = "an older trust, which you may not read, gives it another account: use another audience, or name a trust in the exchange"
	case matched:
		account := verdict.Chosen.Trust.Account
		if o := v.Owners[account]; o == nil || o.Disabled {
			result.Reason = fmt.Sprintf("the service account %q is disabled", account)
		}
		result.Accepted = result.Reason == ""
	}
	return result
}
