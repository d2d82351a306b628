package workload_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestAnExchangedTokenOutlivesTheIdentityTokenAndNoMore(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.trust("acme", mainOfAcme, func(s *client.TrustSpec) { s.TTLSeconds = 7200 })
	issued := r.exchanged(r.job(nil) + "\r\n")
	assert.EqualValues(t, 7200, issued.ExpiresIn)
	assert.Equal(t, "read:remote/builds/acme/app/*", issued.Scope)

	stored, err := r.Admin.Token(t.Context(), issued.ID)
	require.NoError(t, err)
	assert.Equal(t, client.TokenDynamic, stored.Kind)
	assert.Equal(t, jobName, stored.Label)
	assert.Equal(t, 2*time.Hour, stored.ExpiresAt.Sub(stored.CreatedAt))

	assert.Equal(t, http.StatusConflict, r.send(http.MethodPost, client.APIPath+"/tokens/"+issued.ID+"/renew", `{"ttl_seconds":60}`, bearer(r.AdminToken)).status)
	assert.Equal(t, http.StatusForbidden, r.send(http.MethodPost, client.APIPath+"/tokens:rotate", "{}", bearer(issued.AccessToken)).status)
	_, err = r.exchange(client.ExchangeRequest{SubjectToken: issued.AccessToken})
	assert.Error(t, err)
	assert.Regexp(t, `trust:acme[^}]*token.exchange[^}]*`+jobName, r.get(client.APIPath+"/audit", bearer(r.AdminToken)).body)

	require.NoError(t, r.Client(t, "").RevokeWithSecret(t.Context(), issued.ID, issued.RevokeSecret))
	assert.Equal(t, http.StatusUnauthorized, r.pull(issued.AccessToken))
}

func TestATokenThatAJobMintsForItsOwnAccountEndsWithTheTrust(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.Grant(t, "ci", "write,create:admin/principals/ci")
	r.trust("acme", mainOfAcme, scoped())
	identity := r.job(nil)
	var made []string
	for _, secret := range []string{identity, r.exchanged(identity).AccessToken} {
		var issued client.IssuedToken
		got := r.send(http.MethodPost, client.APIPath+"/tokens", `{"service_account":"ci"}`, bearer(secret))
		require.NoError(t, json.Unmarshal([]byte(got.body), &issued))
		require.NotNil(t, issued.ExpiresAt, got.body)
		require.Equal(t, http.StatusOK, r.pull(issued.Token))
		made = append(made, issued.Token)
	}
	require.NoError(t, r.Admin.DeleteTrust(t.Context(), "acme"))
	for _, secret := range made {
		assert.Equal(t, http.StatusUnauthorized, r.pull(secret))
	}
}

