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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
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
	explained("A resource that ends in * stands for all that it matches, and a URL or an image's full name for its resource.\nThe exit code is 0 if allowed, 1 if denied and 2 on an error.", cmd)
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

func printReach(a *app, all []client.Reach) error {
	if a.json {
		return a.printJSON(all)
	}
	rows := [][]string{{"PRINCIPAL", "PATTERN", "EXCEPT", "THROUGH", "ROLE"}}
	for _, r := range all {
		for _, part := range r.Parts {
			rows = append(rows, []string{r.Principal, part.PathPattern, formatList(part.Except), part.Through, part.Role})
		}
	}
	return a.printRows(rows)
}

// resolveURL returns q with a URL's credentials dropped, and with its resource. It sends the URL in a
// request's body: in a query, a proxy would log it.
func resolveURL(ctx context.Context, c *client.Client, q client.Question) (safe, resolved client.Question, err error) {
	if safe, resolved = q, q; !route.IsURL(q.Resource) {
		return safe, resolved, nil
	}
	answer, err := c.Check(ctx, client.CheckRequest{Checks: []client.Question{q}})
	if err != nil {
		return safe, resolved, err
	}
	if len(answer.Results) != 1 || answer.Results[0].URL == "" {
		return safe, resolved, errors.New("RESOURCE: the server names no resource for this URL: see aapi needs")
	}
	safe.Resource, resolved.Resource = answer.Results[0].URL, answer.Results[0].Resource
	return safe, resolved, nil
}

// warnOfPartialHolders keeps a list of those who may do all of something from passing for everyone.
func warnOfPartialHolders(ctx context.Context, a *app, c *client.Client, q client.Question, holders []client.Holder) {
	listed := map[string]bool{}
	for _, h := range holders {
		listed[h.Principal] = true
	}
	if listed[string(acl.Anonymous)] || !strings.HasSuffix(q.Resource, "*") {
		return
	}
	for r, err := range c.Reach(ctx, q) {
		if err == nil && !listed[r.Principal] { // an older server has no such list
			a.warn(fmt.Sprintf("others, such as %s, may %s a part of this: add --partly to list them", r.Principal, q.Capability))
			return
		}
	}
}

func (a *app) whoCanCommand() *cobra.Command {
	var partly bool
	cmd := a.online("who-can CAPABILITY RESOURCE", "List who is allowed something", func(ctx context.Context, c *client.Client, args []string) error {
		q, err := question(args[0], args[1])
		if err != nil {
			return err
		}
		q, resolved, err := resolveURL(ctx, c, q)
		if err != nil {
			return err
		}
		if partly {
			all, err := client.Collect(c.Reach(ctx, q))
			if err != nil {
				return err
			}
			return printReach(a, all)
		}
		holders, err := client.Collect(c.WhoCan(ctx, q))
		if err != nil {
			return err
		}
		defer warnOfPartialHolders(ctx, a, c, resolved, holders)
		return holderTable.print(a, holders)
	})
	cmd.Flags().BoolVar(&partly, "partly", false, "also those who are allowed only a part of what a final * stands for, and which")
	return a.complete(explained("The resource is as for aapi can.", cmd), capabilityNames)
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
