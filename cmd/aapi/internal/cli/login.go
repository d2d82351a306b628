package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const (
	// loginTimeout is how long a person has to log in and confirm.
	loginTimeout  = 10 * time.Minute
	maxTypedBytes = 4 << 10
)

type loginFlags struct {
	ttl, label, username string
	scope                []string
	noBrowser, save      bool
}

func (a *app) loginCommand() *cobra.Command {
	var flags loginFlags
	var cmd *cobra.Command
	cmd = offline("login", "Log in, and print a personal token alone or save it", func(ctx context.Context, _ []string) error {
		if !cmd.Flags().Changed("no-browser") {
			flags.noBrowser = a.Getenv("SSH_CONNECTION") != "" // a browser elsewhere cannot reach this loopback
		}
		order, err := flags.order(cmd.Flags().Changed)
		if err != nil {
			return err
		}
		a.warn(acl.ScopeWarnings(flags.scope)...)
		if flags.save && source.LoginPath(a.Getenv) == "" {
			return errors.New("--save: there is no home folder to save in: set HOME")
		}
		former, _ := source.ReadLogin(a.Getenv) // logging in again is the cure for a damaged one
		known := former
		if known != nil && (!flags.save || !a.connect.meansServer(known.URL)) {
			known = nil
		}
		cfg, err := a.connect.clientConfig(known)
		if err != nil {
			return err
		}
		issued, err := dialog{&a.printer}.logIn(ctx, cfg, flags, order)
		if err != nil {
			return err
		}
		fmt.Fprintf(a.Stderr, "Logged in as %s. The token expires at %s.\n", printable(issued.Principal), formatOptionalTime(issued.ExpiresAt))
		if flags.save {
			return a.connect.saveLogin(ctx, cfg.BaseURL, issued, former)
		}
		return a.say(issued, "%s", issued.Token)
	})
	explained(loginHelp, cmd)
	cmd.Example = "  aapi login --save\n  export ARTIFACTAPI_TOKEN=$(aapi login --ttl 7d)"
	cmd.Flags().BoolVar(&flags.save, "save", false, "keep the token for all commands and helpers, and do not print it")
	cmd.Flags().StringVar(&flags.ttl, "ttl", "", "the token's life, a `duration`; by default 30d")
	cmd.Flags().StringVar(&flags.label, "label", "", "`text` to know the token by; by default it names this machine")
	cmd.Flags().StringArrayVar(&flags.scope, "scope", nil, "limit the token to an `entry` such as 'read:remote/*'; may be repeated")
	cmd.Flags().BoolVar(&flags.noBrowser, "no-browser", false, "use a browser on another machine, and paste a code here; the default over SSH")
	cmd.Flags().StringVar(&flags.username, "username", "", "log in as this LDAP or htpasswd `user`, with a password from standard input and no browser")
	return cmd
}

// order finds the mistakes that it can before a person is sent to log in.
func (f loginFlags) order(given func(flag string) bool) (terminallogin.Order, error) {
	order := terminallogin.Order{Label: f.label, Scope: f.scope}
	if given("username") && (strings.TrimSpace(f.username) == "" || strings.Contains(f.username, ":")) {
		return order, errors.New("--username: must be a name without a colon")
	}
	if given("ttl") {
		life, err := parseDuration(f.ttl)
		if err != nil {
			return order, fmt.Errorf("--ttl: %w", err)
		}
		if life < time.Second || life > client.MaxTTL {
			return order, errors.New("--ttl: must be from 1s to 365d")
		}
		order.TTLSeconds = int64(life / time.Second)
	}
	if _, err := acl.ParseScope(f.scope); err != nil {
		return order, fmt.Errorf("--scope: %w", err)
	}
	if !given("label") {
		order.Label = "aapi login"
		if host, err := os.Hostname(); err == nil {
			order.Label += " on " + host
		}
	}
	return order, nil
}

// dialog takes a person through a login, at the terminal or in a browser.
type dialog struct{ *printer }

func (d dialog) logIn(ctx context.Context, cfg client.Config, flags loginFlags, order terminallogin.Order) (client.IssuedToken, error) {
	server := newLoginServer(cfg)
	if err := server.checkLoginIsOn(ctx); err != nil {
		return client.IssuedToken{}, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, loginTimeout, errors.New("nobody logged in for ten minutes: run aapi login again"))
	defer cancel()
	if flags.username == "" {
		return d.logInWithBrowser(ctx, server, order, flags.noBrowser)
	}
	if !server.private() {
		return client.IssuedToken{}, errors.New("ARTIFACTAPI_URL is not https, so the password would travel in the clear")
	}
	password, err := d.ask(ctx, "Password: ")
	if err != nil {
		return client.IssuedToken{}, err
	}
	return server.tradePassword(ctx, flags.username, password, order)
}

// ask reads one secret line, without an echo if it is typed.
func (d dialog) ask(ctx context.Context, prompt string) (string, error) {
	read := func() ([]byte, error) { return bufio.NewReader(io.LimitReader(d.Stdin, maxTypedBytes)).ReadBytes('\n') }
	if file, ok := d.Stdin.(*os.File); ok {
		terminal := int(file.Fd())
		if state, err := term.GetState(terminal); err == nil {
			fmt.Fprint(d.Stderr, prompt)
			defer fmt.Fprintln(d.Stderr)
			defer func() { _ = term.Restore(terminal, state) }() // after Ctrl-C the echo would stay off
			read = func() ([]byte, error) { return term.ReadPassword(terminal) }
		}
	}
	lines := make(chan []byte, 1)
	go func() {
		line, _ := read() // what came before the end of the input counts
		lines <- line
	}()
	select {
	case <-ctx.Done():
		return "", context.Cause(ctx)
	case line := <-lines:
		return typedLine(line)
	}
}

// typedLine keeps spaces, which a password may end in.
func typedLine(line []byte) (string, error) {
	text := strings.TrimRight(strings.TrimPrefix(string(line), "\ufeff"), "\r\n")
	switch {
	case textfile.Trim(text) == "":
		return "", errors.New("nothing was entered on standard input")
	case strings.ContainsRune(text, 0):
		return "", errors.New("standard input seems to be UTF-16: send it as UTF-8")
	}
	return text, nil
}
