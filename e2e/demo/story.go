package main

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
)

const (
	grantedFile = "/api/v1/local/builds/app.tar.gz"
	foreignFile = "/api/v1/local/payroll/salaries.csv"
)

// tell runs the demo, and returns the settings that reach what it started.
func tell(s *stage, kind harness.HostKind) (exports []string) {
	server := startServer(s)

	s.say("Let the account ci read one repository.")
	aapi(s, server, "account", "create", "ci")
	aapi(s, server, "grant", "add", "ci", "remote/builds/*", "read")

	s.say("Give the secrets engine an account that may mint for ci and do nothing else.")
	aapi(s, server, "account", "create", "vault")
	aapi(s, server, "grant", "add", "vault", "admin/principals/ci", "write")
	s.show("ENGINE_TOKEN=$(aapi token create vault)")
	engineToken := strings.TrimSpace(runAapi(s, server, "token", "create", "vault"))

	h := startHost(s, kind)
	s.say("Configure the engine, then rotate its token so that nobody else knows it.")
	s.show(`%s write artifactapi/config base_url=%s token="$ENGINE_TOKEN"`, h.command(), server.URL)
	h.write(s, "config", harness.Fields{"base_url": server.URL, "token": engineToken})
	s.show("%s write -f artifactapi/config/rotate-root", h.command())
	printFields(h.write(s, "config/rotate-root", nil))
	s.show("%s write artifactapi/roles/ci service_account=ci ttl=15m max_ttl=1h", h.command())
	h.write(s, "roles/ci", harness.Fields{"service_account": "ci", "ttl": "15m", "max_ttl": "1h"})

	liveAndDie(s, h, server)
	exports = append(server.Env(), h.env()...)
	return append(exports, `PATH="`+filepath.Dir(harness.Binary(s, harness.CLI))+`:$PATH"`)
}

func startServer(s *stage) *harness.Server {
	double := artifactapitest.New()
	double.Put("builds", "app.tar.gz", "an application")
	double.Put("payroll", "salaries.csv", "none of ci's business")
	upstream := httptest.NewServer(double)
	s.Cleanup(upstream.Close)

	s.say("Start the mint server as a gateway. Behind it is a small stand-in for ArtifactAPI.")
	address := harness.FreeAddress(s)
	s.show("export ARTIFACTAPI_URL=http://%s ARTIFACTAPI_TOKEN=$(aapi token generate)", address)
	s.show(`AUTH_BOOTSTRAP_TOKEN="$ARTIFACTAPI_TOKEN" aapi serve --listen %s --enforce=true --new-database=closed --upstream %s &`, address, upstream.URL)
	return harness.StartServer(s, harness.ServerOptions{Address: address, Args: []string{"--enforce=true", "--new-database=closed", "--upstream", upstream.URL}})
}

func liveAndDie(s *stage, h host, server *harness.Server) {
	s.say("Read a token.")
	s.show("%s read artifactapi/creds/ci", h.command())
	answer := h.read(s, "creds/ci")
	printFields(answer)
	token, lease := fmt.Sprint(answer["token"]), fmt.Sprint(answer["lease_id"])
	s.show("TOKEN=%s", token)

	s.say("The token is allowed what ci is granted.")
	fetch(s, server.URL+grantedFile, token, http.StatusOK)
	s.say("It is refused anything else.")
	fetch(s, server.URL+foreignFile, token, http.StatusForbidden)

	s.say("Revoke the lease, and the token is dead.")
	s.show("%s lease revoke -sync %s", h.command(), lease)
	h.revoke(s, lease)
	fetch(s, server.URL+grantedFile, token, http.StatusUnauthorized)
}

func aapi(s *stage, server *harness.Server, args ...string) {
	words := slices.Clone(args)
	for i, word := range words {
		if strings.Contains(word, "*") {
			words[i] = "'" + word + "'"
		}
	}
	s.show("aapi %s", strings.Join(words, " "))
	fmt.Print(runAapi(s, server, args...))
}

func runAapi(s *stage, server *harness.Server, args ...string) string {
	cmd := exec.CommandContext(s.ctx, harness.Binary(s, harness.CLI), args...)
	cmd.Env, cmd.Stderr = append(harness.Environ(), server.Env()...), os.Stdout
	output, err := cmd.Output()
	s.check(err)
	return string(output)
}

func fetch(s *stage, url, token string, want int) {
	s.show(`curl -s -o /dev/null -w '%%{http_code}\n' -H "Authorization: Bearer $TOKEN" %s`, url)
	req, err := http.NewRequestWithContext(s.ctx, http.MethodGet, url, nil)
	s.check(err)
	req.Header.Set("Authorization", "Bearer "+token)
	resp, err := http.DefaultClient.Do(req)
	s.check(err)
	defer resp.Body.Close()
	fmt.Println(resp.StatusCode)
	if resp.StatusCode != want {
		s.Fatalf("the answer should have been %d", want)
	}
}

func printFields(fields harness.Fields) {
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		fmt.Printf("%-18s %v\n", name, fields[name])
	}
}
