//go:build bench

package bench

import (
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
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
	load := func(url string) func() float64 {
		return rate(b, 32, url+client.APIPath+"/forward", authorization, "X-Forwarded-Method: GET", "X-Forwarded-Uri: "+objectPath+"small")
	}
	compare(b, "/forward against an empty handler", "/s", loadRounds, goal{atLeast: 0.85}, load(server.URL), load(startBaseline(b)))
}

func BenchmarkGateway(b *testing.B) {
	origin := startBaseline(b)
	server, authorization := startEnforcing(b, "", "--upstream", origin)
	proxy := startBaseline(b, origin)
	for _, tt := range []struct {
		object, size string
		callers      int
		atLeast      float64
	}{{"small", "1 KiB", 32, 0.90}, {"large", "16 MiB", 4, 0.95}} {
		b.Run(tt.object, func(b *testing.B) {
			compare(b, "gateway against a bare proxy, "+tt.size, "/s", loadRounds, goal{atLeast: tt.atLeast},
				rate(b, tt.callers, server.URL+objectPath+tt.object, authorization), rate(b, tt.callers, proxy+objectPath+tt.object, authorization))
		})
	}
}
