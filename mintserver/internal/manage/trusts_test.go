package manage_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func acme() client.TrustSpec {
	return client.TrustSpec{
		Name: "acme", Issuer: "https://ci.example.com", Audience: "artifacts", ServiceAccount: "ci",
		Claims: map[string]string{"repository": "acme/*", "ref": "main"},
		Scope:  []string{"read,create:remote/builds/{claims.repository}/*"},
	}
}

func startWithTrust(t *testing.T) *servertest.Server {
	t.Parallel()
	s := servertest.Start(t)
	s.CloseAnonymous(t)
	s.Account(t, "ci", "read,create:remote/*")
	_, err := s.Admin.CreateTrust(t.Context(), acme())
	require.NoError(t, err)
	return s
}

func trustNames(t *testing.T, c *client.Client, filter client.TrustFilter) (names []string) {
	t.Helper()
	for one, err := range c.Trusts(t.Context(), filter) {
		require.NoError(t, err)
		names = append(names, one.Name)
	}
	return names
}

func TestATrustIsMadeReadReplacedAndDeleted(t *testing.T) {
	s, ctx := startWithTrust(t), t.Context()
	_, err := s.Admin.CreateTrust(ctx, acme())
	require.True(t, client.HasCode(err, client.CodeAlreadyExists), err)
	_, err = s.Admin.CreateTrust(ctx, client.TrustSpec{Name: "x", ServiceAccount: "ci", Description: s.AdminToken, Claims: map[string]string{}})
	require.ErrorContains(t, err, "issuer: is required; audience: is required; claims: at least one")
	require.ErrorContains(t, err, "description: holds a token")
	spec := acme()
	spec.ServiceAccount = "nobody"
	_, err = s.Admin.PutTrust(ctx, spec)
	require.True(t, client.HasCode(err, client.CodeAccountNotFound), err)

	first, err := s.Admin.Trust(ctx, "acme")
	require.NoError(t, err)
	spec.ServiceAccount, spec.TTLSeconds = "ci", 3600
	require.Equal(t, spec, first.TrustSpec)
	spec.Issuer, spec.Scope = "https://token.actions.githubusercontent.com", nil
	for range 2 {
		second, err := s.Admin.PutTrust(ctx, spec)
		require.NoError(t, err)
		require.Equal(t, spec, second.TrustSpec)
		require.Equal(t, first.CreatedAt, second.CreatedAt)
		require.Contains(t, second.Warnings[0], "known by name only")
	}
	status, err := s.Admin.Status(ctx)
	require.NoError(t, err)
	require.Contains(t, status.Findings, client.Finding{
		Code: client.FindingLooseTrust, Cure: "add the claim repository_owner_id",
		Risk: "in the trust acme, the owner is known by name only, and a name can be given up and taken",
	})
	require.Equal(t, []string{"acme"}, trustNames(t, s.Admin, client.TrustFilter{ServiceAccount: "ci", Issuer: spec.Issuer}))
	require.Empty(t, trustNames(t, s.Admin, client.TrustFilter{Issuer: first.Issuer}))
	require.Empty(t, trustNames(t, s.Admin, client.TrustFilter{ServiceAccount: "admin"}))

	require.NoError(t, s.Admin.DeleteTrust(ctx, "acme"))
	require.True(t, client.HasCode(s.Admin.DeleteTrust(ctx, "acme"), client.CodeTrustNotFound))
	records, err := client.Collect(s.Admin.Audit(ctx, client.AuditFilter{Action: "trust", Principal: "ci"}))
	require.NoError(t, err)
	require.Len(t, records, 3)
	require.Equal(t, "trust.delete trust.update trust.create", records[0].Action+" "+records[1].Action+" "+records[2].Action)
	require.Equal(t, `name=acme service_account="ci" issuer="https://ci.example.com" audience="artifacts" claims=["ref=main" "repository=acme/*"] `+
		`scope=["read,create:remote/builds/{claims.repository}/*"] ttl=1h0m0s`, records[2].Detail)
}

