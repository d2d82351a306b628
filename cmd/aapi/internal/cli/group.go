package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var groupTable = table[client.Group]{
	[]string{"NAME", "MEMBERS", "DESCRIPTION"},
	func(g client.Group) []string { return []string{g.Name, formatList(g.Members), g.Description} },
}

var reportedGroupTable = table[client.Group]{
	[]string{"NAME", "MEMBERS", "REPORTED", "DESCRIPTION"},
	func(g client.Group) []string {
		return []string{g.Name, formatList(g.Members), formatList(g.Reported), g.Description}
	},
}

func (a *app) groupCommand() *cobra.Command {
	show := groupTable.printOne(a)
	var description string
	create := a.online("create NAME [MEMBER...]", "Create a group of accounts and user:ID principals", func(ctx context.Context, c *client.Client, args []string) error {
		return show(c.CreateGroup(ctx, client.GroupSpec{Name: args[0], Description: description, Members: args[1:]}))
	})
	create.Flags().StringVar(&description, "description", "", "what the group is for")
	eachMember := func(change func(*client.Client, context.Context, string, string) error, outcome string) func(context.Context, *client.Client, []string) error {
		return func(ctx context.Context, c *client.Client, args []string) error {
			for i, member := range args[1:] {
				if err := change(c, ctx, args[0], member); err != nil {
					if i > 0 {
						return fmt.Errorf("stopped at %s, after %s: %w", member, formatList(args[1:i+1]), err)
					}
					return err
				}
			}
			return a.done("%s %s the group %s", formatList(args[1:]), outcome, args[0])
		}
	}
	var reported bool
	list := a.online("list", "List groups", func(ctx context.Context, c *client.Client, _ []string) error {
		if reported {
			return reportedGroupTable.printAll(a, c.AllGroups(ctx))
		}
		return groupTable.printAll(a, c.Groups(ctx))
	})
	list.Flags().BoolVar(&reported, "reported", false, "also the groups and members that identity providers report")
	return group("group", "Manage groups", create, list,
		a.complete(a.online("show NAME", "Show a group", func(ctx context.Context, c *client.Client, args []string) error {
			return show(c.Group(ctx, args[0]))
		}), groupNames),
		a.complete(a.online("add NAME MEMBER...", "Put members in a group", eachMember((*client.Client).AddMember, "now in")), groupNames, accountNames),
		a.complete(a.online("remove NAME MEMBER...", "Take members out of a group", eachMember((*client.Client).RemoveMember, "no longer in")), groupNames, accountNames),
		a.deleteCommand("delete NAME", "Delete a group with its grants and bindings", "group", (*client.Client).DeleteGroup, groupNames),
	)
}
