package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// bareToken is the JSON of the commands that print nothing but a token.
type bareToken struct {
	Token string `json:"token"`
}

func (a *app) recoverCommand() *cobra.Command {
	var db string
	return a.configured("recover", "Get a new admin token by opening the database",
		"Print a new token of the account admin. The account is first restored: enabled, with all\ncapabilities and no exceptions. Servers may be running.",
		[]setting{databaseSetting(&db)}, func(ctx context.Context, _ []string) error {
			secret, err := mintserver.Recover(ctx, db)
			if err != nil {
				return err
			}
			return a.say(bareToken{secret}, "%s", secret)
		})
}

func (a *app) backupCommand() *cobra.Command {
	var db string
	return a.configured("backup FILE", "Write a consistent copy of a SQLite database",
		"Write a consistent copy of a SQLite database to a new file that only its owner can read.\nThe server may be running. For PostgreSQL, use pg_dump.\n\n"+
			"In the image: docker exec aapi /aapi db backup /data/backup.db",
		[]setting{databaseSetting(&db)}, func(ctx context.Context, args []string) error {
			if args[0] == "-" {
				return errors.New("a backup cannot go to standard output: name a new file")
			}
			if err := mintserver.BackupDatabase(ctx, db, args[0]); err != nil {
				return err
			}
			return a.say(struct {
				File string `json:"file"`
			}{args[0]}, "wrote %s", args[0])
		})
}

func (a *app) dbCommand() *cobra.Command {
	var target string
	return group("db", "Back up or move the database", a.backupCommand(), a.configured("copy SQLITE-FILE [POSTGRES]", "Copy a SQLite file into an empty PostgreSQL database",
		"Copy a SQLite file into an empty PostgreSQL database, all or nothing. Stop the server first.\nTo keep a password off the command line, give the target as a variable:\n",
		[]setting{{name: "db", secret: true, noFlag: true, set: into(&target, parseText), usage: "the target, a postgres:// URL or host=… dbname=…"}},
		func(ctx context.Context, args []string) error {
			if len(args) > 1 {
				target = args[1]
			}
			copied, err := mintserver.CopyDatabase(ctx, args[0], target)
			if err != nil {
				return err
			}
			if a.json {
				return a.printJSON(copied)
			}
			rows := [][]string{{"TABLE", "ROWS"}}
			for _, name := range slices.Sorted(maps.Keys(copied)) {
				rows = append(rows, []string{name, strconv.FormatInt(copied[name], 10)})
			}
			return a.printRows(rows)
		}))
}

func (a *app) healthcheckCommand() *cobra.Command {
	var cfg mintserver.Config
	return a.configured("healthcheck", "Succeed if the server on this machine is ready",
		"Succeed if the server that has these settings is ready. It is for container images without a shell.",
		listenSettings(&cfg), func(ctx context.Context, _ []string) error {
			host, port, err := net.SplitHostPort(cfg.Listen)
			if err != nil {
				return fmt.Errorf("--listen (AUTH_LISTEN): %w", err)
			}
			if host == "" || net.ParseIP(host).IsUnspecified() {
				host = "127.0.0.1"
			}
			target := client.Config{BaseURL: "http://" + net.JoinHostPort(host, port), Timeout: 3 * time.Second}
			if cfg.TLSCert != "" {
				target.BaseURL = "https://" + net.JoinHostPort(host, port)
				target.TLS = &tls.Config{InsecureSkipVerify: true} //nolint:gosec // our own listener, by another name than its certificate's; nothing secret is sent
			}
			c, err := client.New(target)
			if err != nil {
				return err
			}
			health, err := c.Ready(ctx)
			if err != nil {
				return fmt.Errorf("the server at %s is not ready: %s", target.BaseURL, err.Error())
			}
			return a.say(health, "ready")
		})
}
