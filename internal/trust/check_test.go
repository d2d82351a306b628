package trust

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const gitHubURL = "https://token.actions.githubusercontent.com"

func example() client.TrustSpec {
	return client.TrustSpec{
		Name: "acme", Issuer: gitHubURL, Audience: "artifacts", ServiceAccount: "ci",
		Claims: map[string]string{"repository_owner_id": "1234", "repository": "acme/*", "ref": "refs/heads/main"},
		Scope:  []string{"read,create:remote/builds/{claims.repository}/*"},
	}
}

func newKey(t testing.TB) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	return key
}

func keySet(t testing.TB, keys ...any) string {
	var set jose.JSONWebKeySet
	for _, key := range keys {
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: key})
	}
	text, err := json.Marshal(set)
	require.NoError(t, err)
	return string(text)
}

func rsaKeyOf(bits uint) *rsa.PublicKey {
	return &rsa.PublicKey{N: new(big.Int).Lsh(big.NewInt(1), bits-1), E: 65537}
}

func TestWhatATrustMayHold(t *testing.T) {
	private, secret := newKey(t), token.New()
	edPublic, edPrivate, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	keys, ca := keySet(t, private.Public(), edPublic, rsaKeyOf(2048)), testcert.NewAuthority(t).Cert
	many := example().Claims
	for i := range maxClaims {
		many[fmt.Sprint(i)] = "x"
	}
	type spec = client.TrustSpec
	for _, c := range []struct {
		field, says string // nothing if it is valid
		edit        func(*spec)
	}{
		{"", "", func(*spec) {}},
		{"name", "1 to 63", func(s *spec) { s.Name = "Acme" }},
		{"service_account", "required", func(s *spec) { s.ServiceAccount = "" }},
		{"service_account", "1 to 63", func(s *spec) { s.ServiceAccount = "user:dana" }},
		{"audience", "required", func(s *spec) { s.Audience = "" }},
		{"audience", "cannot hold a *", func(s *spec) { s.Audience = "*" }},
		{"claims", "at least one", func(s *spec) { s.Claims = nil }},
		{"claims", "32 at most", func(s *spec) { s.Claims = many }},
		{"claims", "ref is required", func(s *spec) { s.Claims["ref"] = "" }},
		{"claims", "control", func(s *spec) { s.Claims["ref\x00"] = "x" }},
		{"claims", "holds a token", func(s *spec) { s.Claims["ref"] = secret }},
		{"claims", "holds a token", func(s *spec) { s.Claims[secret] = "x" }},
		{"issuer", "required", func(s *spec) { s.Issuer = "" }},
		{"issuer", "https://", func(s *spec) { s.Issuer = "ci.example.com" }},
		{"issuer", "unless its host", func(s *spec) { s.Issuer = "http://ci.example.com" }},
		{"issuer", "unless its host", func(s *spec) { s.Issuer = "http://localhost.example.com" }},
		{"issuer", "credential", func(s *spec) { s.Issuer = "https://me:hunter2@ci.example.com" }},
		{"issuer", "ASCII", func(s *spec) { s.Issuer = "https://ｇitlab.com" }},
		{"issuer", "without /.well-known/", func(s *spec) { s.Issuer += "/.well-known/openid-configuration" }},
		{"", "", func(s *spec) { s.Issuer = "http://127.0.0.1:8200/v1/identity/oidc" }},
		{"", "", func(s *spec) { s.Issuer, s.Keys = "kubernetes/serviceaccount", "\uFEFF"+keys+"\r\n" }},
		{"", "", func(s *spec) {
			s.KeysURL, s.CACert = "https://keys.example.com/?v=1", strings.ReplaceAll(ca+ca, "\n", "\r\n")
		}},
		{"keys_url", "unless its host", func(s *spec) { s.KeysURL = "http://keys.example.com" }},
		{"keys_url", "https://", func(s *spec) { s.KeysURL = "file:///keys.json" }},
		{"keys", "cannot be combined", func(s *spec) { s.Keys, s.KeysURL = keys, "https://keys.example.com" }},
		{"keys", "key 2 is not a public", func(s *spec) { s.Keys = keySet(t, edPublic, private) }},
		{"keys", "not a public", func(s *spec) { s.Keys = keySet(t, edPrivate) }},
		{"keys", "not a public", func(s *spec) { s.Keys = keySet(t, []byte("a shared secret of thirty-two bytes")) }},
		{"keys", "2048", func(s *spec) { s.Keys = keySet(t, rsaKeyOf(1024)) }},
		{"keys", "not a public", func(s *spec) { s.Keys = keySet(t, rsaKeyOf(16384)) }},
		{"keys", "JWKS", func(s *spec) { s.Keys = `{"keys": []}` }},
		{"keys", "more than 32", func(s *spec) { s.Keys = keySet(t, slices.Repeat([]any{edPublic}, maxKeys+1)...) }},
		{"keys", "64 KiB", func(s *spec) { s.Keys = keys + strings.Repeat(" ", maxFileSize) }},
		{"ca_cert", "PEM", func(s *spec) { s.CACert = "ca.pem" }},
		{"ca_cert", "PEM", func(s *spec) { s.CACert = ca + ca[:100] }},
		{"ca_cert", "private key", func(s *spec) { s.CACert = ca + testcert.NewAuthority(t).Issue(t, "a").Key }},
		{"scope", "capabilities:pattern", func(s *spec) { s.Scope = []string{"remote/*"} }},
		{"scope", "entry 1 is required", func(s *spec) { s.Scope = []string{""} }},
		{"scope", "{claims.NAME}", func(s *spec) { s.Scope = []string{"read:remote/{{claims.ref}}/*"} }},
		{"scope", "{claims.NAME}", func(s *spec) { s.Scope = []string{"read:remote/{self}/*"} }},
		{"scope", "{claims.NAME}", func(s *spec) { s.Scope = []string{"{claims.a:b}:remote/*"} }},
		{"ttl_seconds", "a day", func(s *spec) { s.TTLSeconds = 86401 }},
		{"ttl_seconds", "a day", func(s *spec) { s.TTLSeconds = -1 }},
	} {
		in := example()
		c.edit(&in)
		parsed, wrong := Parse(in)
		if c.field == "" {
			require.Empty(t, wrong)
			require.Empty(t, parsed.Warnings())
			require.Equal(t, DefaultTTL, parsed.TTL)
			continue
		}
		require.Len(t, wrong, 1, "%s: %s", c.field, c.says)
		require.Equal(t, c.field, wrong[0].Field)
		require.Contains(t, wrong[0].Message, c.says)
		require.NotContains(t, wrong[0].Message, secret)
		require.NotContains(t, wrong[0].Message, "hunter2")
	}
}

