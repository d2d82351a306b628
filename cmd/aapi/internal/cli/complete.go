package cli

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

const completionTimeout = 2 * time.Second

// candidates lists the values of one argument. c is nil if there is no way to the server.
type candidates func(ctx context.Context, c *client.Client) []string

// complete gives cmd shell completion, with one source for each argument. A nil source has none.
func (a *app) complete(cmd *cobra.Command, sources ...candidates) *cobra.Command {
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(args) >= len(sources) || sources[len(args)] == nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
		defer cancel()
		c, _ := a.connect.client() // completion stays quiet
		return sources[len(args)](ctx, c), cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

func namesIn[T any](list func(*client.Client, context.Context) iter.Seq2[T, error], name func(T) string) candidates {
	return func(ctx context.Context, c *client.Client) (names []string) {
		if c == nil {
			return nil
		}
		for item, err := range list(c, ctx) {
			if err == nil {
				names = append(names, printable(name(item)))
			}
		}
		return names
	}
}

var (
	accountNames = namesIn((*client.Client).Accounts, func(a client.Account) string { return a.Name })
	userIDs      = namesIn((*client.Client).Users, func(u client.User) string { return u.ID })
	groupNames   = namesIn((*client.Client).Groups, func(g client.Group) string { return g.Name })
	roleNames    = namesIn((*client.Client).Roles, func(r client.Role) string { return r.Name })
)

func capabilityNames(context.Context, *client.Client) []string { return acl.All.Names() }

func principalNames(ctx context.Context, c *client.Client) []string {
	return slices.Concat(accountNames(ctx, c),
		namesIn((*client.Client).Users, func(u client.User) string { return "user:" + u.ID })(ctx, c),
		namesIn((*client.Client).Groups, func(g client.Group) string { return "group:" + g.Name })(ctx, c),
		[]string{string(acl.Anonymous), string(acl.Authenticated)})
}
