//go:build bench

package bench

import (
	"fmt"
	"os/exec"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// BenchmarkExec times aapi exec up to the first output of its command, less the read and the command's own start.
func BenchmarkExec(b *testing.B) {
	const rounds = 31
	server, _ := startEnforcing(b, "")
	for _, kind := range harness.Hosts(b) {
		host := harness.StartHost(b, kind, harness.HostOptions{PreferProcess: true})
		mount := host.Mount(b, "artifactapi", server)
		mount.Write(b, "roles/ci", harness.Fields{"service_account": "ci"})
		env := append(harness.Environ(), "HOME="+harness.Dir(b), "TMPDIR="+harness.Dir(b), "VAULT_ADDR="+host.URL, "VAULT_TOKEN="+host.Token,
			"ARTIFACTAPI_URL="+server.URL, "ARTIFACTAPI_VAULT_PATH=artifactapi/creds/ci")
		var added, work []float64
		for range rounds {
			began := time.Now()
			mount.Creds(b, "ci")
			read := time.Since(began)
			whole, processor := untilOutput(b, env, harness.Binary(b, harness.CLI), "exec", "echo")
			bare, _ := untilOutput(b, env, "echo")
			added, work = append(added, (whole-read-bare).Seconds()*1000), append(work, processor.Seconds()*1000)
		}
		absolute(fmt.Sprintf("aapi exec's start beyond the call to %s", kind), median(added), "ms", "under 100", median(added) < 100)
		absolute("processor time of that whole run", median(work), "ms", "under 100", median(work) < 100)
	}
}

func untilOutput(b *testing.B, env []string, program string, args ...string) (took, processor time.Duration) {
	cmd := exec.CommandContext(b.Context(), program, args...)
	cmd.Env = env
	output, err := cmd.StdoutPipe()
	if err != nil {
		b.Fatal(err)
	}
	began := time.Now()
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	_, readErr := output.Read(make([]byte, 1))
	took = time.Since(began)
	if err := cmd.Wait(); err != nil || readErr != nil {
		b.Fatalf("%s: %v, %v", program, err, readErr)
	}
	return took, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
}
