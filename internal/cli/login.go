package cli

import "github.com/spf13/cobra"

func (a *app) loginCommand() *cobra.Command { return group("login", "Log in and get a personal token") }
