package workload_test

import (
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

// nearMiss differs from a job that is accepted, and fails on one claim.
type nearMiss struct {
	name, claim string
	changes     claims
}

const accountUID = "0b6a3c1e-7f55-4c57-9d3e-2f1f6f3f8a10"

var (
	null = json.RawMessage("null")

	missesOfAny = []nearMiss{
		{"for another service", "aud", claims{"aud": "vault"}},
		{"an audience that only begins alike", "aud", claims{"aud": []string{"artifacts-staging", "Artifacts"}}},
		{"no audience", "aud", claims{"aud": nil}},
		{"expired", "exp", claims{"exp": time.Now().Add(-2 * time.Minute).Unix()}},
		{"no expiry", "exp", claims{"exp": nil}},
		{"not yet valid", "nbf", claims{"nbf": time.Now().Add(24 * time.Hour).Unix()}},
	}
	missesOfActions = []nearMiss{
		{"the owner's name, given up and taken", "repository_owner_id", claims{"repository_owner_id": "12345"}},
		{"an owner that begins alike", "repository", claims{"repository": "acme-corp/app"}},
		{"an owner that ends alike", "repository", claims{"repository": "not-acme/app"}},
		{"no owner id, as from an older version", "repository_owner_id", claims{"repository_owner_id": nil}},
		{"another branch", "ref", claims{"ref": "refs/heads/main-next"}},
		{"a branch below", "ref", claims{"ref": "refs/heads/x/refs/heads/main"}},
		{"other letter case", "ref", claims{"ref": "refs/heads/Main"}},
		{"a tag named main", "ref", claims{"ref": "refs/tags/main", "ref_type": "tag"}},
		{"a pull request into main", "ref", claims{"ref": "refs/pull/7/merge", "base_ref": "main", "event_name": "pull_request"}},
		{"a fork's pull request, run on main", "event_name", claims{"event_name": "pull_request_target", "head_ref": "patch-1", "base_ref": "main"}},
		{"a wildcard for a name", "repository", claims{"repository": "acme/*"}},
		{"a name that climbs", "repository", claims{"repository": "acme/../other"}},
	}
)

var systems = map[string]struct {
	job    claims
	wanted match
	scope  string
	misses []nearMiss
}{
	"GitHub": {issuertest.GitHub(), mainOfAcme, "{claims.repository}", missesOfActions},
	"Forgejo": {
		issuertest.Forgejo(), match{"repository_owner_id": "3", "repository": "acme/*", "ref": "refs/heads/main"},
		"{claims.repository}", missesOfActions,
	},
	"GitLab": {
		issuertest.GitLab(),
		match{"namespace_id": "72", "project_path": "acme/*", "ref_path": "refs/heads/main", "ref_protected": "true", "runner_id": "12270852", "ci_config_sha": "*"},
		"{claims.project_path}",
		[]nearMiss{
			{"the group's name, given up and taken", "namespace_id", claims{"namespace_id": "720"}},
			{"a subgroup", "namespace_id", claims{"namespace_id": "73", "project_path": "acme/sub/app"}},
			{"a group that begins alike", "project_path", claims{"project_path": "acme2/app"}},
			{"a tag named main", "ref_path", claims{"ref_path": "refs/tags/main", "ref_type": "tag"}},
			{"a merge request", "ref_path", claims{"ref_path": "refs/heads/patch-1", "pipeline_source": "merge_request_event"}},
			{"a fork's main, run in this project", "namespace_id", claims{"namespace_id": "99", "project_path": "fork/app", "pipeline_source": "merge_request_event"}},
			{"an unprotected branch", "ref_protected", claims{"ref_protected": "false"}},
			{"another runner", "runner_id", claims{"runner_id": 12270853}},
			{"a pipeline defined in another project", "ci_config_sha", claims{"ci_config_sha": null, "ci_config_ref_uri": null}},
		},
	},
	"Kubernetes": {
		issuertest.Kubernetes("acme", "app", accountUID),
		match{"kubernetes.io.namespace": "acme", "kubernetes.io.serviceaccount.name": "app", "kubernetes.io.serviceaccount.uid": accountUID},
		"{claims.kubernetes.io.namespace}/{claims.kubernetes.io.serviceaccount.name}",
		[]nearMiss{
			{"another namespace", "kubernetes.io.namespace", issuertest.Kubernetes("acme-test", "app", accountUID)},
			{"another account", "kubernetes.io.serviceaccount.name", issuertest.Kubernetes("acme", "default", accountUID)},
			{"an account made anew", "kubernetes.io.serviceaccount.uid", issuertest.Kubernetes("acme", "app", "1"+accountUID[1:])},
			{"the pod's token for the API server", "aud", claims{"aud": []string{"https://kubernetes.default.svc"}}},
			{"a token from a Secret", "exp", claims{"exp": nil, "kubernetes.io": nil, "kubernetes.io/serviceaccount/namespace": "acme"}},
			{"a flat claim beside the nested one", "kubernetes.io.namespace", issuertest.Kubernetes("other", "app", accountUID).With(claims{"kubernetes.io.namespace": "acme"})},
		},
	},
	"Vault": {
		issuertest.Vault(), match{"namespace": "root", "groups": "builders", "metadata.release": "true"}, "{claims.metadata.repo}",
		[]nearMiss{
			{"another namespace", "namespace", claims{"namespace": "rootless"}},
			{"in no group", "groups", claims{"groups": []string{}}},
			{"in groups that are named alike", "groups", claims{"groups": []string{"builders-old", "default,builders"}}},
			{"not for releases", "metadata.release", claims{"metadata": claims{"repo": "acme/app", "release": false}}},
			{"an entity without the metadata", "metadata.repo", claims{"metadata": claims{"repo": "", "release": true}}},
			{"a list for a name", "metadata.repo", claims{"metadata": claims{"repo": []string{"acme/app"}, "release": true}}},
		},
	},
}

func TestEveryNearMissIsRefused(t *testing.T) {
	t.Parallel()
	for name, system := range systems {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := start(t)
			r.trust("the-trust", system.wanted, scoped("read:remote/builds/"+system.scope+"/*"))
			genuine := r.issuer.Token(t, system.job)
			for _, secret := range []string{genuine, r.exchanged(genuine).AccessToken} {
				require.Equal(t, http.StatusOK, r.pull(secret), r.logged())
				assert.Equal(t, http.StatusForbidden, r.get("/api/v1/remote/builds/acme/other/file", bearer(secret)).status)
			}

			// Each refusal must be the very one that a token of an unknown issuer gets.
			stranger := issuertest.Start(t)
			unknown := stranger.Token(t, system.job)
			refusal := r.get(ownFile, bearer(unknown))
			_, exchangeRefusal := r.exchange(client.ExchangeRequest{SubjectToken: unknown})
			require.Equal(t, http.StatusUnauthorized, refusal.status)
			require.True(t, client.HasCode(exchangeRefusal, client.CodeUnauthenticated))
			refused := func(name, identity, inLog string) {
				r.logged()
				assert.Equal(t, refusal, r.get(ownFile, bearer(identity)), name)
				log := r.logged()
				assert.Contains(t, log, inLog, name)
				assert.NotContains(t, log, "eyJ", name)
				_, err := r.exchange(client.ExchangeRequest{SubjectToken: identity})
				assert.Equal(t, exchangeRefusal, err, name)
				assert.False(t, r.test(identity).Accepted, name)
			}
			for _, misses := range [][]nearMiss{missesOfAny, system.misses} {
				for _, miss := range misses {
					identity := r.issuer.Token(t, system.job.With(miss.changes))
					refused(miss.name, identity, "trust the-trust: the claim "+miss.claim+" ")
					assert.Equal(t, miss.claim, r.test(identity).Trusts[0].Claim, miss.name)
				}
			}
			refused("another's key", stranger.Token(t, system.job.With(claims{"iss": r.issuer.URL})), "the signature is not by")
			refused("an issuer with one more slash", r.issuer.Token(t, system.job.With(claims{"iss": r.issuer.URL + "/"})), "no trust has its issuer")
			assert.Zero(t, stranger.Requests.Load())
		})
	}
}

func TestATrustCanAskForPullRequestTarget(t *testing.T) {
	t.Parallel()
	r := start(t)
	identity := r.job(claims{"event_name": "pull_request_target"})
	r.trust("labels", match{"repository_id": "70001", "event_name": "pull_request*"})
	assert.Equal(t, http.StatusUnauthorized, r.pull(identity))
	r.trust("labels", match{"repository_id": "70001", "event_name": "pull_request_target"})
	exchanged := r.exchanged(identity).AccessToken
	assert.Equal(t, http.StatusOK, r.pull(exchanged))
	r.trust("labels", match{"repository_id": "70001"})
	assert.Equal(t, http.StatusUnauthorized, r.pull(exchanged), "to drop that claim is to narrow the trust")
}
