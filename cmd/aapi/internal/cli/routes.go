package cli

import (
	"cmp"
	"context"
	"errors"
	"io"
	"strings"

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
	return explained(routesHelp, group("routes", "Show a built-in route table, or work on one of your own", a.showRoutesCommand(), check,
		offline("schema", "Print the JSON Schema of a route file", func(context.Context, []string) error {
			_, err := io.WriteString(a.Stdout, route.Schema)
			return err
		})))
}

var builtInTables = []string{"artifactapi", "plain", "packages"}

var lineTable = table[route.Line]{
	[]string{"METHODS", "PATH", "CAPABILITY", "RESOURCE", "NOTE"},
	func(l route.Line) []string {
		return []string{strings.Join(l.Methods, ","), l.Path, l.Capability, strings.Join(l.Resources, " and "), l.Note}
	},
}

func (a *app) showRoutesCommand() *cobra.Command {
	cmd := offline("show [TABLE]", "List the rows of a built-in table", func(_ context.Context, args []string) error {
		routes := route.BuiltIn(cmp.Or(strings.Join(args, ""), route.ArtifactAPI.String()))
		if routes == nil {
			return errors.New("TABLE: name artifactapi, plain or packages; for a route file, use aapi routes check or aapi needs")
		}
		return lineTable.print(a, routes.Lines())
	})
	cmd.ValidArgsFunction = cobra.FixedCompletions(builtInTables, cobra.ShellCompDirectiveNoFileComp)
	return explained(showRoutesHelp, cmd)
}
