//go:build e2e

package terraform_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
)

// The requests with which ArtifactAPI's own provider makes, reads, changes and destroys repositories.
// It sends every field, with null for an empty list, and takes any 404 to mean "deleted".
var repositoryRequests = []struct{ method, path, body string }{
	{"POST", "/api/v2/remotes", `{"name":"builds","package_type":"generic","repo_type":"local","base_url":"","patterns":null,"managed_by":"terraform"}`},
	{"POST", "/api/v2/remotes", `{"name":"rpms","package_type":"rpm","base_url":"https://rpms.example.com","mirrorlist":["https://mirror.example.com"],` +
		`"mutable_ttl":3600,"check_mutable":true,"patterns":null,"blocklist":null,"managed_by":"terraform"}`},
	{"POST", "/api/v2/virtuals", `{"name":"all","package_type":"rpm","members":["rpms"],"managed_by":"terraform"}`},
	{"GET", "/api/v2/remotes/rpms", ""},
	{"GET", "/api/v2/virtuals/all", ""},
	{"PUT", "/api/v2/remotes/rpms", `{"name":"rpms","package_type":"rpm","base_url":"https://rpms.example.com","mirrorlist":null,"mutable_ttl":60,"managed_by":"terraform"}`},
	{"PUT", "/api/v2/virtuals/all", `{"name":"all","package_type":"rpm","members":["rpms","builds"],"managed_by":"terraform"}`},
	{"DELETE", "/api/v2/virtuals/all", ""},
	{"DELETE", "/api/v2/remotes/rpms", ""},
}

func send(t *testing.T, method, url, bearer, body string) int {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	check(t, err)
	req.Header.Set("Authorization", "Bearer "+bearer)
	if body != "" {
		req.Header.Set("Content-Type", "application/json")
	}
	resp, err := http.DefaultClient.Do(req)
	check(t, err)
	defer resp.Body.Close()
	_, err = io.Copy(io.Discard, resp.Body)
	check(t, err)
	return resp.StatusCode
}

func TestTheRequestsOfArtifactAPIsProviderPassTheGatewayWhileTheLeaseLasts(t *testing.T) {
	t.Parallel()
	upstream := artifactapitest.Start(t)
	server := lockedServer(t, "--upstream="+upstream.URL)
	server.Account(t, "terraform", terraformRights...)
	reader := server.Account(t, "reader", "read:*")
	host := harness.StartHost(t, harness.Hosts(t)[0], harness.HostOptions{})
	mount := host.Mount(t, "artifactapi", server)
	mount.Write(t, "roles/terraform", harness.Fields{"service_account": "terraform"})
	creds := mount.Creds(t, "terraform")

	for _, r := range repositoryRequests {
		if got := send(t, r.method, server.URL+r.path, creds.Token, r.body); got/100 != 2 {
			t.Fatalf("%s %s: %d", r.method, r.path, got)
		}
	}
	if got := send(t, "GET", server.URL+"/api/v2/remotes/rpms", creds.Token, ""); got != http.StatusNotFound {
		t.Errorf("a deleted remote gives %d, so the provider would not see that it is gone", got)
	}

	host.Write(t, "sys/leases/revoke", harness.Fields{"lease_id": creds.LeaseID, "sync": true})
	passed := len(upstream.Requests())
	for _, r := range repositoryRequests {
		// A 404 would make the provider forget the repository.
		if got := send(t, r.method, server.URL+r.path, creds.Token, r.body); got != http.StatusUnauthorized {
			t.Errorf("%s %s after the revoke: %d", r.method, r.path, got)
		}
		if got := send(t, r.method, server.URL+r.path, reader, r.body); r.method != "GET" && got != http.StatusForbidden {
			t.Errorf("%s %s by a reader: %d", r.method, r.path, got)
		}
	}
	for i, r := range upstream.Requests() {
		if r.Header.Get("Authorization") != "" || i >= passed && r.Method != http.MethodGet {
			t.Errorf("%s %s reached the upstream with a token, or although it was refused", r.Method, r.URI)
		}
	}
}
