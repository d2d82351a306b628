package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func (a trustCommands) test() *cobra.Command {
	cmd := a.online("test [NAME]", "Say what the identity token on standard input would get, or which claim fails", func(ctx context.Context, c *client.Client, args []string) error {
		req := client.TrustTestRequest{Trust: strings.Join(args, "")}
		if token.HoldsIdentity(req.Trust) {
			return errors.New("give the token on standard input, since others can see an argument")
		}
		text, err := textfile.ReadFrom(a.Stdin, maxTokenInput)
		if err != nil {
			return fmt.Errorf("standard input: %w", err)
		}
		if req.Token = strings.TrimSpace(string(text)); !token.IsIdentity(req.Token) {
			return errors.New("standard input must hold an identity token, and nothing else")
		}
		result, err := c.TestTrust(ctx, req)
		if err == nil {
			err = a.printVerdicts(result)
		}
		if err == nil && !result.Accepted {
			err = exitCode(1)
		}
		return err
	})
	explained("The exit status is 0 if it is accepted, 1 if it is refused, and 2 for an error.", cmd)
	cmd.Example = "  aapi trust test < token.jwt"
	cmd.Annotations = map[string]string{failureCode: "2"}
	return a.complete(cmd, trustNames)
}

func (a trustCommands) printVerdicts(result client.TrustTestResult) error {
	if a.json {
		return a.printJSON(result)
	}
	outcome := "refused"
	if result.Accepted {
		outcome = "accepted"
	}
	if result.Reason != "" {
		outcome += ": " + result.Reason
	}
	rows := [][]string{{"result:", outcome}, {"issuer:", result.Issuer}, {"subject:", result.Subject}}
	for i, verdict := range result.Trusts {
		if !verdict.Matched {
			rows = append(rows, []string{"trust:", verdict.Trust + " does not match: " + verdict.Reason})
			continue
		}
		line := verdict.Trust + " matches, as the account " + verdict.ServiceAccount
		if i > 0 { // the one that counts comes first
			line += ", but counts only in an exchange that names it"
		}
		rows = append(rows, []string{"trust:", line})
		rows = append(rows, scopeRows(verdict.Scope)...)
	}
	return a.printRows(rows)
}
