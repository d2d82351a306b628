//go:build e2e

package replicas

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

var rounds = flag.Int("rounds", 2, "how many times to go through the faults")

// enough operations of each kind must succeed in each phase, however slow the machine is.
const enough = 16

// progress waits for more operations of each kind on the replicas.
func (w *workload) progress(when string, replicas []int, kinds ...event) {
	w.t.Helper()
	for _, kind := range kinds {
		from := w.count(kind, replicas...)
		harness.WaitFor(w.t, fmt.Sprintf("tokens to be %s %s", kind, when), func() error {
			if done := w.count(kind, replicas...) - from; done < enough {
				return fmt.Errorf("only %d were", done)
			}
			return nil
		})
	}
}

// endure runs the workload through every fault, each of which outlasts a replica's allowance.
func endure(t *testing.T, c *cluster, round int, faults []fault) *history {
	t.Helper()
	w := startWorkload(t, c)
	w.progress("at first", everyReplica, minted, revoked)
	for i, f := range faults {
		victim := (round + i) % len(c.nodes)
		mend := f.inject(t, c, c.nodes[victim])
		outlasted := time.After(staleness * 3 / 2)
		if f.total {
			for _, n := range c.nodes {
				harness.WaitFor(t, "a replica to be unready", func() error {
					if n.ready(t.Context()) == nil {
						return errors.New("it is ready")
					}
					return nil
				})
			}
		} else {
			w.progress("while "+f.name, everyReplica, revoked, minted)
		}
		<-outlasted
		mend()
		w.progress("after "+f.name, []int{victim}, accepted, refused, revoked)
	}
	w.stop()
	for _, kind := range []event{minted, revoked, accepted, refused} {
		t.Logf("round %d: %d tokens were %s", round, w.count(kind, everyReplica...), kind)
	}
	return w.history
}

func TestHistoryIsLinearizableThroughFaults(t *testing.T) {
	c := startCluster(t, harness.LinuxBinary(t, harness.CLI))
	for round := range *rounds {
		if found := endure(t, c, round, faults).violations(t); len(found) > 0 {
			t.Fatalf("%d tokens have an impossible history, such as %s", len(found), found[0])
		}
	}
}

func TestHistoryIsNotLinearizableWithoutTheWaitForReplicas(t *testing.T) {
	c := startCluster(t, buildMutant(t, "mintserver/internal/replica/settle.go",
		"return r.awaitReplicas(ctx, seq, began)", "_, _ = seq, began\nreturn nil"))
	for round, f := range faults {
		if found := endure(t, c, round, []fault{f}).violations(t); len(found) > 0 {
			t.Logf("when %s, %d tokens have an impossible history", f.name, len(found))
			return
		}
	}
	t.Fatal("the test cannot tell whether a revoke waits for the replicas")
}

// buildMutant builds aapi with one piece of one file replaced. The product has no such switch.
func buildMutant(t *testing.T, file, original, replacement string) string {
	t.Helper()
	root, err := filepath.Abs("../..")
	must(t, err)
	source, err := os.ReadFile(filepath.Join(root, file))
	must(t, err)
	if strings.Count(string(source), original) != 1 {
		t.Fatalf("%s no longer holds %q once: bring this test up to date", file, original)
	}
	dir := harness.Dir(t)
	mutated, overlay, binary := filepath.Join(dir, "mutated.go"), filepath.Join(dir, "overlay.json"), filepath.Join(dir, "aapi")
	replace, err := json.Marshal(struct{ Replace map[string]string }{map[string]string{filepath.Join(root, file): mutated}})
	must(t, errors.Join(err, os.WriteFile(overlay, replace, 0o600),
		os.WriteFile(mutated, []byte(strings.Replace(string(source), original, replacement, 1)), 0o600)))
	build := exec.Command("go", "build", "-trimpath", "-overlay", overlay, "-o", binary, "./cmd/aapi")
	build.Dir, build.Env = root, append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux")
	run(t, build)
	return binary
}
