//go:build e2e

// Package terraform_test runs the provider under the real OpenTofu and Terraform.
package terraform_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	docExamples    = "../../cmd/terraform-provider-aapi/internal/tfprovider/testdata/examples"
	deployExamples = "../../deploy/terraform/examples"
)

// What plan -detailed-exitcode and the other commands exit with.
const (
	success = 0
	failure = 1
	changes = 2
)

func TestMain(m *testing.M) { harness.Main(m) }

// eachTool runs test under those of tofu and terraform that are on PATH.
func eachTool(t *testing.T, test func(t *testing.T, tool string)) {
	t.Helper()
	found := false
	for _, tool := range []string{"tofu", "terraform"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Logf("NOT TESTED with %s: %v", tool, err)
			continue
		}
		found = true
		t.Run(tool, func(t *testing.T) {
			t.Parallel()
			test(t, tool)
		})
	}
	if !found {
		t.Skip("this test needs tofu (https://opentofu.org/docs/intro/install/) or terraform on PATH")
	}
}

// workspace is a root module. Its only source of providers is a local mirror.
type workspace struct {
	t                 *testing.T
	tool, dir, mirror string
	env               []string
}

func newWorkspace(t *testing.T, tool string, env ...string) *workspace {
	t.Helper()
	// The provider's socket goes to TMPDIR, which must have a short path.
	home := harness.Dir(t)
	w := &workspace{t: t, tool: tool, dir: harness.Dir(t), mirror: filepath.Join(home, "mirror")}
	config := filepath.Join(home, "cli.tfrc")
	check(t, os.WriteFile(config, fmt.Appendf(nil, "provider_installation {\n  filesystem_mirror {\n    path = %q\n  }\n}\n", w.mirror), 0o600))
	w.env = slices.DeleteFunc(harness.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "TF_") })
	w.env = append(w.env, "HOME="+home, "TMPDIR="+home, "TF_CLI_CONFIG_FILE="+config, "CHECKPOINT_DISABLE=1", "TF_INPUT=0", "TF_IN_AUTOMATION=1", "TF_CLI_ARGS=-no-color")
	w.env = append(w.env, env...)
	w.offer("artifactapi/aapi", "0.1.0", harness.Binary(t, harness.Provider))
	return w
}

// offer puts a provider into the mirror, laid out as docs/guides/terraform.md says.
func (w *workspace) offer(source, version, binary string) {
	for _, registry := range []string{"registry.terraform.io", "registry.opentofu.org"} {
		dir := filepath.Join(w.mirror, registry, source, version, runtime.GOOS+"_"+runtime.GOARCH)
		check(w.t, os.MkdirAll(dir, 0o700))
		check(w.t, os.Symlink(binary, filepath.Join(dir, "terraform-provider-"+filepath.Base(source))))
	}
}

func (w *workspace) write(name, text string) {
	w.t.Helper()
	check(w.t, os.WriteFile(filepath.Join(w.dir, name), []byte(text), 0o600))
}

func (w *workspace) read(name string) string {
	w.t.Helper()
	return readFile(w.t, filepath.Join(w.dir, name))
}

// edit replaces text that must be there.
func (w *workspace) edit(name, old, replacement string) {
	w.t.Helper()
	wantParts(w.t, w.read(name), old)
	w.write(name, strings.ReplaceAll(w.read(name), old, replacement))
}

func (w *workspace) initFrom(example string) {
	w.t.Helper()
	check(w.t, os.CopyFS(w.dir, os.DirFS(example)))
	w.run(success, "init")
}

// run wants an exit code and no token in the output, which it returns with its lines joined.
func (w *workspace) run(want int, args ...string) string {
	w.t.Helper()
	cmd := exec.CommandContext(w.t.Context(), w.tool, args...)
	cmd.Dir, cmd.Env = w.dir, w.env
	raw, err := cmd.CombinedOutput()
	output := token.Redact(string(raw))
	w.t.Logf("$ %s %s\n%s", w.tool, strings.Join(args, " "), output)
	if got := cmd.ProcessState.ExitCode(); got != want {
		w.t.Fatalf("the exit code is %d (%v), want %d", got, err, want)
	}
	if output != string(raw) {
		w.t.Fatal("the output holds a token")
	}
	return strings.Join(strings.Fields(output), " ")
}

func (w *workspace) apply(args ...string) string {
	w.t.Helper()
	return w.run(success, append([]string{"apply", "-auto-approve"}, args...)...)
}

func (w *workspace) plan(want int) string {
	w.t.Helper()
	return w.run(want, "plan", "-detailed-exitcode")
}

func (w *workspace) wantNoTokenInState() {
	w.t.Helper()
	if state := w.read("terraform.tfstate"); token.Redact(state) != state {
		w.t.Fatal("the state holds a token")
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}

func wantParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("%q is missing from: %s", part, text)
		}
	}
}
