package cli

import (
	"context"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/released"
)

func TestReleasedCommandsAndFlagsAreKept(t *testing.T) {
	surface := released.Surface{}
	describeCommand(surface, (&app{}).rootCommand())
	surface.Check(t, "commands", released.Correction{
		// One anonymous upload was enough to suggest that everyone may upload.
		Was: `aapi policy suggest --anonymous string, by default "all"`,
		Is:  `aapi policy suggest --anonymous string, by default "read"`,
	})
}

func describeCommand(surface released.Surface, cmd *cobra.Command) {
	path := cmd.CommandPath()
	surface.Offer("%s", path)
	for _, alias := range cmd.Aliases {
		surface.Offer("%s is also called %s", path, alias)
	}
	for _, sub := range cmd.Commands() {
		describeCommand(surface, sub)
	}
	if cmd.HasSubCommands() {
		return
	}
	const mostArguments = 5
	for n := range mostArguments + 1 {
		if cmd.ValidateArgs(make([]string, n)) == nil {
			surface.Offer("%s takes %d arguments", path, n)
		}
	}
	describe := func(flag *pflag.Flag) {
		surface.Offer("%s --%s %s, by default %q", path, flag.Name, flag.Value.Type(), flag.DefValue)
		if flag.Shorthand != "" {
			surface.Offer("%s --%s is also -%s", path, flag.Name, flag.Shorthand)
		}
		if flag.NoOptDefVal != "" {
			surface.Offer("%s --%s alone means %s", path, flag.Name, flag.NoOptDefVal)
		}
		if flag.Annotations[cobra.BashCompOneRequiredFlag] != nil {
			surface.Require(path, "--"+flag.Name)
		}
	}
	cmd.LocalFlags().VisitAll(describe)
	cmd.InheritedFlags().VisitAll(describe)
}

// The variables are those that the commands really look up. A missing secret's file, or an
// address that is none, stops each command once it has read its settings.
func TestReleasedVariablesAreKept(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	missing := filepath.Join(t.TempDir(), "missing")
	surface := released.Surface{}
	for _, line := range []string{"serve", "healthcheck", "recover", "db copy aapi.db", "needs GET /", "whoami"} {
		args := strings.Fields(line)
		Main(ended, args, Process{Stdin: strings.NewReader(""), Stdout: io.Discard, Stderr: io.Discard, Getenv: func(name string) string {
			surface.Offer("aapi %s reads %s", args[0], name)
			if strings.HasSuffix(name, "_FILE") || name == "AUTH_LISTEN" {
				return missing
			}
			return ""
		}})
	}
	surface.Check(t, "variables")
}