func TestWhoMayChangeATrust(t *testing.T) {
	s, ctx := startWithTrust(t), t.Context()
	s.Account(t, "team")
	lead := s.Client(t, s.Account(t, "lead", "read,create,write:admin/principals/team"))
	minter := s.Client(t, s.Account(t, "minter", "read,write:admin/principals/*"))
	scoped := func(account string, scope ...string) *client.Client {
		issued, err := s.Admin.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: account, Scope: scope})
		require.NoError(t, err)
		return s.Client(t, issued.Token)
	}
	keys, ca := issuertest.Start(t).Keys(), testcert.NewAuthority(t).Cert
	type spec = client.TrustSpec
	for i, c := range []struct {
		who     *client.Client
		refusal string
		edit    func(*spec)
	}{
		{lead, "", func(*spec) {}},
		{lead, "", func(s *spec) { s.Keys = keys }},
		{lead, "takes an administrator", func(s *spec) { s.Issuer += "/" }},
		{lead, "takes an administrator", func(s *spec) { s.Issuer, s.Keys = "https://new.example.com", keys }},
		{lead, "takes an administrator", func(s *spec) { s.KeysURL = "https://ci.example.com/keys" }},
		{lead, "takes an administrator", func(s *spec) { s.CACert = ca }},
		{lead, "write on admin/principals/ci", func(s *spec) { s.ServiceAccount = "ci" }},
		{lead, `of the account of the trust "acme"`, func(s *spec) { s.Name = "acme" }},
		{minter, "create on admin/principals/team", func(*spec) {}},
		{scoped("lead", "read:*"), "outside the token's scope", func(*spec) {}},
		{scoped("admin", "create,write:admin/principals/*"), "takes an administrator", func(s *spec) { s.Issuer += "/" }},
		{scoped("admin", "create,write:admin/*"), "of its own account", func(s *spec) { s.ServiceAccount = "admin" }},
		// An issuer that was only ever named beside its keys has not been approved for calls.
		{s.Admin, "", func(s *spec) { s.Issuer, s.Keys = "https://inside.example.com", keys }},
		{lead, "takes an administrator", func(s *spec) { s.Issuer = "https://inside.example.com" }},
		{s.Admin, "", func(s *spec) { s.KeysURL, s.CACert = "https://ci.example.com/keys", ca }},
		{lead, "", func(s *spec) { s.KeysURL, s.CACert = "https://ci.example.com/keys", ca }},
	} {
		in := acme()
		in.Name, in.ServiceAccount = fmt.Sprint("t", i), "team"
		c.edit(&in)
		if _, err := c.who.PutTrust(ctx, in); c.refusal == "" {
			require.NoError(t, err, i)
		} else {
			require.True(t, client.HasCode(err, client.CodeForbidden), "%d: %v", i, err)
			require.ErrorContains(t, err, c.refusal, i)
		}
	}
	require.Equal(t, []string{"t0", "t1", "t12", "t14", "t15"}, trustNames(t, lead, client.TrustFilter{}))
	require.Len(t, exportPolicy(t, lead).Trusts, 5)
	_, err := lead.Trust(ctx, "acme")
	require.True(t, client.HasCode(err, client.CodeForbidden), err)
	require.NotContains(t, err.Error(), "principals/ci")
	for _, stranger := range []*client.Client{lead, minter} {
		require.True(t, client.HasCode(stranger.DeleteTrust(ctx, "acme"), client.CodeForbidden))
	}

	theirs := acme()
	theirs.ServiceAccount = "team"
	_, err = lead.ApplyPolicy(ctx, client.PolicyRequest{Policy: client.Policy{Trusts: []spec{theirs}}})
	require.ErrorContains(t, err, "trusts[0]: a trust of this name belongs to an account that you may not read")
	applyPolicy(t, lead, client.PolicyRequest{Prune: true})
	require.Equal(t, []string{"acme"}, trustNames(t, s.Admin, client.TrustFilter{}))
	require.Contains(t, policySteps(applyPolicy(t, minter, client.PolicyRequest{Prune: true}).Kept), "remove trust ci acme")
}

func TestADelegateCannotSlowAnIssuersJobsWithManyKeys(t *testing.T) {
	s, ctx := startWithTrust(t), t.Context()
	s.Account(t, "team")
	lead := s.Client(t, s.Account(t, "lead", "read,create,write:admin/principals/team"))
	keys := issuertest.Start(t).Keys()
	withKeys := func(name, set int) client.TrustSpec {
		spec := acme()
		spec.Name, spec.ServiceAccount, spec.Keys = fmt.Sprint("t", name), "team", keys+strings.Repeat(" ", set)
		return spec
	}
	put := func(who *client.Client, name, set int) error {
		_, err := who.PutTrust(ctx, withKeys(name, set))
		return err
	}
	const refusal = "more than 16 different sets of keys"
	var p client.Policy
	for i := range 17 {
		p.Trusts = append(p.Trusts, withKeys(i, i))
	}
	_, err := lead.ApplyPolicy(ctx, client.PolicyRequest{Policy: p})
	require.ErrorContains(t, err, refusal)
	applyPolicy(t, lead, client.PolicyRequest{Policy: client.Policy{Trusts: p.Trusts[:16]}})
	require.ErrorContains(t, put(lead, 16, 16), refusal)
	require.NoError(t, put(lead, 16, 0), "a set that is in use")
	require.ErrorContains(t, put(lead, 16, 16), refusal, "an edit that lets nobody new in")
	require.NoError(t, put(s.Admin, 17, 17))
	require.NoError(t, put(lead, 1, 18), "a set in place of another")
}

