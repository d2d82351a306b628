//go:build bench

package bench

import (
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const (
	here       = "github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/bench"
	objectPath = "/api/v1/remote/hub/packages/app/"
	loadRounds = 7
)

var requestRate = regexp.MustCompile(`Requests/sec:\s+([\d.]+)`)

// rate returns a function that loads url for two seconds, and gives the requests a second.
func rate(b *testing.B, callers int, url string, headers ...string) func() float64 {
	args := []string{"--threads", "1", "--duration", "2s", "--timeout", "20s", "--connections", strconv.Itoa(callers), url}
	for _, header := range headers {
		args = append(args, "--header", header)
	}
	wrk := harness.Require(b, "wrk", "apt-get install wrk")
	return func() float64 {
		output, err := exec.CommandContext(b.Context(), wrk, args...).CombinedOutput()
		match := requestRate.FindSubmatch(output)
		if err != nil || match == nil || strings.Contains(string(output), "Non-2xx") || strings.Contains(string(output), "Socket errors") {
			b.Fatalf("wrk: %v\n%s", err, output)
		}
		perSecond, _ := strconv.ParseFloat(string(match[1]), 64)
		return perSecond
	}
}

func startBaseline(b *testing.B, args ...string) (url string) {
	address := harness.FreeAddress(b)
	process := harness.Start(b, harness.Program{Path: harness.Build(b, here+"/baseline", ""), Args: append([]string{address}, args...)})
	process.WaitFor(b, "the baseline to listen", harness.Listening(address))
	return "http://" + address
}

// startEnforcing returns a server as it runs in production, and the header of a caller that it allows.
func startEnforcing(b *testing.B, db string, args ...string) (server *harness.Server, authorization string) {
	server = harness.StartServer(b, harness.ServerOptions{DB: db, Args: append(args, "--enforce", "--metrics-listen", harness.FreeAddress(b))})
	server.LockDown(b)
	return server, "Authorization: Bearer " + server.Account(b, "ci", "read:remote/hub/*")
}

func BenchmarkForward(b *testing.B) {
	server, authorization := startEnforcing(b, "")
	var policy client.Policy
	for i := 1; i < 2000; i++ { // the one that decides is there already
		policy.Grants = append(policy.Grants, client.PolicyGrant{
			Principal: "ci", PathPattern: fmt.Sprintf("remote/team-%d/*", i), Capabilities: []client.Capability{client.Read},
		})
	}
	apply(b, server, policy)
	load := func(url string) func() float64 {
		return rate(b, 32, url+client.APIPath+"/forward", authorization, "X-Forwarded-Method: GET", "X-Forwarded-Uri: "+objectPath+"small")
	}
	compare(b, "/forward with 2,000 grants against an empty handler", "/s", loadRounds, goal{atLeast: 0.85}, load(server.URL), load(startBaseline(b)))
}

func BenchmarkGateway(b *testing.B) {
	origin := startBaseline(b)
	server, authorization := startEnforcing(b, "", "--upstream", origin)
	proxy, caddy, nginx := startBaseline(b, origin), stack.StartOpenCaddy(b, origin), stack.StartOpenNginx(b, origin)
	for _, tt := range []struct {
		object, size string
		callers      int
	}{{"small", "1 KiB", 32}, {"large", "16 MiB", 4}} {
		b.Run(tt.object, func(b *testing.B) {
			load := func(url string) func() float64 { return rate(b, tt.callers, url+objectPath+tt.object, authorization) }
			work := "gateway, " + tt.size + ", against "
			compareAll(b, "/s", loadRounds, load(server.URL),
				rival{work + "a bare proxy", goal{atLeast: 0.95}, load(proxy)},
				rival{work + "Caddy with no authorization", goal{atLeast: 1}, load(caddy)},
				rival{work + "nginx with no authorization", goal{}, load(nginx)})
		})
	}
}
