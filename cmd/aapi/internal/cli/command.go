package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// group makes a command that only holds others. A mistyped one is an error, not a help page and success.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
			return fmt.Errorf("there is no command %q: did you mean %s %s?", args[0], cmd.CommandPath(), similar[0])
		}
		return fmt.Errorf("there is no command %q: see %s --help", args[0], cmd.CommandPath())
	}
	cmd.AddCommand(commands...)
	return cmd
}

// explained gives cmd a long help: its short one, and then text.
func explained(text string, cmd *cobra.Command) *cobra.Command {
	cmd.Long = cmd.Short + ".\n\n" + text
	return cmd
}

// offline makes a command that needs no server. use also says how many arguments it takes:
// NAME is required, [NAME] is optional, and NAME... repeats.
func offline(use, short string, run func(ctx context.Context, args []string) error) *cobra.Command {
	least, most := 0, 0
	for _, word := range strings.Fields(use)[1:] {
		if most++; !strings.HasPrefix(word, "[") {
			least++
		}
	}
	return &cobra.Command{
		Use: use, Short: short, ValidArgsFunction: cobra.NoFileCompletions,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > most && strings.Contains(use, "PATTERN") {
				return fmt.Errorf("usage: %s (quote the pattern, or the shell expands its *)", cmd.UseLine())
			}
			if len(args) < least || len(args) > most && !strings.Contains(use, "...") {
				return fmt.Errorf("usage: %s", cmd.UseLine())
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return run(cmd.Context(), args) },
	}
}

// online is [offline] for a command that talks to the server.
func (a *app) online(use, short string, run func(ctx context.Context, c *client.Client, args []string) error) *cobra.Command {
	return offline(use, short, func(ctx context.Context, args []string) error {
		c, err := a.connect.client()
		if err != nil {
			return err
		}
		defer c.Close()
		ctx, tell := a.collectWarnings(ctx)
		defer tell()
		return run(ctx, c, args)
	})
}

// deleteCommand makes the command that deletes one thing by its name.
func (a *app) deleteCommand(use, short, noun string, remove func(*client.Client, context.Context, string) error, names candidates) *cobra.Command {
	return a.complete(a.online(use, short, func(ctx context.Context, c *client.Client, args []string) error {
		if err := remove(c, ctx, args[0]); err != nil {
			return err
		}
		return a.done("deleted the %s %s", noun, args[0])
	}), names)
}