func TestATrustTakesTheCertificateThatATokenDoes(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *mintserver.Config) { c.MintRequiresClientCert = true })
	_, err := s.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{Accounts: []client.PolicyAccount{{Name: "ci"}}, Trusts: []client.TrustSpec{acme()}}})
	require.ErrorContains(t, err, "only for callers with a client certificate")
}

const trustPolicy = `
accounts: [{name: deploy}]
trusts:
  - name: Pods
    issuer: https://cluster.example.com
    audience: artifacts
    claims: {kubernetes.io.namespace: builds, Project: 9007199254740993}
    service_account: deploy
    ttl_seconds: 10m
`

func TestTrustsInAPolicy(t *testing.T) {
	s := startWithTrust(t)
	apply := func(text string, prune bool) []string {
		p := policyFile(t, text)
		if prune {
			all := exportPolicy(t, s.Admin)
			all.Trusts = p.Trusts
			p = all
		}
		return policySteps(applyPolicy(t, s.Admin, client.PolicyRequest{Policy: p, Prune: prune}).Changes)
	}
	require.Equal(t, []string{"add account deploy", `add trust deploy pods: service_account "deploy", issuer "https://cluster.example.com", audience "artifacts", ` +
		`claims ["Project=9007199254740993" "kubernetes.io.namespace=builds"], ttl 10m0s`}, apply(trustPolicy, false))
	require.Empty(t, apply(trustPolicy, false))
	require.Equal(t, []string{"update trust deploy pods: ttl 10m0s -> 20m0s"}, apply(strings.Replace(trustPolicy, "10m", "1200", 1), false))
	require.Equal(t, []string{"update trust deploy pods: ttl 20m0s -> 10m0s (ends the tokens that came from it)"}, apply(trustPolicy, false))

	withFiles := [2]client.TrustSpec{acme(), acme()}
	withFiles[0].Name, withFiles[0].Keys = "keys", issuertest.Start(t).Keys()+"\r\n"
	withFiles[1].Name, withFiles[1].CACert, withFiles[1].Description = "ca", testcert.NewAuthority(t).Cert, "two\nlines "
	applyPolicy(t, s.Admin, client.PolicyRequest{Policy: client.Policy{Trusts: withFiles[:]}})
	exported := policyFile(t, string(policy.Encode(exportPolicy(t, s.Admin))))
	require.Empty(t, applyPolicy(t, s.Admin, client.PolicyRequest{Policy: exported, Prune: true}).Changes)
	other := servertest.Start(t)
	applyPolicy(t, other.Admin, client.PolicyRequest{Policy: exported, Prune: true})
	require.Equal(t, exported, exportPolicy(t, other.Admin))

	require.NotContains(t, strings.Join(policySteps(applyPolicy(t, s.Admin, client.PolicyRequest{PrunePrincipals: []string{"ci"}}).Changes), " "), "trust")
	require.Equal(t, []string{"remove trust ci acme", "remove trust ci ca", "remove trust ci keys"}, apply(trustPolicy, true))
	unlisted := exportPolicy(t, s.Admin)
	unlisted.Accounts = unlisted.Accounts[:2]
	require.Equal(t, []string{"remove account deploy"}, policySteps(applyPolicy(t, s.Admin, client.PolicyRequest{Policy: unlisted, Prune: true}).Kept))

	_, err := s.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: policyFile(t, strings.Replace(trustPolicy, "account: deploy", "account: nobody", 1))})
	require.ErrorContains(t, err, `trusts[0]: there is no account "nobody"`)
}

func TestAServerHoldsALimitedNumberOfTrusts(t *testing.T) {
	s := startWithTrust(t)
	var p client.Policy
	for i := range 10000 {
		p.Trusts = append(p.Trusts, client.TrustSpec{Name: fmt.Sprint(i), Issuer: acme().Issuer, Audience: "a", ServiceAccount: "ci", Claims: map[string]string{"a": "a"}})
	}
	_, err := s.Admin.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: p})
	require.ErrorContains(t, err, "10000 trusts at most")
}

func TestWhoCanNamesTheTrustsThatReachAResource(t *testing.T) {
	s := startWithTrust(t)
	whole := acme()
	whole.Name, whole.Scope = "whole", nil
	_, err := s.Admin.CreateTrust(t.Context(), whole)
	require.NoError(t, err)
	for resource, want := range map[string][]string{
		"remote/builds/acme/app/x": {"acme", "whole"}, "remote/builds/acme/app/*": {"acme", "whole"},
		"remote/builds/other/app/x": {"whole"}, "remote/builds/*": {"whole"},
	} {
		holders, err := client.Collect(s.Admin.WhoCan(t.Context(), client.Question{Resource: resource, Capability: client.Create}))
		require.NoError(t, err)
		require.Nil(t, holders[0].Trusts, holders[0].Principal)
		require.Equal(t, &want, holders[1].Trusts, resource)
	}
}
