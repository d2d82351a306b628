package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var tokenTable = table[client.Token]{
	[]string{"ID", "OWNER", "KIND", "EXPIRES", "LAST USED", "SCOPE", "LABEL"},
	func(t client.Token) []string {
		return []string{t.ID, t.Principal, string(t.Kind), formatOptionalTime(t.ExpiresAt), formatOptionalTime(t.LastUsedAt), strings.Join(t.Scope, " "), t.Label}
	},
}

// rotatedTokenTable is for a list in which some token has been rotated.
var rotatedTokenTable = table[client.Token]{
	slices.Concat(tokenTable.header, []string{"SUCCEEDS", "LINE"}),
	func(t client.Token) []string { return append(tokenTable.row(t), t.PredecessorID, t.LineID) },
}

func (a *app) tokenCommand() *cobra.Command {
	return group("token", "Manage tokens", a.tokenCreateCommand(),
		a.complete(explained(tokenListHelp, a.online("list [OWNER]", "List live tokens, of an account or a user:ID", func(ctx context.Context, c *client.Client, args []string) error {
			filter := client.TokenFilter{ServiceAccount: strings.Join(args, "")}
			if id, ok := strings.CutPrefix(filter.ServiceAccount, "user:"); ok {
				filter = client.TokenFilter{User: id}
			}
			tokens, err := client.Collect(c.Tokens(ctx, filter))
			if err != nil {
				return err
			}
			if slices.ContainsFunc(tokens, func(t client.Token) bool { return t.LineID != "" }) {
				return rotatedTokenTable.print(a, tokens)
			}
			return tokenTable.print(a, tokens)
		})), accountNames),
		a.tokenRevokeCommand(),
		offline("generate", "Print a random token, for AUTH_BOOTSTRAP_TOKEN", func(context.Context, []string) error {
			secret := token.New()
			return a.say(bareToken{secret}, "%s", secret)
		}),
	)
}

func (a *app) tokenCreateCommand() *cobra.Command {
	var req client.CreateTokenRequest
	var ttl string
	var cmd *cobra.Command
	cmd = a.online("create NAME", "Create a static token of an account, and print it alone", func(ctx context.Context, c *client.Client, args []string) error {
		req.ServiceAccount = args[0]
		if cmd.Flags().Changed("ttl") {
			life, err := parseDuration(ttl)
			if err != nil {
				return fmt.Errorf("--ttl: %w", err)
			}
			req.TTLSeconds = new(int64(life / time.Second))
		}
		issued, err := c.CreateToken(ctx, req)
		if err != nil {
			return err
		}
		a.warn(acl.ScopeWarnings(req.Scope)...)
		return a.say(issued, "%s", issued.Token)
	})
	cmd.Flags().StringVar(&ttl, "ttl", "", "expire after this `duration`, such as 30d; by default never")
	cmd.Flags().StringVar(&req.Label, "label", "", "what the token is for")
	cmd.Flags().StringArrayVar(&req.Scope, "scope", nil, "limit it to `capabilities:pattern`; may be repeated")
	return a.complete(cmd, accountNames)
}
