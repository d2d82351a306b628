//go:build e2e

package registry_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// job is someone who has logged in to Vault or OpenBao, and whose entity names a repository.
type job struct {
	host        *harness.Host
	name, token string
}

// newJob also makes a key and a role for identity tokens, all with the same name.
func newJob(t *testing.T, host *harness.Host, name, repository string) job {
	host.Write(t, "identity/oidc/key/"+name, harness.Fields{"allowed_client_ids": "*"})
	host.Write(t, "identity/oidc/role/"+name, harness.Fields{
		"key": name, "client_id": "artifacts-" + name, "ttl": "15m", "template": `{"metadata": {{identity.entity.metadata}}}`,
	})
	host.Write(t, "auth/jobs/role/"+name, harness.Fields{
		"role_id": name, "bind_secret_id": false, "token_bound_cidrs": "127.0.0.1/32", "token_policies": "identity",
	})
	login := host.Write(t, "auth/jobs/login", harness.Fields{"role_id": name}).Auth
	host.Write(t, "identity/entity/id/"+login.EntityID, harness.Fields{"metadata": harness.Fields{"team": "builders", "repo": repository}})
	return job{host, name, login.ClientToken}
}

func (j job) identity(t *testing.T, role string) string {
	t.Helper()
	secret, err := j.host.As(t, j.token).Logical().Read("identity/oidc/token/" + role)
	require.NoError(t, err)
	return fmt.Sprint(secret.Data["token"])
}

// rotate signs with the next key. The old one stays published.
func (j job) rotate(t *testing.T) {
	j.host.Write(t, "identity/oidc/key/"+j.name+"/rotate", harness.Fields{"verification_ttl": "1h"})
}

// exchange runs the command of docs/guides/trusts.md.
func exchange(t *testing.T, front *stack.Front, identity string) string {
	t.Helper()
	shell := front.Shell(t, "")
	shell.Export("ID_TOKEN="+identity, "ARTIFACTAPI_URL="+front.Server.URL, "CURL_CA_BUNDLE="+front.CA.CertFile)
	var issued client.ExchangedToken
	require.NoError(t, json.Unmarshal([]byte(shell.Run(t, stack.Documented(t, "exchange"))), &issued))
	return issued.AccessToken
}

func TestIdentityTokens(t *testing.T) {
	for _, kind := range harness.Hosts(t) {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			host := harness.LaunchHost(t, kind, harness.HostOptions{PreferProcess: true})
			host.Write(t, "sys/auth/jobs", harness.Fields{"type": "approle"})
			host.Write(t, "sys/policies/acl/identity", harness.Fields{"policy": `path "identity/oidc/token/*" { capabilities = ["read"] }`})
			for front, clientName := range map[string]string{"gateway": "docker", "nginx": "skopeo", "caddy": "go-containerregistry"} {
				t.Run(front+"/"+clientName, func(t *testing.T) {
					testIdentityTokens(t, host, front, clientName)
				})
			}
		})
	}
}

func testIdentityTokens(t *testing.T, host *harness.Host, frontName, clientName string) {
	front := stack.Fronts[frontName](t, stack.StartRegistry(t))
	front.Server.Account(t, "ci", "read,create,write:remote/hub/*")
	own, neighbour := newJob(t, host, frontName, "team/app"), newJob(t, host, frontName+"-other", "team/other")
	_, err := front.Server.Admin.CreateTrust(t.Context(), client.TrustSpec{
		Name: "builders", Issuer: host.URL + "/v1/identity/oidc", Audience: "artifacts-" + own.name, ServiceAccount: "ci",
		Claims: map[string]string{"metadata.team": "builders"}, Scope: []string{"read,create,write:remote/hub/{claims.metadata.repo}/*"},
	})
	require.NoError(t, err)

	const repository = "hub/team/app"
	user := containerClients[clientName](t, front)
	pushAndPull := func(secret, tag string) {
		t.Helper()
		require.NoError(t, user.login(secret))
		built := user.build(t, repository, tag)
		require.NoError(t, user.push(repository, tag))
		pulled, err := user.pull(t, repository, tag)
		require.NoError(t, err)
		require.Equal(t, built, pulled)
	}
	expect := func(status int, secret string) {
		t.Helper()
		front.As(t, secret).Expect(t, status, http.MethodGet, "/v2/"+repository+"/tags/list", "")
	}

	first := own.identity(t, own.name)
	pushAndPull(first, "direct")
	expect(http.StatusForbidden, neighbour.identity(t, own.name))
	require.Error(t, user.login(own.identity(t, neighbour.name)), "a token for another audience")
	require.Contains(t, front.Server.Logs(), "the claim aud")

	// The host publishes its next key ahead, so only the second rotation brings one that is unknown.
	own.rotate(t)
	own.rotate(t)
	rotated := own.identity(t, own.name)
	exchanged := exchange(t, front, rotated)
	pushAndPull(exchanged, "exchanged")
	expect(http.StatusOK, first)
	expect(http.StatusOK, rotated)

	require.NoError(t, user.login(rotated))
	require.NoError(t, front.Server.Admin.DeleteTrust(t.Context(), "builders"))
	_, err = user.pull(t, repository, "exchanged")
	require.Error(t, err)
	for _, secret := range []string{first, rotated, exchanged} {
		expect(http.StatusUnauthorized, secret)
		require.NotContains(t, front.Server.Logs(), secret[strings.LastIndex(secret, ".")+1:])
	}
}
