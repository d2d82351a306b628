package cli

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// trustCommands are those under aapi trust.
type trustCommands struct{ *app }

var trustNames = namesIn(func(c *client.Client, ctx context.Context) iter.Seq2[client.Trust, error] {
	return c.Trusts(ctx, client.TrustFilter{})
}, func(t client.Trust) string { return t.Name })

var trustTable = table[client.Trust]{
	[]string{"NAME", "ACCOUNT", "ISSUER", "AUDIENCE", "CLAIMS"},
	func(t client.Trust) []string {
		return []string{t.Name, t.ServiceAccount, t.Issuer, t.Audience, strings.Join(trust.ClaimLines(t.Claims), " ")}
	},
}

func (a trustCommands) command() *cobra.Command {
	cmd := group("trust", "Let pipelines and pods act as an account, by their own identity tokens", a.add(), a.list(),
		a.complete(a.online("show NAME", "Show a trust", func(ctx context.Context, c *client.Client, args []string) error {
			return a.show(c.Trust(ctx, args[0]))
		}), trustNames),
		a.deleteCommand("delete NAME", "Delete a trust, and end the access that it gave", "trust", (*client.Client).DeleteTrust, trustNames),
		a.test(),
	)
	return explained(trustHelp, cmd)
}

func (a trustCommands) list() *cobra.Command {
	var filter client.TrustFilter
	cmd := a.online("list [ACCOUNT]", "List trusts", func(ctx context.Context, c *client.Client, args []string) error {
		filter.ServiceAccount = strings.Join(args, "")
		return trustTable.printAll(a.app, c.Trusts(ctx, filter))
	})
	cmd.Flags().StringVar(&filter.Issuer, "issuer", "", "only those of the issuer with this `URL`")
	return a.complete(cmd, accountNames)
}

// show gives each claim and each entry of the scope a line, since their values may hold spaces and commas.
func (a trustCommands) show(t client.Trust, err error) error {
	if err != nil {
		return err
	}
	defer a.warn(t.Warnings...)
	if a.json {
		return a.printJSON(t)
	}
	keys := "by discovery"
	switch {
	case t.Keys != "":
		keys = "in the trust"
	case t.KeysURL != "":
		keys = t.KeysURL
	}
	if t.CACert != "" {
		keys += ", with a private CA"
	}
	rows := [][]string{{"name:", t.Name}, {"account:", t.ServiceAccount}, {"issuer:", t.Issuer}, {"audience:", t.Audience}}
	for _, claim := range trust.ClaimLines(t.Claims) {
		rows = append(rows, []string{"claim:", claim})
	}
	rows = append(rows, scopeRows(t.Scope)...)
	return a.printRows(append(rows,
		[]string{"ttl:", (time.Duration(t.TTLSeconds) * time.Second).String()}, []string{"keys:", keys},
		[]string{"created:", formatTime(t.CreatedAt)}, []string{"description:", t.Description}))
}

func scopeRows(scope []string) (rows [][]string) {
	if len(scope) == 0 {
		scope = []string{"all that the account may do"}
	}
	for _, entry := range scope {
		rows = append(rows, []string{"scope:", entry})
	}
	return rows
}

// trustFlags are what aapi trust add is told.
type trustFlags struct {
	client.TrustSpec
	claims                []string
	ttl, keysFile, caFile string
}

