package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os/exec"
	"sync"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/child"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/toolenv"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// As with env and the shell, these tell a failure of aapi exec from the command's own.
const (
	codeNotStarted = 125
	codeCannotRun  = 126
	codeNotFound   = 127
)

func (a *app) execCommand() *cobra.Command {
	var scope []string
	cmd := offline("exec [flags] [--] COMMAND [ARGUMENT...]", "Run a command whose tools have a token for as long as it runs", func(ctx context.Context, args []string) error {
		relay := child.Listen()
		defer relay.Close()
		status, err := a.execute(ctx, relay, scope, args)
		if interrupted, ok := relay.Interrupted(); ok && err != nil {
			status, err = interrupted, nil
		}
		if err != nil {
			return err
		}
		status.Repeat()
		return exitCode(status.Code)
	})
	explained(execHelp, cmd)
	cmd.Example = "  aapi exec -- make release\n  aapi exec --scope 'read:remote/pypi/*' -- pip install -r requirements.txt"
	cmd.Annotations = map[string]string{failureCode: fmt.Sprint(codeNotStarted)}
	cmd.ValidArgsFunction = nil
	cmd.Flags().SetInterspersed(false)
	cmd.Flags().StringArrayVar(&scope, "scope", nil, "limit the token to an `entry` such as 'read:remote/*'; may be repeated")
	return cmd
}

func (a *app) execute(ctx context.Context, relay *child.Relay, scope, args []string) (status child.Status, err error) {
	if _, err := acl.ParseScope(scope); err != nil {
		return status, fmt.Errorf("--scope: %w", err)
	}
	if _, err := exec.LookPath(args[0]); err != nil {
		return status, cannotRun(args[0], err)
	}
	program, err := ownPath()
	if err != nil {
		return status, err
	}
	s, err := a.connect.supply()
	if err != nil {
		return status, err
	}
	src, server, err := a.connect.source(s)
	if err != nil {
		return status, err
	}
	defer server.Close()
	token, err := src.Get(ctx, scope)
	if err != nil {
		return status, err
	}
	var successors []source.Token
	defer func() {
		for _, t := range append(successors, token) {
			if err := t.Release(ctx); err != nil {
				a.warn(fmt.Sprintf("the token %s was not revoked, and lives until its lease ends: %v", t.ID, err))
			}
		}
	}()
	environ := a.connect.environ()
	if s.login != nil && s.login.CACert != "" && a.Getenv("ARTIFACTAPI_CA_CERT") == "" {
		// The command gets the token in a variable, and with that aapi no longer reads the saved login.
		environ = append(environ, "ARTIFACTAPI_CA_CERT="+s.login.CACert)
	}
	env, err := toolenv.Prepare(toolenv.Job{Site: s.Site, Token: token.Secret, Program: program, Command: args, Environ: environ, Replaceable: token.Replaceable})
	if err != nil {
		return status, err
	}
	defer func() {
		if err := env.Close(); err != nil {
			a.warn(fmt.Sprintf("the private folder was not removed: %v", err))
		}
	}()
	a.warn(append(append(acl.ScopeWarnings(scope), token.Warnings...), env.Warnings...)...)

	// A signal ends ctx, but the command may need its token to wind up.
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var keeper sync.WaitGroup
	warn := func(warning string) { a.warn(warning) }
	if token.Replaceable {
		succession := source.Succession{Source: src, Scope: scope, Use: env.Replace, Warn: warn}
		keeper.Go(func() { successors = succession.Run(running, token) })
	} else {
		keeper.Go(func() { source.Keep(running, token, warn) })
	}
	defer keeper.Wait()
	defer stop()

	command := exec.Command(args[0], args[1:]...) //nolint:gosec // running it is the point
	command.Env, command.Stdin, command.Stdout, command.Stderr = env.Variables, a.Stdin, a.Stdout, a.Stderr
	if status, err = relay.Run(command); err != nil {
		return status, cannotRun(args[0], err)
	}
	return status, nil
}

func cannotRun(name string, err error) error {
	code := codeCannotRun
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		code = codeNotFound
	}
	for errors.Unwrap(err) != nil { // the outer ones repeat the name
		err = errors.Unwrap(err)
	}
	return codedError{fmt.Errorf("cannot run %s: %w", name, err), code}
}
