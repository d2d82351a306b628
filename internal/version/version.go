// Package version tells which release a binary was built from.
package version

import (
	"runtime/debug"
	"strings"
)

// stamped is set by the linker in release builds.
var stamped string

// development is the version of a build that knows no other. Vault needs it to be valid semver.
const development = "v0.0.0-dev"

// String returns a semantic version that starts with v.
func String() string {
	if stamped != "" {
		return "v" + strings.TrimPrefix(stamped, "v")
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version
	}
	return development
}
