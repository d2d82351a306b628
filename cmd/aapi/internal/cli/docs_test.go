package cli

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// A command line begins a line, a quotation or a substitution, or follows a pipe, and may go on after a backslash.
var commandLine = regexp.MustCompile("(?m)(?:^(?:\\$ )?|[`(]|\\| )aapi ((?:\\\\\n|[^\n`|)#>])+)")

// unknownIn lists the commands and flags in text that root does not have, and counts the command lines.
func unknownIn(root *cobra.Command, text string) (unknown []string, lines int) {
	for _, found := range commandLine.FindAllStringSubmatch(text, -1) {
		lines++
		own, _, _ := strings.Cut(found[1], " -- ")
		cmd, words, _ := root.Find(strings.Fields(own))
		if cmd.HasSubCommands() && len(words) > 0 && !strings.HasPrefix(words[0], "-") {
			unknown = append(unknown, fmt.Sprintf("%s %s", cmd.CommandPath(), words[0]))
			continue
		}
		for _, word := range words {
			name, isFlag := strings.CutPrefix(word, "--")
			if name, _, _ = strings.Cut(name, "="); isFlag && name != "help" && cmd.Flag(name) == nil {
				unknown = append(unknown, fmt.Sprintf("%s --%s", cmd.CommandPath(), name))
			}
		}
	}
	return unknown, lines
}

func TestTheDocsNameOnlyCommandsAndFlagsThatExist(t *testing.T) {
	root := (&app{}).rootCommand()
	root.InitDefaultCompletionCmd()

	mistakes, _ := unknownIn(root, "Run `aapi policy sugest`.\naapi serve --enforce \\\n  --upstrem x\naapi exec -- ls --all")
	if want := []string{"aapi policy sugest", "aapi serve --upstrem"}; !slices.Equal(mistakes, want) {
		t.Fatalf("found the mistakes %q, want %q", mistakes, want)
	}

	project, total := os.DirFS("../../../.."), 0
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		pages, _ := fs.Glob(project, pattern)
		for _, page := range pages {
			text, err := fs.ReadFile(project, page)
			if err != nil {
				t.Fatal(err)
			}
			unknown, lines := unknownIn(root, string(text))
			if total += lines; len(unknown) > 0 {
				t.Errorf("%s names %q", page, unknown)
			}
		}
	}
	if total < 100 {
		t.Errorf("only %d command lines were found", total)
	}
}
