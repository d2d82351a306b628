package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func (a *app) statusCommand() *cobra.Command {
	cmd := a.online("status", "Show the server's mode, what anonymous may do, and what is risky", func(ctx context.Context, c *client.Client, _ []string) error {
		status, err := c.Status(ctx)
		switch {
		case client.HasCode(err, client.CodeUnavailable):
			health, readyErr := c.Ready(ctx)
			return a.sayNotReady(err, readyErr == nil && health.Status == client.HealthOutageReads)
		case client.HasCode(err, client.CodeNotFound):
			return fmt.Errorf("the server's release has no status: upgrade it, or use aapi whoami (%w)", err)
		case err != nil:
			return err
		case a.json:
			err = a.printJSON(status)
		default:
			err = a.printStatus(status)
		}
		if err == nil && !status.Ready {
			return exitCode(1)
		}
		return err
	})
	explained("It needs read on admin/audit. The exit code is 0 if the server is ready, whatever the findings,\n1 if it is not or answers only outage reads, and 2 on an error.", cmd)
	cmd.Annotations = map[string]string{failureCode: "2"}
	return cmd
}

// sayNotReady is all that there is to say of a server that cannot even tell who is asking.
func (out *printer) sayNotReady(why error, outageReads bool) error {
	ready := "no"
	if outageReads {
		ready = "for outage reads only"
	}
	if err := out.say(struct {
		Ready       bool   `json:"ready"`
		OutageReads bool   `json:"outage_reads,omitempty"`
		Reason      string `json:"reason"`
	}{false, outageReads, why.Error()}, "ready: %s, %v", ready, why); err != nil {
		return err
	}
	return exitCode(1)
}

func (out *printer) printStatus(status client.Status) error {
	ready := "yes"
	if !status.Ready {
		ready = "no, the server is stopping"
	}
	rows := [][]string{
		{"mode:", string(status.Mode)}, {"ready:", ready}, {"version:", status.Version},
		{"database:", status.Database}, {"replicas:", formatReplicas(status.Replicas)},
	}
	if status.OutageReadsSeconds > 0 {
		rows = append(rows, []string{"outage reads:", fmt.Sprintf("for %v after losing the database", time.Duration(status.OutageReadsSeconds)*time.Second)})
	}
	if err := out.printRows(rows); err != nil {
		return err
	}
	switch {
	case status.Mode == client.ModeObserving && len(status.Anonymous) == 0:
		fmt.Fprintln(out.Stdout, "\nanonymous may do anything to artifacts until the server enforces, and then nothing.")
	case status.Mode == client.ModeObserving:
		fmt.Fprintln(out.Stdout, "\nanonymous may do anything to artifacts until the server enforces, and then:")
	case len(status.Anonymous) == 0:
		fmt.Fprintln(out.Stdout, "\nanonymous may do nothing.")
	default:
		fmt.Fprintln(out.Stdout, "\nanonymous may:")
	}
	if len(status.Anonymous) > 0 {
		if err := out.printGrants(status.Anonymous); err != nil {
			return err
		}
	}
	if len(status.Findings) == 0 {
		fmt.Fprintln(out.Stdout, "\nNo risk was found.")
	}
	for _, f := range status.Findings {
		fmt.Fprintf(out.Stdout, "\nrisk: %s\ncure: %s\n", printable(f.Risk), printable(f.Cure))
		for _, command := range f.Commands {
			fmt.Fprintln(out.Stdout, "     ", printable(command))
		}
	}
	return nil
}

// formatReplicas names the modes only if they differ.
func formatReplicas(replicas []client.Replica) string {
	counts := map[client.Mode]int{}
	for _, r := range replicas {
		counts[r.Mode]++
	}
	if len(counts) < 2 {
		return fmt.Sprint(len(replicas))
	}
	var parts []string
	for _, mode := range []client.Mode{client.ModeEnforcing, client.ModeObserving, client.ModeUnknown} {
		if counts[mode] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", counts[mode], mode))
		}
	}
	return fmt.Sprintf("%d (%s)", len(replicas), strings.Join(parts, ", "))
}
