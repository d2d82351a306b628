package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var tokenTable = table[client.Token]{
	[]string{"ID", "OWNER", "KIND", "EXPIRES", "LAST USED", "SCOPE", "LABEL"},
	func(t client.Token) []string {
		return []string{t.ID, t.Principal, string(t.Kind), formatOptionalTime(t.ExpiresAt), formatOptionalTime(t.LastUsedAt), strings.Join(t.Scope, " "), t.Label}
	},
}

func (a *app) tokenCommand() *cobra.Command {
	return group("token", "Manage tokens", a.tokenCreateCommand(),
		a.complete(a.online("list [OWNER]", "List live tokens, of an account or a user:ID", func(ctx context.Context, c *client.Client, args []string) error {
			filter := client.TokenFilter{ServiceAccount: strings.Join(args, "")}
			if id, ok := strings.CutPrefix(filter.ServiceAccount, "user:"); ok {
				filter = client.TokenFilter{User: id}
			}
			return tokenTable.printAll(a, c.Tokens(ctx, filter))
		}), accountNames),
		a.online("revoke ID", "Revoke a token by its id; with -, the token itself is read from standard input", a.revokeToken),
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
		return a.say(issued, "%s", issued.Token)
	})
	cmd.Flags().StringVar(&ttl, "ttl", "", "expire after this `duration`, such as 30d; by default never")
	cmd.Flags().StringVar(&req.Label, "label", "", "what the token is for")
	cmd.Flags().StringArrayVar(&req.Scope, "scope", nil, "limit it to `capabilities:pattern`; may be repeated")
	return a.complete(cmd, accountNames)
}

const maxTokenInput = 1 << 20

// revokeToken also takes a token in place of its id, which is all that the finder of a leaked one has.
func (a *app) revokeToken(ctx context.Context, c *client.Client, args []string) (err error) {
	id := args[0]
	if id == "-" {
		text, err := textfile.ReadFrom(a.Stdin, maxTokenInput)
		if err != nil {
			return fmt.Errorf("reading the token from standard input: %w", err)
		}
		// Taken for an id, it would get "there is no such token" while it lives on.
		if id = textfile.Trim(string(text)); !token.WellFormed(id) {
			return fmt.Errorf("standard input: %w, and nothing else", client.ErrMalformedToken)
		}
	}
	if strings.HasPrefix(id, token.Prefix) {
		if c, err = c.WithToken(id); err != nil {
			return err
		}
		identity, err := c.Whoami(ctx)
		if client.HasCode(err, client.CodeUnauthenticated) {
			return errors.New("the server does not accept that token: it is gone already, or its owner is disabled and it must be revoked by its id")
		} else if err != nil {
			return err
		}
		id = identity.Token.ID
	}
	if err := c.Revoke(ctx, id); err != nil {
		return err
	}
	return a.done("revoked the token %s", id)
}
