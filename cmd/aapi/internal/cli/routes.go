package cli

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

func (a *app) routesCommand() *cobra.Command {
	check := offline("check FILE", "Say what is wrong with a route file", func(_ context.Context, args []string) error {
		routes, err := route.Named(args[0])
		if err != nil {
			return err
		}
		warnings := append([]string{}, routes.Warnings()...)
		a.warn(warnings...)
		return a.say(struct {
			Warnings []string `json:"warnings"`
		}{warnings}, "%s is valid", routes)
	})
	check.ValidArgsFunction = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)
	return group("routes", "Work on a route table of your own", check,
		offline("schema", "Print the JSON Schema of a route file", func(context.Context, []string) error {
			_, err := io.WriteString(a.Stdout, route.Schema)
			return err
		}))
}
