package harness

import (
	"os/exec"
	"path/filepath"
)

// FirstRelease is the commit of the first release, whose data and plugin every later one must work with.
const FirstRelease = "a9859f4"

// BuildVersion builds one of the project's commands so that it reports version: as it was at a commit,
// or as it is now if commit is empty.
func BuildVersion(t T, command, commit, version, goos string) string {
	t.Helper()
	return binaries.get(command+" "+commit+" "+version+" "+goos, func() string {
		path, source := filepath.Join(Dir(t), command+"-"+version), ""
		if commit != "" {
			source = Dir(t)
			output, err := exec.Command("sh", "-ec", `cd "$(git rev-parse --show-toplevel)"; git archive -o "$2/source.tar" "$1"; tar -xf "$2/source.tar" -C "$2"`,
				"sh", commit, source).CombinedOutput()
			must(t, err, "unpacking %s, which needs a clone with its history\n%s", commit, output)
		}
		compile(t, source, goos, "-buildvcs=false", "-o", path,
			"-ldflags=-s -w -X "+module+"/internal/version.stamped="+version, module+"/cmd/"+command)
		return path
	})
}
