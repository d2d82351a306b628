//go:build e2e

// Package replicas tests several servers on one real PostgreSQL.
package replicas

import (
	"context"
	"io"
	"net/http"
	"os/exec"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestMain(m *testing.M) { harness.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd.Path, err, output)
	}
	return string(output)
}

var web = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32}, Timeout: harness.Patience}

// pull asks a server whether a token may download from remote/hub. It returns 0 if there is no answer.
func pull(ctx context.Context, server, secret string) int {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, server+client.APIPath+"/forward", nil)
	if err != nil {
		return 0
	}
	request.Header = http.Header{
		"Authorization": {"Bearer " + secret}, "X-Forwarded-Method": {http.MethodGet}, "X-Forwarded-Uri": {"/api/v1/remote/hub/x"},
	}
	answer, err := web.Do(request)
	if err != nil {
		return 0
	}
	defer answer.Body.Close()
	_, _ = io.Copy(io.Discard, answer.Body)
	return answer.StatusCode
}

// startServers starts enforcing replicas as processes. The account ci may read remote/hub/*, and anonymous nothing.
func startServers(t testing.TB, db string, count int) (all []*harness.Server) {
	t.Helper()
	admin := token.New()
	for range count {
		all = append(all, harness.StartServer(t, harness.ServerOptions{DB: db, AdminToken: admin, Args: []string{"--enforce=true"}}))
	}
	all[0].LockDown(t)
	all[0].Account(t, "ci", "read:remote/hub/*")
	return all
}

var mintRequest = client.MintRequest{ServiceAccount: "ci", TTLSeconds: 3600}

func mint(t testing.TB, s *harness.Server) client.IssuedToken {
	t.Helper()
	issued, err := s.Admin.Mint(t.Context(), mintRequest)
	must(t, err)
	return issued
}

// expect judges each server's first answer that is not a 503, which promises nothing.
func expect(t testing.TB, all []*harness.Server, secret string, want int) {
	t.Helper()
	for i, s := range all {
		got := pull(t.Context(), s.URL, secret)
		for tries := 0; got == http.StatusServiceUnavailable && tries < 10; tries++ {
			s.WaitReady(t)
			got = pull(t.Context(), s.URL, secret)
		}
		if got != want {
			t.Fatalf("replica %d answered %d, want %d", i, got, want)
		}
	}
}
