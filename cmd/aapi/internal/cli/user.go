package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var userTable = table[client.User]{
	[]string{"ID", "NAME", "PROVIDER", "STATE", "FIRST LOGIN", "GROUPS"},
	func(u client.User) []string {
		return []string{u.ID, nameOfUser(u), u.Provider, formatState(u.Disabled), formatTime(u.CreatedAt), formatList(u.Groups)}
	},
}

// nameOfUser also tells of a rename, which leaves the id as it was.
func nameOfUser(u client.User) string {
	if u.KnownAs == "" {
		return u.DisplayName
	}
	return strings.TrimSpace(u.DisplayName + " (now " + u.KnownAs + ")")
}

func (a *app) userCommand() *cobra.Command {
	show := userTable.printOne(a)
	id := func(text string) string { return strings.TrimPrefix(text, "user:") }
	setDisabled := func(disabled bool) func(context.Context, *client.Client, []string) error {
		return func(ctx context.Context, c *client.Client, args []string) error {
			return show(c.UpdateUser(ctx, id(args[0]), client.UserUpdate{Disabled: &disabled}))
		}
	}
	return group("user", "Manage the people who have logged in",
		a.online("list [TEXT]", "List users, or those whose id, name or address holds a text", func(ctx context.Context, c *client.Client, args []string) error {
			return userTable.printAll(a, c.FindUsers(ctx, strings.Join(args, "")))
		}),
		a.complete(a.online("show ID", "Show a user", func(ctx context.Context, c *client.Client, args []string) error {
			return show(c.User(ctx, id(args[0])))
		}), userIDs),
		a.complete(a.online("disable ID", "Stop a user's sessions, tokens and logins", setDisabled(true)), userIDs),
		a.complete(a.online("enable ID", "Let a disabled user in again", setDisabled(false)), userIDs),
		a.deleteCommand("delete ID", "Delete a user with their tokens and grants; they can log in anew", "user",
			func(c *client.Client, ctx context.Context, text string) error { return c.DeleteUser(ctx, id(text)) }, userIDs),
	)
}
