package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
)

func (a *app) policyCommand() *cobra.Command {
	cmd := group("policy", "Manage access as a file",
		a.online("export", "Print the policy as a file", func(ctx context.Context, c *client.Client, _ []string) error {
			p, err := c.ExportPolicy(ctx)
			if err != nil {
				return err
			}
			return a.printPolicy(p)
		}),
		a.policyPlanCommand(), a.policyApplyCommand(), a.policySuggestCommand(), a.policyTrafficCommand(), a.policyImportCommand(),
		offline("schema", "Print the JSON Schema of a policy file", func(context.Context, []string) error {
			_, err := io.WriteString(a.Stdout, policy.Schema)
			return err
		}),
	)
	return explained(policyHelp, cmd)
}

// printPolicy writes a policy file, which may as well be JSON.
func (out *printer) printPolicy(p client.Policy, heading ...string) error {
	if out.json {
		return out.printJSON(p)
	}
	_, err := out.Stdout.Write(policy.Encode(p, heading...))
	return err
}

// openInput opens a file, or standard input for -, and returns its name for messages.
func (a *app) openInput(path string) (io.ReadCloser, string, error) {
	if path == "-" {
		return io.NopCloser(a.Stdin), "standard input", nil
	}
	f, err := os.Open(path) //nolint:gosec // the user names the file
	return f, path, err
}

// policyFileCommand makes a command that sends a file. The file is checked before a server is needed.
func (a *app) policyFileCommand(use, short string, send func(context.Context, *client.Client, client.PolicyRequest) error) *cobra.Command {
	var req client.PolicyRequest
	cmd := offline(use, short, func(ctx context.Context, args []string) error {
		input, name, err := a.openInput(args[0])
		if err != nil {
			return err
		}
		defer input.Close()
		file, err := policy.Read(name, input)
		if err != nil {
			return err
		}
		c, err := a.connect.client()
		if err != nil {
			return err
		}
		defer c.Close()
		req.Policy = file.Policy
		ctx, tell := a.collectWarnings(ctx)
		defer tell()
		if err := send(ctx, c, req); err != nil {
			return file.Locate(err)
		}
		a.warn(file.Warnings...) // last, where a long plan does not scroll them away
		return nil
	})
	cmd.ValidArgsFunction = nil
	cmd.Flags().BoolVar(&req.Prune, "prune", false, "delete all that the file does not list, accounts included")
	cmd.Flags().StringArrayVar(&req.PrunePrincipals, "prune-principal", nil, "delete only the unlisted grants and bindings of this `principal`, such as anonymous; may be repeated")
	return cmd
}

func (a *app) policyPlanCommand() *cobra.Command {
	var since sinceFlag
	cmd := a.policyFileCommand("plan FILE", "Show what apply would change, and the recent traffic that would be refused",
		func(ctx context.Context, c *client.Client, req client.PolicyRequest) error {
			plan, err := c.PlanPolicy(ctx, req, since.Time)
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(plan)
			}
			if err := a.printChanges(plan.PolicyResult, "Plan: %d to add, %d to update, %d to remove."); err != nil {
				return err
			}
			return a.printImpact(plan.Impact)
		})
	since.register(cmd)
	return cmd
}

func (a *app) policyApplyCommand() *cobra.Command {
	return a.policyFileCommand("apply FILE", "Make all of a file's changes, or none",
		func(ctx context.Context, c *client.Client, req client.PolicyRequest) error {
			result, err := c.ApplyPolicy(ctx, req)
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(result)
			}
			return a.printChanges(result, "Applied: %d added, %d updated, %d removed.")
		})
}

var changeSigns = map[string]string{"add": "+", "update": "~", "remove": "-"}

func (out *printer) printChanges(result client.PolicyResult, summary string) error {
	var text strings.Builder
	for _, c := range joinCapabilities(result.Changes) {
		fmt.Fprintln(&text, changeSigns[c.Action], describeChange(c))
	}
	counts := map[string]int{}
	for _, c := range result.Changes {
		counts[c.Action]++
	}
	if len(result.Changes) == 0 {
		text.WriteString("No changes.\n")
	} else {
		fmt.Fprintf(&text, "\n"+summary+"\n", counts["add"], counts["update"], counts["remove"])
	}
	if len(result.Kept) > 0 {
		text.WriteString("\nNot pruned, because the file refers to it or you may not delete it:\n")
	}
	for _, c := range joinCapabilities(result.Kept) {
		fmt.Fprintln(&text, " ", describeChange(c))
	}
	_, err := io.WriteString(out.Stdout, text.String())
	return err
}

func describeChange(c client.PolicyChange) string {
	text := c.Kind + " " + strings.TrimPrefix(c.Principal, c.Kind+":")
	if c.Kind == "trust" { // its detail begins with its name
		text = "trust " + c.Detail
	} else if c.Detail != "" {
		text += ": " + c.Detail
	}
	return printable(text)
}

// joinCapabilities makes one line of neighbouring grants that differ only in their capability.
func joinCapabilities(changes []client.PolicyChange) []client.PolicyChange {
	var joined []client.PolicyChange
	for _, c := range changes {
		if n := len(joined); n > 0 && c.Kind == "grant" {
			last := &joined[n-1]
			was, is := strings.SplitN(last.Detail, " ", 3), strings.SplitN(c.Detail, " ", 3) // effect, capability, pattern
			if last.Kind == c.Kind && last.Action == c.Action && last.Principal == c.Principal &&
				len(was) == 3 && len(is) == 3 && was[0] == is[0] && was[2] == is[2] {
				last.Detail = was[0] + " " + was[1] + "," + is[1] + " " + was[2]
				continue
			}
		}
		joined = append(joined, c)
	}
	return joined
}