func (a trustCommands) add() *cobra.Command {
	var f trustFlags
	var replace bool
	var cmd *cobra.Command
	cmd = a.online("add NAME", "Say which tokens of an issuer act as which account", func(ctx context.Context, c *client.Client, args []string) error {
		// An unset variable in a script must not give the account's whole access, or other keys than were meant.
		for _, name := range []string{"ttl", "keys", "keys-url", "ca-cert"} {
			if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == "" {
				return fmt.Errorf("--%s is empty", name)
			}
		}
		f.Name = args[0]
		spec, err := f.spec()
		if err != nil {
			return err
		}
		if replace {
			return a.show(c.PutTrust(ctx, spec))
		}
		made, err := c.CreateTrust(ctx, spec)
		if client.HasCode(err, client.CodeAlreadyExists) {
			err = fmt.Errorf("%w: pass --replace to change it", err)
		}
		return a.show(made, err)
	})
	cmd.Example = `  aapi trust add acme --issuer https://token.actions.githubusercontent.com --audience artifacts \
    --claim repository_owner_id=1234 --claim 'repository=acme/*' --claim ref=refs/heads/main \
    --claim event_name=push --account ci --scope 'read,create:remote/builds/{claims.repository}/*' --ttl 1h`
	flags := cmd.Flags()
	flags.StringVar(&f.Issuer, "issuer", "", "the `URL` in the tokens' iss")
	flags.StringVar(&f.Audience, "audience", "", "the `value` that the tokens' aud must hold")
	flags.StringArrayVar(&f.claims, "claim", nil, "a claim that must match, as `name=value`, where * matches any text and a.b is nested; may be repeated")
	flags.StringVar(&f.ServiceAccount, "account", "", "the service account that the tokens act as, by its `name`")
	flags.StringArrayVar(&f.Scope, "scope", nil, "limit them to `capabilities:pattern`, which may hold {claims.NAME}; may be repeated")
	flags.StringVar(&f.ttl, "ttl", "", "the `duration` for which an exchanged token lives; by default 1h")
	flags.StringVar(&f.KeysURL, "keys-url", "", "the `URL` of the issuer's keys, in place of discovery")
	flags.StringVar(&f.keysFile, "keys", "", "a `file` with the issuer's public keys as JWKS, so that nothing is fetched")
	flags.StringVar(&f.caFile, "ca-cert", "", "a PEM `file` with the private authority of the issuer's certificate")
	flags.StringVar(&f.Description, "description", "", "what the trust is for")
	flags.BoolVar(&replace, "replace", false, "replace all of a trust of that name; narrowing it ends its tokens")
	return cmd
}

func (f trustFlags) spec() (spec client.TrustSpec, err error) {
	var missing []string
	for name, given := range map[string]bool{"--issuer": f.Issuer != "", "--audience": f.Audience != "", "--claim": len(f.claims) > 0, "--account": f.ServiceAccount != ""} {
		if !given {
			missing = append(missing, name)
		}
	}
	if slices.Sort(missing); len(missing) > 0 {
		return spec, fmt.Errorf("a trust needs %s: see aapi trust add --help", strings.Join(missing, ", "))
	}
	spec = f.TrustSpec
	if spec.Claims, err = trust.ParseClaimLines(f.claims); err != nil {
		return spec, fmt.Errorf("--claim: %w", err)
	}
	if f.ttl != "" {
		life, err := parseDuration(f.ttl)
		if err == nil && life < time.Second {
			err = errors.New("must be a second or more")
		}
		if err != nil {
			return spec, fmt.Errorf("--ttl: %w", err)
		}
		spec.TTLSeconds = int64(life / time.Second)
	}
	if spec.Keys, err = readFlagFile("--keys", f.keysFile); err != nil {
		return spec, err
	}
	spec.CACert, err = readFlagFile("--ca-cert", f.caFile)
	return spec, err
}

// readFlagFile gives "" only if no file is named.
func readFlagFile(flag, path string) (string, error) {
	if path == "" {
		return "", nil
	}
	text, err := textfile.Read(path, maxPEMSize)
	switch {
	case err != nil:
		return "", fmt.Errorf("%s: %w", flag, err)
	case strings.TrimSpace(string(text)) == "":
		return "", fmt.Errorf("%s: %s is empty", flag, path)
	case strings.Contains(string(text), "PRIVATE KEY-----"):
		return "", fmt.Errorf("%s: %s holds a private key, which is not to leave this machine", flag, path)
	}
	return string(text), nil
}