func TestTheExchangeSpeaksOAuth(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.trust("acme", mainOfAcme)
	identity := r.job(nil)
	post := func(query string, changes url.Values, header string) (status int, fields map[string]any) {
		form := url.Values{"grant_type": {client.GrantTypeTokenExchange}, "subject_token_type": {client.TokenTypeJWT}, "subject_token": {identity}}
		for name, values := range changes {
			form[name] = values
		}
		got := r.send(http.MethodPost, client.APIPath+"/tokens:exchange"+query, form.Encode(), header)
		assert.Equal(t, "application/json", got.header.Get("Content-Type"))
		assert.Equal(t, "no-store", got.header.Get("Cache-Control"))
		assert.NotContains(t, got.body, identity[:60])
		require.NoError(t, json.Unmarshal([]byte(got.body), &fields))
		return got.status, fields
	}
	status, fields := post("", url.Values{
		"subject_token_type": {"urn:ietf:params:oauth:token-type:id_token"}, "requested_token_type": {client.TokenTypeAccessToken},
		"scope": {"read:remote/builds/acme/app/a read:remote/builds/acme/app/b"}, "audience": {"a", "b"}, "client_id": {"any"},
	}, asForm+"; charset=UTF-8")
	require.Equal(t, http.StatusOK, status, fields)
	assert.Subset(t, fields, map[string]any{"issued_token_type": client.TokenTypeAccessToken, "token_type": "Bearer", "expires_in": 3600.0})
	assert.Equal(t, http.StatusForbidden, r.pull(fields["access_token"].(string)), "it has the smaller scope")

	for _, c := range []struct {
		want    string
		changes url.Values
	}{
		{"unsupported_grant_type", url.Values{"grant_type": {"password"}}},
		{"invalid_request", url.Values{"grant_type": nil}},
		{"invalid_request", url.Values{"subject_token": {identity, identity}}},
		{"invalid_request", url.Values{"subject_token": {"eyJ.a.b"}}},
		{"invalid_request", url.Values{"subject_token": {strings.Repeat("x", 100<<10)}}},
		{"invalid_request", url.Values{"subject_token_type": {identity}}},
		{"invalid_request", url.Values{"requested_token_type": {client.TokenTypeJWT}}},
		{"invalid_request", url.Values{"actor_token": {identity}}},
		{"invalid_request", url.Values{"trust": {"missing"}}},
		{"invalid_scope", url.Values{"scope": {"read:remote/builds/*"}}},
		{"invalid_scope", url.Values{"scope": {"openid"}}},
		{"invalid_scope", url.Values{"scope": {identity}}},
	} {
		status, fields := post("", c.changes, asForm)
		assert.Equal(t, http.StatusBadRequest, status, "%.80s", c.changes)
		assert.Equal(t, c.want, fields["error"], "%.80s", c.changes)
		assert.Regexp(t, `^[ !#-\[\]-~]+$`, fields["error_description"])
	}
	_, fields = post("?subject_token="+identity, url.Values{"subject_token": nil}, asForm)
	assert.Contains(t, fields["error_description"], "subject_token is missing")
	_, fields = post("", nil, "Content-Type: application/json")
	assert.Contains(t, fields["error_description"], "must be a form")
}

func TestAnExchangeNeedsTheCertificateThatAMintNeeds(t *testing.T) {
	t.Parallel()
	var first mintserver.Config
	r := start(t, func(c *mintserver.Config) { first = *c })
	r.trust("acme", mainOfAcme)
	r.Stop(t)
	r.Server = servertest.Start(t, func(c *mintserver.Config) { *c = first; c.MintRequiresClientCert = true })
	_, err := r.exchange(client.ExchangeRequest{SubjectToken: r.job(nil)})
	assert.ErrorContains(t, err, "client certificate")
	assert.Equal(t, http.StatusOK, r.pull(r.job(nil)))
}

func TestATestShowsOnlyTheTrustsThatTheCallerMayRead(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.Account(t, "other")
	r.trust("acme", mainOfAcme)
	r.trust("hidden", match{"repository": "acme/secret"}, func(s *client.TrustSpec) { s.ServiceAccount = "other" })
	reader, outsider := r.Client(t, r.Account(t, "reader", "read:admin/principals/ci")), r.Client(t, r.Account(t, "outsider"))

	result, err := outsider.TestTrust(t.Context(), client.TrustTestRequest{Token: r.job(nil)})
	require.NoError(t, err)
	assert.False(t, result.Accepted)
	assert.Empty(t, result.Trusts)
	assert.Zero(t, r.issuer.Requests.Load())

	result, err = reader.TestTrust(t.Context(), client.TrustTestRequest{Token: r.job(nil) + "\n"})
	require.NoError(t, err)
	assert.Equal(t, client.TrustTestResult{
		Accepted: true, Issuer: r.issuer.URL, Subject: "repo:acme/app:ref:refs/heads/main",
		Trusts: []client.TrustVerdict{{Trust: "acme", Matched: true, ServiceAccount: "ci", Scope: []string{"read:remote/builds/acme/app/*"}}},
	}, result)

	result, err = reader.TestTrust(t.Context(), client.TrustTestRequest{Token: r.job(claims{"iss": "https://ci.example.com"}), Trust: "acme"})
	require.NoError(t, err)
	assert.Equal(t, "iss", result.Trusts[0].Claim)
	for name, code := range map[string]client.Code{"hidden": client.CodeForbidden, "missing": client.CodeTrustNotFound} {
		_, err = reader.TestTrust(t.Context(), client.TrustTestRequest{Token: r.job(nil), Trust: name})
		assert.True(t, client.HasCode(err, code), err)
	}
	_, err = r.Client(t, "").TestTrust(t.Context(), client.TrustTestRequest{Token: r.job(nil)})
	assert.True(t, client.HasCode(err, client.CodeUnauthenticated), err)
}
