//go:build e2e

package console_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

func TestTheSnippetsWorkAsTheyArePasted(t *testing.T) {
	harness.Require(t, "pip", "apt-get install python3-pip")
	harness.Require(t, "npm", "apt-get install npm")
	harness.Require(t, "skopeo", "apt-get install skopeo")
	s := startSite(t, "--enforce=true")
	s.LockDown(t)
	b := s.alice().click("New token").submit()

	// Each tool has a home of its own and no settings but the snippet's. The registry lacks the
	// packages: what counts is as whom they were asked for.
	paste := func(tool, before, after string) string {
		t.Helper()
		snippet, home := evaluate[string](b, `document.getElementById("snippet-`+tool+`").textContent`), t.TempDir()
		shell := exec.CommandContext(t.Context(), "sh", "-ec", before+"\n"+snippet+"\n"+after)
		shell.Dir, shell.Env = home, []string{
			"PATH=" + os.Getenv("PATH"), "HOME=" + home, "REGISTRY_AUTH_FILE=" + home + "/auth.json",
			"PIP_DISABLE_PIP_VERSION_CHECK=1", "NPM_CONFIG_UPDATE_NOTIFIER=false",
		}
		output, err := shell.CombinedOutput()
		if err != nil {
			t.Fatalf("the snippet for %s: %v\n%s", tool, err, output)
		}
		return string(output)
	}
	if output := paste("docker", `docker() { skopeo "$@" --tls-verify=false; }`, ""); !strings.Contains(output, "Login Succeeded") {
		t.Errorf("skopeo says: %s", output)
	}
	if output := paste("aapi", `PATH='`+filepath.Dir(harness.Binary(t, harness.CLI))+`':$PATH`,
		"aapi exec -- npm view --registry "+s.URL+"/api/v1/remote/npm/ unsaved || true"); !strings.Contains(output, "user:alice") {
		t.Errorf("aapi says: %s", output)
	}
	paste("pip", "", `pip config get global.index-url | grep -F `+s.URL+"\npip download --no-input absent || true")
	paste("npm", "", `npm config get registry | grep -F `+s.URL+"\nnpm view absent || true")

	var asked []string
	for _, e := range must(s.Admin.Traffic(t.Context(), time.Time{})).Entries {
		if e.Principal == "user:alice" && e.Outcome == client.OutcomeAllowed {
			asked = append(asked, e.Resource)
		}
	}
	for _, resource := range []string{"remote/pypi/simple/absent", "remote/npm/absent", "remote/npm/unsaved"} {
		if !slices.Contains(asked, resource) {
			t.Errorf("alice did not ask for %s, only for %q", resource, asked)
		}
	}
}
