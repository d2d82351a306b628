package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/suggest"
)

// maxTrafficLines is the most entries that a plan or a suggestion shows of one list.
const maxTrafficLines = 50

var trafficTable = table[client.TrafficEntry]{
	[]string{"PRINCIPAL", "CAPABILITY", "RESOURCE", "OUTCOME", "COUNT", "LAST SEEN", "CAVEAT"},
	func(e client.TrafficEntry) []string {
		return []string{
			e.Principal, string(e.Capability), formatTrafficResource(e), string(e.Outcome), strconv.FormatInt(e.Count, 10),
			formatTime(e.LastSeen), cmp.Or(string(e.Caveat), "-"),
		}
	},
}

func formatTrafficResource(e client.TrafficEntry) string {
	if e.Extent == client.ExtentCoarse {
		return e.Resource + " (coarse)"
	}
	return e.Resource
}

// sinceFlag limits the traffic that a command looks at.
type sinceFlag struct{ time.Time }

func (f *sinceFlag) register(cmd *cobra.Command) {
	cmd.Flags().Func("since", "only traffic last seen after this `time`: 24h, 7d, 2026-01-31 or RFC 3339 (default 30d)", func(text string) (err error) {
		f.Time, err = parseMoment(text)
		return err
	})
}

func (a *app) policyTrafficCommand() *cobra.Command {
	var since sinceFlag
	cmd := a.online("traffic", "List who touched what, busiest first", func(ctx context.Context, c *client.Client, _ []string) error {
		traffic, err := c.Traffic(ctx, since.Time)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(traffic)
		}
		return trafficTable.print(a, traffic.Entries)
	})
	since.register(cmd)
	return explained(trafficHelp, cmd)
}

func (a *app) printImpact(impact *client.TrafficImpact) error {
	if impact == nil {
		_, err := fmt.Fprintln(a.Stdout, "\nRecent traffic was not checked: that needs read on admin/audit.")
		return err
	}
	if len(impact.Refused)+len(impact.Uncertain) == 0 {
		fmt.Fprintln(a.Stdout, "\nNo recent traffic would be refused by this policy.")
	}
	if err := a.printTraffic("Recent traffic that enforcing this policy would refuse:", impact.Refused); err != nil {
		return err
	}
	if err := a.printTraffic("The summary is too coarse to know whether all of this would pass:", impact.Uncertain); err != nil {
		return err
	}
	if err := a.printTraffic("These reads found nothing, and would get 401 or 403 in place of 404, at which some clients stop:", impact.NotFound); err != nil {
		return err
	}
	if impact.Invalid > 0 {
		fmt.Fprintf(a.Stdout, "\nRecent requests with a path or body that enforcement refuses under any policy: %d.\n", impact.Invalid)
	}
	return nil
}

func (a *app) printTraffic(title string, entries []client.TrafficEntry) error {
	if len(entries) == 0 {
		return nil
	}
	fmt.Fprintf(a.Stdout, "\n%s\n", title)
	err := trafficTable.print(a, entries[:min(len(entries), maxTrafficLines)])
	if more := len(entries) - maxTrafficLines; more > 0 {
		fmt.Fprintf(a.Stdout, "and %d more, which --json lists\n", more)
	}
	return err
}

func (a *app) policySuggestCommand() *cobra.Command {
	var since sinceFlag
	var anonymous string
	cmd := a.online("suggest", "Print a policy that allows recent traffic without being open to all", func(ctx context.Context, c *client.Client, _ []string) error {
		capabilities, known := map[string]acl.Capabilities{"all": acl.All, "read": acl.Capabilities(acl.Read), "none": 0}[anonymous]
		if !known {
			return errors.New("--anonymous: must be all, read or none")
		}
		in, err := suggestionInput(ctx, c, since.Time)
		if err != nil {
			return err
		}
		in.Anonymous = capabilities
		result := suggest.Suggest(in)
		a.explainSuggestion(result, len(in.Traffic))
		heading := []string{"The server's policy, with grants for recent traffic in place of what anonymous may do on *."}
		if result.Unconfirmed {
			heading = append(heading, "Forward-auth does not see the upstream's answers: some grants may be for requests that the upstream refused.")
		}
		return a.printPolicy(result.Policy, append(heading, "Review it, then: aapi policy apply FILE --prune-principal anonymous")...)
	})
	since.register(cmd)
	cmd.Flags().StringVar(&anonymous, "anonymous", "read", "what may be suggested for traffic without a valid credential: read, none or all")
	return explained(suggestHelp, cmd)
}

func suggestionInput(ctx context.Context, c *client.Client, since time.Time) (in suggest.Input, err error) {
	traffic, err := c.Traffic(ctx, since)
	if err != nil {
		return in, err
	}
	if in.Users, err = client.Collect(c.Users(ctx)); err != nil {
		return in, err
	}
	present, err := c.ExportPolicy(ctx)
	if err != nil {
		return in, err
	}
	state, invalid := policy.Compile(present)
	if len(invalid) > 0 {
		return in, fmt.Errorf("this aapi cannot read the server's policy (%s): use the server's version", invalid[0].Message)
	}
	in.Policy, in.Traffic = state, traffic.Entries
	return in, nil
}

func (out *printer) explainSuggestion(result suggest.Result, entries int) {
	if entries == 0 {
		out.tell("note: no traffic has been seen in that time, so nothing takes the place of anonymous's grants")
	}
	for _, g := range result.Added {
		warning := ""
		if g.Principal == string(acl.Anonymous) {
			warning = " (open to everyone)"
		}
		out.tell("suggested: %s: %s %s%s", g.Principal, formatList(g.Capabilities), g.PathPattern, warning)
	}
	for _, s := range result.Skipped[:min(len(result.Skipped), maxTrafficLines)] {
		out.tell("left out: %s: %s %s, because %s", s.Entry.Principal, s.Entry.Capability, formatTrafficResource(s.Entry), s.Reason)
	}
	if more := len(result.Skipped) - maxTrafficLines; more > 0 {
		out.tell("left out: %d more entries", more)
	}
	if result.Withheld {
		out.tell("note: give the callers that were left out as anonymous a token, or open that to everyone with --anonymous all")
	}
}

// tell prints a line beside a file that goes to standard output.
func (out *printer) tell(format string, args ...any) {
	fmt.Fprintln(out.Stderr, printable(fmt.Sprintf(format, args...)))
}
