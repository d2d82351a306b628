//go:build e2e

package replicas

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"regexp"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

func TestAlertsFireAndNameMetricsThatExist(t *testing.T) {
	promtool := harness.Require(t, "promtool", "apt-get install prometheus")
	run(t, exec.Command(promtool, "test", "rules", "../../deploy/prometheus/alerts_test.yaml"))

	address := harness.FreeAddress(t)
	harness.StartServer(t, harness.ServerOptions{Args: []string{"--metrics-listen=" + address}}).Account(t, "ci")
	answer, err := web.Get("http://" + address + "/metrics")
	must(t, err)
	defer answer.Body.Close()
	scraped, err := io.ReadAll(answer.Body)
	must(t, err)
	lint := exec.Command(promtool, "check", "metrics")
	lint.Stdin = bytes.NewReader(scraped)
	run(t, lint)

	rules, err := os.ReadFile("../../deploy/prometheus/alerts.yaml")
	must(t, err)
	for _, name := range regexp.MustCompile(`aapi_\w+|(result|operation)="\w+"`).FindAll(rules, -1) {
		if !regexp.MustCompile(`\b` + string(name) + `[ {},]`).Match(scraped) {
			t.Errorf("an alert uses %s, which the server does not expose", name)
		}
	}
}
