package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var accountTable = table[client.Account]{
	[]string{"NAME", "STATE", "CREATED", "CERTIFICATES", "DESCRIPTION"},
	func(a client.Account) []string {
		return []string{a.Name, formatState(a.Disabled), formatTime(a.CreatedAt), formatList(a.CertificateNames), a.Description}
	},
}

func (a *app) accountCommand() *cobra.Command {
	show := accountTable.printOne(a)
	setDisabled := func(disabled bool) func(context.Context, *client.Client, []string) error {
		return func(ctx context.Context, c *client.Client, args []string) error {
			return show(c.UpdateAccount(ctx, args[0], client.AccountUpdate{Disabled: &disabled}))
		}
	}
	var spec client.AccountSpec
	create := a.online("create NAME", "Create a service account", func(ctx context.Context, c *client.Client, args []string) error {
		spec.Name = args[0]
		return show(c.CreateAccount(ctx, spec))
	})
	var update *cobra.Command
	update = a.online("update NAME", "Change an account's description or certificate names", func(ctx context.Context, c *client.Client, args []string) error {
		var change client.AccountUpdate
		if update.Flags().Changed("description") {
			change.Description = &spec.Description
		}
		if update.Flags().Changed("certificate-name") {
			change.CertificateNames = &spec.CertificateNames
		}
		if change == (client.AccountUpdate{}) {
			return errors.New("give --description or --certificate-name")
		}
		return show(c.UpdateAccount(ctx, args[0], change))
	})
	for _, cmd := range []*cobra.Command{create, update} {
		cmd.Flags().StringVar(&spec.Description, "description", "", "what the account is for")
		cmd.Flags().StringSliceVar(&spec.CertificateNames, "certificate-name", nil, "a client certificate with this `name` acts as the account; may be repeated")
	}
	return group("account", "Manage service accounts", create, a.complete(update, accountNames),
		a.online("list", "List service accounts", func(ctx context.Context, c *client.Client, _ []string) error {
			return accountTable.printAll(a, c.Accounts(ctx))
		}),
		a.complete(a.online("show NAME", "Show an account", func(ctx context.Context, c *client.Client, args []string) error {
			return show(c.Account(ctx, args[0]))
		}), accountNames),
		a.complete(a.online("disable NAME", "Stop an account's tokens until it is enabled", setDisabled(true)), accountNames),
		a.complete(a.online("enable NAME", "Let a disabled account's tokens work again", setDisabled(false)), accountNames),
		a.deleteCommand("delete NAME", "Delete an account with its tokens, grants and memberships", "account", (*client.Client).DeleteAccount, accountNames),
	)
}
