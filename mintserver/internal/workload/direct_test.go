package workload_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const jobName = "sub=repo:acme/app:ref:refs/heads/main run_id=8800112233"

func TestAnIdentityTokenWorksWhereverATokenDoes(t *testing.T) {
	t.Parallel()
	decisions := filepath.Join(t.TempDir(), "decisions")
	r := start(t, func(c *mintserver.Config) { c.AuditLog = decisions })
	r.trust("acme", mainOfAcme)
	identity := r.job(nil)
	for _, header := range []string{bearer(identity), basic(identity), "Authorization: " + identity, "Authorization: Token " + identity, "X-NuGet-ApiKey: " + identity} {
		assert.Contains(t, r.get(ownFile, header).body, "X-Auth-Principal:[ci]", "%.30s", header)
	}
	asked := r.forward(ownFile, basic(identity))
	assert.Equal(t, http.StatusOK, asked.status)
	assert.Equal(t, "ci", asked.header.Get("X-Auth-Principal"))

	form := url.Values{"grant_type": {"password"}, "username": {"job"}, "password": {identity}}.Encode()
	for _, login := range []reply{r.get("/v2/token", basic(identity)), r.send(http.MethodPost, "/v2/token", form, asForm)} {
		var answer struct{ Token string }
		require.NoError(t, json.Unmarshal([]byte(login.body), &answer))
		assert.Equal(t, http.StatusOK, r.get("/v2/builds/acme/app/manifests/1", bearer(answer.Token)).status)
	}
	assert.Equal(t, http.StatusUnauthorized, r.get("/v2/token", basic(r.job(claims{"ref": "refs/heads/other"}))).status)

	var me client.Identity
	require.NoError(t, json.Unmarshal([]byte(r.get(client.APIPath+"/whoami", bearer(identity)).body), &me))
	assert.Equal(t, client.TokenIdentity, me.Token.Kind)
	assert.Equal(t, []string{"read:remote/builds/acme/app/*"}, me.Token.Scope)
	assert.Equal(t, http.StatusForbidden, r.send(http.MethodPost, client.APIPath+"/tokens:rotate", "{}", bearer(identity)).status)
	assert.EqualValues(t, 2, r.issuer.Requests.Load(), "one discovery, and one fetch of the keys")

	r.get("/api/v1/remote/builds/"+identity, bearer(identity))
	r.Stop(t)
	lines, err := os.ReadFile(decisions)
	require.NoError(t, err)
	assert.Contains(t, string(lines), `"token_id":"trust:acme `+jobName+`"`)
	assert.NotContains(t, string(lines)+r.logged(), strings.Split(identity, ".")[2])
}

func TestAnotherCredentialCountsBesideTheUpstreamsJWT(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.trust("acme", mainOfAcme)
	theirs := r.issuer.Token(t, claims{"iss": "the-registry", "aud": "the-registry"})
	for _, key := range []string{r.Account(t, "other", "read:remote/*"), r.job(nil)} {
		got := r.get(ownFile, bearer(theirs), "X-Api-Key: "+key)
		assert.Contains(t, got.body, theirs)
		assert.NotContains(t, got.body, key)
	}
	assert.NotContains(t, r.logged(), "refused")
}

func TestNoIdentityTokenReachesTheUpstream(t *testing.T) {
	t.Parallel()
	for mode, enforce := range map[string]bool{"enforcing": true, "observing": false} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			r := start(t, func(c *mintserver.Config) { c.Enforce = enforce })
			r.Grant(t, "anonymous", "read:remote/*")
			r.trust("acme", mainOfAcme)
			withheld := func(name, identity string) {
				for _, header := range []string{
					bearer(identity), basic(identity), basic(`"` + identity + `"`), "Job-Token: " + identity, "Cookie: a=1; b=" + identity,
					"Referer: https://u:" + identity + "@example.com/", "X-Registry-" + basic(identity),
				} {
					got := r.get(ownFile, header, "Cookie: kept=1")
					assert.Contains(t, got.body, "kept=1", "%s in %.30s", name, header)
					assert.Less(t, len(got.body), 400, "%s in %.30s", name, header)
				}
				assert.Equal(t, http.StatusForbidden, r.forward(ownFile, "Job-Token: "+identity).status, name)
				assert.NotContains(t, r.get("/v2/token?service=theirs", basic(identity)).body, "upstream", name)
				form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {identity}}.Encode()
				assert.NotContains(t, r.send(http.MethodPost, "/v2/token", form, asForm).body, "upstream", name)
			}
			accepted := r.job(nil)
			require.True(t, r.test(accepted).Accepted)
			withheld("accepted", accepted)
			withheld("refused", r.job(claims{"ref": "refs/heads/other"}))
			withheld("expired", r.job(claims{"exp": 1}))
			withheld("for another audience", r.job(claims{"aud": "other"}))
			withheld("of a misspelled issuer", r.job(claims{"iss": r.issuer.URL + "/"}))
			withheld("too large", r.job(claims{"filler": strings.Repeat("x", 13<<10)}))

			theirs := r.issuer.Token(t, claims{"iss": "the-registry", "aud": "the-registry"})
			assert.Equal(t, 2, strings.Count(r.get(ownFile, bearer(theirs), "Cookie: session="+theirs).body, theirs))
			assert.Equal(t, http.StatusOK, r.forward(ownFile, "X-Assertion: "+theirs).status)

			require.NoError(t, r.Admin.DeleteTrust(t.Context(), "acme"))
			withheld("of a deleted trust", accepted)
		})
	}
}

