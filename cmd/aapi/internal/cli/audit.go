package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

var auditTable = table[client.AuditRecord]{
	[]string{"TIME", "ACTOR", "FROM", "ACTION", "PRINCIPAL", "DETAIL"},
	func(r client.AuditRecord) []string {
		return []string{formatTime(r.Time), r.Actor, r.Address, r.Action, r.Principal, r.Detail}
	},
}

func (a *app) auditCommand() *cobra.Command {
	var filter client.AuditFilter
	var since, until string
	var limit int
	cmd := a.online("audit [TEXT]", "Search the record of changes, newest first", func(ctx context.Context, c *client.Client, args []string) (err error) {
		filter.Text = strings.Join(args, "")
		if filter.Since, err = parseMoment(since); err != nil {
			return fmt.Errorf("--since: %w", err)
		}
		if filter.Until, err = parseMoment(until); err != nil {
			return fmt.Errorf("--until: %w", err)
		}
		if limit < 0 {
			return errors.New("--limit: must not be negative")
		}
		records := []client.AuditRecord{}
		for record, err := range c.Audit(ctx, filter) {
			if err != nil {
				return err
			}
			if limit > 0 && len(records) == limit {
				fmt.Fprintf(a.Stderr, "aapi: showing the newest %d: raise --limit for more\n", limit)
				break
			}
			records = append(records, record)
		}
		return auditTable.print(a, records)
	})
	explained(auditHelp, cmd)
	cmd.Flags().StringVar(&filter.Actor, "actor", "", "only changes made by this principal")
	cmd.Flags().StringVar(&filter.Principal, "principal", "", "only changes that concern this principal")
	cmd.Flags().StringVar(&filter.Action, "action", "", "only this action, such as token or token.mint")
	cmd.Flags().StringVar(&since, "since", "", "only from this `time`: 24h, 7d, 2026-01-31 or RFC 3339")
	cmd.Flags().StringVar(&until, "until", "", "only before this `time`")
	cmd.Flags().IntVar(&limit, "limit", 100, "the most records to show; 0 for all")
	return cmd
}