func TestATrustOnASharedIssuerMustPinAnOwner(t *testing.T) {
	const refused, loose, firm = "refused", "loose", "firm"
	keys := keySet(t, newKey(t).Public()) // with which any spelling of an issuer is taken
	judge := func(issuer, claim string) string {
		in := example()
		name, pattern, _ := strings.Cut(claim, "=")
		in.Issuer, in.Keys, in.Claims = issuer, keys, map[string]string{name: pattern}
		parsed, wrong := Parse(in)
		if len(wrong) > 0 {
			require.Contains(t, wrong[0].Message, "signs for all its customers")
			return refused
		} else if parsed.Looseness() != nil {
			return loose
		}
		return firm
	}
	for issuer, claims := range map[string]map[string]string{
		gitHubURL: {
			"repository_owner_id=1": firm, "/repository_id=1": firm, "sub=repo:acme@1/*": firm, "sub=repository_owner_id:1:*": firm,
			"repository=acme/*": loose, "repository_owner=acme": loose, "sub=repo:acme/*": loose, "sub=repo:acme@*": loose,
			"repository_owner_id=1*": refused, "repository=acme*": refused, "repository=*/app": refused, "repository=acme-*/app": refused,
			"sub=repo:acme*": refused, "sub=*repo:acme/app": refused, "sub=environment:prod": refused, "sub=repository_owner_id:1*": refused,
			"ref=refs/heads/main": refused, "job_workflow_ref=acme/ci/*": refused, "actor=dana": refused, "Repository_Id=1": refused,
		},
		gitHubURL + "/an-enterprise": {"ref=main": firm},
		"https://gitlab.com": {
			"namespace_id=1": firm, "project_path=acme/*": loose, "sub=project_path:acme/app:*": loose,
			"job_namespace_id=1": loose, "job_project_path=acme/*": loose, "job_project_id=1*": refused,
			"namespace_path=acme*": refused, "ref_protected=true": refused, "repository_owner_id=1": refused,
		},
		"https://codeberg.org/api/actions": {
			"repository_owner_id=1": firm, "sub=repo:acme-9/*": loose, "sub=repo:acme-*/app-*": refused, "ref=main": refused,
			"enterprise_id=1": refused, "sub=repository_id:1": refused,
		},
		"https://agent.buildkite.com":     {"organization_slug=acme": loose, "pipeline_slug=app": refused},
		"https://app.terraform.io":        {"sub=organization:acme:*": loose, "terraform_workspace_name=prod": refused},
		"https://accounts.google.com":     {"sub=1": firm, "email=ci@p.iam.gserviceaccount.com": loose, "email=*@gmail.com": refused, "email=*@gcp-sa-pubsub.iam.gserviceaccount.com": refused},
		"https://oidc.circleci.com":       {"oidc.circleci.com/project-id=1": firm, "/oidc.circleci.com~1project-id=1": firm, "sub=*": refused},
		"https://oidc.circleci.com/org/1": {"oidc.circleci.com/vcs-ref=main": firm},
		"https://gitlab.example.com":      {"ref=main": firm, "sub=*": loose, "aud=artifacts": loose},
	} {
		for claim, want := range claims {
			require.Equal(t, want, judge(issuer, claim), "%s %s", issuer, claim)
		}
	}
	for _, issuer := range []string{
		gitHubURL + "/", gitHubURL + "//", gitHubURL + "/.", gitHubURL + "/a/..", gitHubURL + ":443", gitHubURL + ".", gitHubURL + "#x", strings.ToUpper(gitHubURL),
		"token.actions.githubusercontent.com", "http://gitlab.com", "https://www.gitlab.com/acme", "https://github.com/acme", "accounts.google.com",
	} {
		require.Equal(t, refused, judge(issuer, "ref=main"), issuer)
	}
	misspelt := Rule{Source: Source{Issuer: gitHubURL + "/"}, Claims: example().Claims}
	require.Equal(t, []client.FieldError{{Field: "issuer", Message: "is compared letter for letter, and this issuer calls itself " + gitHubURL}}, misspelt.Warnings())
}

