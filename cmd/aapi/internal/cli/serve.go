package cli

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func databaseSetting(db *string) setting {
	return setting{name: "db", fallback: "aapi.db", secret: true, set: into(db, parseText), usage: "a SQLite `file`, or PostgreSQL as a postgres:// URL or as host=… dbname=…"}
}

func listenSettings(cfg *mintserver.Config) []setting {
	return []setting{
		{name: "listen", fallback: "127.0.0.1:8080", set: into(&cfg.Listen, parseText), usage: "the `address` to serve on"},
		{name: "tls-cert", set: into(&cfg.TLSCert, parseText), usage: "serve TLS with this PEM `file`, loaded again within a second of changing"},
	}
}

func serverSettings(cfg *mintserver.Config) []setting {
	return append(listenSettings(cfg), []setting{
		{name: "tls-key", set: into(&cfg.TLSKey, parseText), usage: "the certificate's key, a PEM `file`"},
		{name: "tls-client-ca", set: into(&cfg.TLSClientCA, parseText), usage: "verify client certificates against this PEM `file`"},
		{name: "mint-requires-client-cert", boolean: true, set: into(&cfg.MintRequiresClientCert, parseBool), usage: "make, renew and rotate accounts' tokens only for callers with a client certificate"},
		databaseSetting(&cfg.DB),
		{name: "enforce", boolean: true, set: into(&cfg.Enforce, parseBool), usage: "refuse the artifact requests that no grant allows; otherwise only observe"},
		{name: "new-database", fallback: "open", set: into(&cfg.NewDatabase, parseNewDatabase), usage: "the `state` of a new database: open to anonymous, or closed"},
		{name: "public-url", set: into(&cfg.PublicURL, parseText), usage: "the `URL` that clients use, for challenges, login redirects and links"},
		{name: "trusted-proxies", set: into(&cfg.TrustedProxies, parseNetworks), usage: "`networks` whose X-Forwarded-For and X-Forwarded-Proto are believed"},
		{name: "issuer-token-files", set: into(&cfg.IssuerTokenFiles, parseFilesByURL), usage: "`URL=FILE` pairs: send the file's token when fetching a trust's keys from that host"},
		{name: "owner-role", fallback: "owner", set: into(&cfg.OwnerRole, parseText), usage: "the `role` bound to whoever creates a repository, or none"},
		{name: "max-personal-ttl", fallback: "90d", set: into(&cfg.MaxPersonalTTL, parsePositiveDuration), usage: "the longest `duration` of a personal token"},
		{name: "max-staleness", fallback: "3s", set: into(&cfg.MaxStaleness, parsePositiveDuration), usage: "the `duration` for which to go on deciding without the database"},
		{name: "outage-reads", set: into(&cfg.OutageReads, parseDuration), usage: "past the staleness limit, answer reads from memory for this `duration`, missing revokes meanwhile; by default not at all"},
		{name: "token-cache-size", fallback: "100000", set: into(&cfg.TokenCacheSize, parseCount), usage: "the `number` of tokens kept in memory"},
		{name: "metrics-listen", set: into(&cfg.MetricsListen, parseText), usage: "serve /metrics on this `address`"},
		{name: "audit-log", set: into(&cfg.AuditLog, parseText), usage: "write decisions as JSON lines to this `file`, made with mode 0600, or - for standard output"},
		{name: "audit-retention", set: into(&cfg.AuditRetention, parseRetention), usage: "delete records of changes after this `duration`; by default never"},
		{name: "drain-delay", set: into(&cfg.DrainDelay, parseDuration), usage: "on SIGTERM, go on serving but report not ready for this `duration`"},
		{name: "drain-timeout", fallback: "30s", set: into(&cfg.DrainTimeout, parsePositiveDuration), usage: "after the drain delay, give requests under way this `duration`"},
		{name: "admin-token-path", set: into(&cfg.AdminTokenPath, parseText), usage: "the `file` for a new database's admin token; by default beside the SQLite file"},
		{name: "bootstrap-token", secret: true, noFlag: true, set: into(&cfg.BootstrapToken, parseText), usage: "the admin token of a new database"},
	}...)
}

// parseNewDatabase leaves the checking to the server, which Go programs need too.
func parseNewDatabase(text string) (mintserver.NewDatabase, error) {
	return mintserver.NewDatabase(text), nil
}

// logging holds the settings of the server's own log.
type logging struct {
	level slog.Level
	json  bool
}

func (l *logging) settings() []setting {
	return []setting{
		{name: "log-level", fallback: "info", usage: "the log's `level`: debug, info, warn or error", set: func(text string) error {
			if l.level.UnmarshalText([]byte(text)) != nil {
				return errors.New("must be debug, info, warn or error")
			}
			return nil
		}},
		{name: "log-format", fallback: "text", usage: "the log's `format`: text or json", set: func(text string) error {
			if l.json = strings.EqualFold(text, "json"); !l.json && !strings.EqualFold(text, "text") {
				return errors.New("must be text or json")
			}
			return nil
		}},
	}
}

func (l *logging) logger(a *app) *slog.Logger {
	// Nothing logs a token on purpose, but an error may quote a URL that a client put one in.
	options := &slog.HandlerOptions{Level: l.level, ReplaceAttr: func(_ []string, attr slog.Attr) slog.Attr {
		if text := attr.Value.String(); token.Redact(text) != text {
			attr.Value = slog.StringValue(token.Redact(text))
		}
		return attr
	}}
	if l.json {
		return slog.New(slog.NewJSONHandler(a.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(a.Stderr, options))
}

// configured is [offline] for a command that takes the server's settings.
func (a *app) configured(use, short, long string, settings []setting, run func(ctx context.Context, args []string) error) *cobra.Command {
	cmd := offline(use, short, run)
	cmd.Long = long
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return a.load(cmd, settings) }
	declare(cmd, settings)
	return cmd
}

func (a *app) serveCommand() *cobra.Command {
	var cfg mintserver.Config
	var log logging
	settings := slices.Concat(serverSettings(&cfg), gatewaySettings(&cfg), loginSettings(&cfg), log.settings())
	return a.configured("serve", "Run the mint server",
		serveHelp, settings,
		func(ctx context.Context, _ []string) error {
			defer raiseHeapFloor(a.Getenv)()
			cfg.Logger = log.logger(a)
			a.warnOfUnknown(cfg.Logger, settings)
			server, err := mintserver.New(ctx, cfg)
			if err != nil {
				return err
			}
			return errors.Join(server.Run(ctx), server.Close())
		})
}
