package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
)

// The project's commands, as [Binary] takes them.
const (
	CLI      = "aapi"
	Plugin   = "vault-plugin-secrets-artifactapi"
	Provider = "terraform-provider-aapi"
)

const module = "github.com/artifactapi/vault-plugin-secrets-artifactapi"

// once makes a value for each key a single time in a run.
type once[V any] struct {
	mu     sync.Mutex
	values map[string]V
}

func (o *once[V]) get(key string, produce func() V) V {
	o.mu.Lock()
	defer o.mu.Unlock()
	if _, ok := o.values[key]; !ok {
		if o.values == nil {
			o.values = map[string]V{}
		}
		o.values[key] = produce()
	}
	return o.values[key]
}

var binaries once[string]

// Binary builds one of the project's commands, statically and once a run, and returns its path.
func Binary(t T, command string) string {
	t.Helper()
	return Build(t, module+"/cmd/"+command, runtime.GOOS)
}

// LinuxBinary is [Binary] for use in a container.
func LinuxBinary(t T, command string) string {
	t.Helper()
	return Build(t, module+"/cmd/"+command, "linux")
}

// Build is [Binary] for any main package, named by its import path.
func Build(t T, pkg, goos string) string {
	t.Helper()
	return binaries.get(pkg+" "+goos, func() string {
		path := filepath.Join(Dir(t), filepath.Base(pkg))
		compile(t, "", goos, "-o", path, pkg)
		return path
	})
}

// compile runs go build in dir with the flags of a release, so that both share the compiler's cache.
func compile(t T, dir, goos string, args ...string) {
	t.Helper()
	build := exec.Command("go", append([]string{"build", "-trimpath"}, args...)...)
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos)
	output, err := build.CombinedOutput()
	must(t, err, "%s\n%s", build, output)
}

// Require returns the path of a program on PATH, or fails and says how to install it.
func Require(t T, program, howToInstall string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		t.Fatalf("this test needs %s on PATH: %s", program, howToInstall)
	}
	return path
}