func TestOnlyAPlainWideningCoversARule(t *testing.T) {
	old, next := newKey(t).Public(), newKey(t).Public()
	build := func() Rule {
		r := rule(map[string]string{"repository": "acme/*", "ref": "main"}, "read,create:remote/*/{claims.repository}", "read:remote/hub/*")
		r.Keys = keySet(t, old)
		return r
	}
	for why, c := range map[string]struct {
		covers, covered bool
		edit            func(*Rule)
	}{
		"the same":             {true, true, func(*Rule) {}},
		"the keys indented":    {true, true, func(r *Rule) { r.Keys = " " + r.Keys }},
		"the scope reordered":  {true, true, func(r *Rule) { slices.Reverse(r.Scope) }},
		"a claim fewer":        {true, false, func(r *Rule) { delete(r.Claims, "ref") }},
		"a wider pattern":      {true, false, func(r *Rule) { r.Claims["repository"] = "a*/*" }},
		"a longer life":        {true, false, func(r *Rule) { r.TTL++ }},
		"a key more":           {true, false, func(r *Rule) { r.Keys = keySet(t, next, old) }},
		"no scope":             {true, false, func(r *Rule) { r.Scope = nil }},
		"a wider entry":        {true, false, func(r *Rule) { r.Scope[1] = "read:remote/*" }},
		"a capability more":    {true, false, func(r *Rule) { r.Scope[0] = "write," + r.Scope[0] }},
		"another key":          {false, false, func(r *Rule) { r.Keys = keySet(t, next) }},
		"discovery":            {false, false, func(r *Rule) { r.Keys = "" }},
		"another issuer":       {false, false, func(r *Rule) { r.Issuer += "/" }},
		"another audience":     {false, false, func(r *Rule) { r.Audience = "x" }},
		"a value's sample":     {false, false, func(r *Rule) { r.Scope[0] = "read,create:remote/*/x" }},
		"a claim more to fill": {false, false, func(r *Rule) { r.Scope = append(r.Scope, "read:remote/{claims.team}") }},
	} {
		edited := build()
		c.edit(&edited)
		require.Equal(t, [2]bool{c.covers, c.covered}, [2]bool{edited.Covers(build()), build().Covers(edited)}, why)
	}
}

func FuzzAValidTrustSurvivesItsWireForm(f *testing.F) {
	valid, err := json.Marshal(example())
	require.NoError(f, err)
	f.Add(string(valid))
	f.Add(strings.Replace(string(valid), `"name"`, `"keys":"{\"keys\":[{\"kty\":\"EC\"}]}","name"`, 1))
	f.Add(`{"name":"a","issuer":"http://[::1]:1","audience":"a","service_account":"a","claims":{"/":"*"},"scope":["read:{claims./}*"],"ttl_seconds":1}`)
	f.Fuzz(func(t *testing.T, text string) {
		var in client.TrustSpec
		if json.Unmarshal([]byte(text), &in) != nil {
			return
		}
		parsed, wrong := Parse(in)
		if len(wrong) > 0 {
			return
		}
		again, wrong := Parse(parsed.Wire())
		require.Empty(t, wrong)
		require.Equal(t, parsed, again)
		require.True(t, again.Covers(parsed.Rule), "or storing it again would end its tokens")
		require.Len(t, parsed.Reach(), len(parsed.Scope))
		require.Equal(t, parsed.Warnings(), again.Warnings())
	})
}
