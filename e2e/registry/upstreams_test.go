//go:build e2e

package registry_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func pushAndPull(t *testing.T, front *stack.Front) {
	t.Helper()
	password := front.Server.Account(t, "ci", "read,create:remote/hub/team/*")
	for tag, c := range map[string]containerClient{"1.0": newSkopeo(t, front), "2.0": newLibrary(t, front)} {
		stack.Must(t, c.login(password))
		id := c.build(t, private, tag)
		stack.Must(t, c.push(private, tag))
		wantPull(t, c, private, tag, id)
	}
}

func TestARegistryBelowAPath(t *testing.T) {
	t.Parallel()
	pushAndPull(t, stack.StartGateway(t, stack.StartRegistryUnder(t, "/registries/main")))
}

func TestARegistryBehindAnIngress(t *testing.T) {
	t.Parallel()
	// It serves its own name only, and tells the registry nothing of what stands in front.
	ingress := stack.StartFileServer(t, `
    if ($http_host != "127.0.0.1:$server_port") { return 421; }
    location /main/ {
        proxy_pass `+stack.StartRegistry(t)+`;
        rewrite ^/main(/.*) $1 break;
        proxy_redirect ~^(http://[^/]+)(/.*) $1/main$2;
        proxy_set_header Host $http_host;
        proxy_set_header X-Forwarded-Host $http_host;
        proxy_set_header X-Forwarded-Proto $scheme;
    }`).URL + "/main"
	byDefault := stack.StartGateway(t, ingress)
	byDefault.As(t, byDefault.Server.AdminToken).Expect(t, http.StatusMisdirectedRequest, http.MethodGet, "/v2/", "")
	pushAndPull(t, stack.StartGateway(t, ingress, "--upstream-host", "upstream"))
}