func TestARefusalIsRememberedUntilATrustChanges(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.trust("acme", mainOfAcme)
	identity := r.job(claims{"ref": "refs/heads/next"})
	const requests = 20
	for range requests / 2 {
		assert.Equal(t, http.StatusUnauthorized, r.pull(identity))
		assert.Equal(t, http.StatusUnauthorized, r.get(ownFile, basic(identity)).status)
	}
	assert.Less(t, strings.Count(r.logged(), "refused an identity token"), requests/2)
	r.trust("acme", match{"repository_owner_id": "1234"})
	assert.Equal(t, http.StatusOK, r.pull(identity))
}

func TestTheLogNamesTheTrustThatCameNearest(t *testing.T) {
	t.Parallel()
	r := start(t)
	for _, name := range strings.Fields("a b c d e f g") {
		r.trust(name, match{"repository": "acme/" + name, "ref": "refs/heads/main"})
	}
	r.pull(r.job(claims{"repository": "acme/g", "ref": "refs/heads/next"}))
	assert.Regexp(t, `reason="trust g: the claim ref .*; and 2 more"`, r.logged())
}

func TestAnIssuerThatIsDownAffectsOnlyItsOwnCallers(t *testing.T) {
	t.Parallel()
	r, down := start(t), issuertest.Start(t)
	down.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(http.StatusBadGateway)
		return true
	})
	r.trust("acme", mainOfAcme)
	r.trust("down", mainOfAcme, func(s *client.TrustSpec) { s.Issuer = down.URL })
	stranded := down.Token(t, issuertest.GitHub())
	assert.Equal(t, http.StatusServiceUnavailable, r.pull(stranded))
	assert.Contains(t, r.test(stranded).Trusts[0].Reason, "502")
	assert.Equal(t, http.StatusOK, r.pull(r.job(nil)))
}

func TestAKnownTokenIsRefusedOnceItsKeyIsSeenToBeWithdrawn(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.trust("acme", mainOfAcme)
	old := r.job(nil)
	require.Equal(t, http.StatusOK, r.pull(old))
	r.issuer.Rotate(t)
	r.issuer.Withdraw()
	assert.Equal(t, http.StatusOK, r.pull(r.job(nil)))
	assert.Equal(t, http.StatusUnauthorized, r.pull(old))
}

func TestTheServersTokenForAnIssuerIsASetting(t *testing.T) {
	t.Parallel()
	cluster, file := issuertest.StartTLS(t), filepath.Join(t.TempDir(), "token")
	require.NoError(t, os.WriteFile(file, []byte("of-the-server\n"), 0o600))
	cluster.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		known := r.Header.Get("Authorization") == "Bearer of-the-server"
		if !known {
			w.WriteHeader(http.StatusUnauthorized)
		}
		return !known
	})
	r := start(t, func(c *mintserver.Config) { c.IssuerTokenFiles = map[string]string{cluster.URL + "/": file} })
	r.trust("pods", match{"kubernetes.io.namespace": "acme"}, scoped(), func(s *client.TrustSpec) {
		s.KeysURL, s.CACert = cluster.URL+issuertest.KeysPath, cluster.CA
	})
	assert.Equal(t, http.StatusOK, r.pull(cluster.Token(t, issuertest.Kubernetes("acme", "app", accountUID).With(claims{"iss": r.issuer.URL}))))

	for address, file := range map[string]string{"http://cluster.example.com": file, cluster.URL + "/openid": file, cluster.URL: file + "-missing"} {
		_, err := mintserver.New(t.Context(), mintserver.Config{DB: filepath.Join(t.TempDir(), "db"), IssuerTokenFiles: map[string]string{address: file}})
		assert.ErrorContains(t, err, "--issuer-token-files", address)
	}
}
