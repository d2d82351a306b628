//go:build e2e

// Package registry_test drives container clients, helm and oras against a real registry, through
// the gateway and through the sample proxies, with tokens from Vault or OpenBao.
package registry_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func TestMain(m *testing.M) { harness.Main(m) }

// site is an empty registry behind a front. anonymous may read hub/public.
type site struct {
	*stack.Front
	vault *stack.Minter
	// direct reaches the registry round the front, to see what it really holds.
	direct *stack.Caller
}

func startSite(t *testing.T, start stack.Starter, host *harness.Host, mount string) *site {
	t.Helper()
	upstream := stack.StartRegistry(t)
	front := start(t, upstream)
	front.Server.Grant(t, "anonymous", "read:remote/hub/public/*")
	return &site{front, front.MintWith(t, host, mount), stack.NewCaller(t, upstream, "", nil)}
}

// manifest returns the digest that a tag points at, or "" if there is no such tag.
func (s *site) manifest(t *testing.T, repository, tag string) string {
	t.Helper()
	answer := s.direct.Do(t, http.MethodHead, "/v2/"+repository+"/manifests/"+tag, "",
		"Accept: application/vnd.docker.distribution.manifest.v2+json", "Accept: application/vnd.oci.image.manifest.v1+json")
	return answer.Header.Get("Docker-Content-Digest")
}

func TestRegistry(t *testing.T) {
	host := harness.StartHost(t, harness.Hosts(t)[0], harness.HostOptions{PreferProcess: true})
	for frontName, start := range stack.Fronts {
		for clientName, newClient := range containerClients {
			if clientName == "podman" && frontName != "gateway" {
				continue // it is slow, and speaks to a registry with skopeo's code
			}
			t.Run(frontName+"/"+clientName, func(t *testing.T) {
				t.Parallel()
				s := startSite(t, start, host, frontName+"-"+clientName)
				story{s, newClient, frontName != "nginx" && clientName != "ctr"}.run(t)
			})
		}
		t.Run(frontName+"/a mount needs read on its source", func(t *testing.T) {
			t.Parallel()
			s := startSite(t, start, host, frontName+"-mount")
			testMount(t, s)
			testRefusedMount(t, s)
		})
		for clientName, client := range artifactClients {
			t.Run(frontName+"/"+clientName, func(t *testing.T) {
				t.Parallel()
				client.run(t, startSite(t, start, host, frontName+"-"+clientName))
			})
		}
	}
	t.Run("gateway/the catalog has full pages of what the caller may see", func(t *testing.T) {
		t.Parallel()
		testCatalog(t, startSite(t, stack.StartGateway, host, "catalog"))
	})
}
