package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func question(capability, resource string) (client.Question, error) {
	c, err := acl.ParseCapability(strings.ToLower(capability))
	if err != nil {
		return client.Question{}, fmt.Errorf("CAPABILITY: %w", err)
	}
	return client.Question{Capability: client.Capability(c.String()), Resource: resource}, nil
}

func (a *app) canCommand() *cobra.Command {
	var req client.CheckRequest
	cmd := a.online("can PRINCIPAL CAPABILITY RESOURCE", "Say whether a principal is allowed something, and why", func(ctx context.Context, c *client.Client, args []string) error {
		q, err := question(args[1], args[2])
		if err != nil {
			return err
		}
		if args[0] == "" {
			return errors.New("PRINCIPAL: is empty")
		}
		req.Principal, req.Checks = args[0], []client.Question{q}
		answer, err := c.Check(ctx, req)
		if err != nil {
			return err
		}
		if len(answer.Results) != 1 {
			return errors.New("the server gave no verdict: check ARTIFACTAPI_URL")
		}
		verdict := answer.Results[0]
		if verdict.Allowed {
			return a.say(verdict, "%s", verdict.Reason)
		}
		if err := a.say(verdict, "denied: %s", verdict.Reason); err != nil {
			return err
		}
		return exitCode(1)
	})
	cmd.Long = cmd.Short + ".\n\nA resource that ends in * stands for all that it matches. The exit code is 0 if allowed,\n1 if denied and 2 on an error."
	cmd.Annotations = map[string]string{failureCode: "2"}
	cmd.Flags().StringArrayVar(&req.Groups, "group", nil, "suppose that the principal is in this group too; may be repeated")
	return a.complete(cmd, principalNames, capabilityNames)
}

var holderTable = table[client.Holder]{
	[]string{"PRINCIPAL", "THROUGH", "PATTERN", "TRUSTS"},
	func(h client.Holder) []string {
		return []string{h.Principal, h.Grant.Principal, h.Grant.PathPattern, formatList(*cmp.Or(h.Trusts, new([]string)))}
	},
}

func (a *app) whoCanCommand() *cobra.Command {
	return a.complete(a.online("who-can CAPABILITY RESOURCE", "List who is allowed something", func(ctx context.Context, c *client.Client, args []string) error {
		q, err := question(args[0], args[1])
		if err != nil {
			return err
		}
		return holderTable.printAll(a, c.WhoCan(ctx, q))
	}), capabilityNames)
}

func (a *app) whoamiCommand() *cobra.Command {
	return a.online("whoami", "Show who the token belongs to and what it can do", func(ctx context.Context, c *client.Client, _ []string) error {
		me, err := c.Whoami(ctx)
		if err != nil {
			return err
		}
		if a.json {
			return a.printJSON(me)
		}
		rows := [][]string{{"principal:", me.Principal}, {"groups:", formatList(me.Groups)}, {"roles:", formatList(me.Roles)}}
		if t := me.Token; t != nil {
			rows = append(rows, []string{"token:", t.ID + " (" + string(t.Kind) + ")"},
				[]string{"expires:", formatOptionalTime(t.ExpiresAt)}, []string{"scope:", strings.Join(t.Scope, " ")})
		}
		mode := "observing: artifact requests are not refused"
		if me.Enforcing {
			mode = "enforcing"
		}
		if err := a.printRows(append(rows, []string{"server:", mode})); err != nil {
			return err
		}
		fmt.Fprintln(a.Stdout)
		return a.printGrants(me.Grants)
	})
}
