package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const maxTokenInput = 1 << 20

// tokenRevokeCommand also takes a token in place of its id, which is all that the finder of a leaked one has.
func (a *app) tokenRevokeCommand() *cobra.Command {
	var keep bool
	cmd := a.online("revoke ID", "Revoke a token and its successors; with -, the token itself is read from standard input",
		func(ctx context.Context, c *client.Client, args []string) error {
			named := args[0]
			if named == "-" {
				text, err := textfile.ReadFrom(a.Stdin, maxTokenInput)
				if err != nil {
					return fmt.Errorf("reading the token from standard input: %w", err)
				}
				// Taken for an id, it would get "there is no such token" while it lives on.
				if named = textfile.Trim(string(text)); !token.WellFormed(named) {
					return fmt.Errorf("standard input: %w, and nothing else", client.ErrMalformedToken)
				}
			}
			revoke := revokeByID
			if strings.HasPrefix(named, token.Prefix) {
				revoke = revokeByText
			}
			done, err := revoke(ctx, c, named, !keep)
			if err != nil {
				return err
			}
			return a.printRevocation(done)
		})
	explained("The successors are all the tokens that rotation has made from it, at any remove. They are revoked\n"+
		"even if the token itself is gone, since a thief may have rotated it and revoked it.", cmd)
	cmd.Flags().BoolVar(&keep, "keep-successors", false, "revoke this token alone, as after rotating it yourself")
	return cmd
}

func revokeByID(ctx context.Context, c *client.Client, id string, successors bool) (client.Revocation, error) {
	if !successors {
		return client.Revocation{ID: id, Revoked: []string{id}}, c.Revoke(ctx, id)
	}
	done, err := c.RevokeWithSuccessors(ctx, id)
	if client.HasCode(err, client.CodeInvalid) {
		err = fmt.Errorf("nothing was revoked: a server that is older than this aapi knows no successors, and needs --keep-successors (%w)", err)
	}
	return done, err
}

// revokeByText lets the token revoke itself, which takes no right. If it is not accepted, the operator's is needed.
func revokeByText(ctx context.Context, c *client.Client, secret string, successors bool) (done client.Revocation, err error) {
	holder, err := c.WithToken(secret)
	if err != nil {
		return done, err
	}
	identity, err := holder.Whoami(ctx)
	if err == nil {
		done, err = revokeByID(ctx, holder, identity.Token.ID, successors)
	}
	if !client.HasCode(err, client.CodeUnauthenticated) {
		return done, err
	}
	done, err = c.RevokeByText(ctx, client.RevokeByTextRequest{Token: secret, Successors: successors})
	if client.HasCode(err, client.CodeUnauthenticated) || client.HasCode(err, client.CodeForbidden) {
		err = errors.New("the server does not accept that token, but it may have successors, or an owner who is only disabled: " +
			"run this again with an ARTIFACTAPI_TOKEN that may revoke the owner's tokens")
	}
	return done, err
}

func (out *printer) printRevocation(done client.Revocation) error {
	result := "revoked the token " + done.ID
	successors := slices.DeleteFunc(slices.Clone(done.Revoked), func(id string) bool { return id == done.ID })
	if len(successors) == len(done.Revoked) {
		result = "the token " + done.ID + " was gone already; revoked its successors: " + strings.Join(successors, " ")
	} else if len(successors) > 0 {
		result += " and its successors: " + strings.Join(successors, " ")
	}
	return out.say(struct {
		Result string `json:"result"`
		client.Revocation
	}{result, done}, "%s", result)
}
