// Package cli is the aapi command. All but serve, recover, db and the offline commands are thin
// calls through the client, so they can do nothing that the API does not allow.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

// Process is the world that a command runs in.
type Process struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
	Environ        func() []string // for finding misspelt variables; may be nil
}

// app is what the commands share.
type app struct {
	printer
	connect connector
}

// exitCode ends the process with a code and no message, for an outcome that has been printed already.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprintf("exit code %d", int(e)) }

// codedError is an error that has an exit code of its own.
type codedError struct {
	error
	code int
}

// failureCode is the annotation that holds the exit code of a command's errors, where 1 means something else.
const failureCode = "failure-code"

// Main runs a command line and returns the exit code.
func Main(ctx context.Context, args []string, process Process) int {
	a := &app{printer: printer{Process: process}}
	a.connect = connector{&a.printer}
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...)) // nil would mean os.Args
	root.SetIn(a.Stdin)
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	for line := range strings.Lines(strings.TrimSpace(withoutPasswords(explain(err), args))) {
		fmt.Fprintln(a.Stderr, "aapi:", printable(token.Redact(strings.TrimSuffix(line, "\n"))))
	}
	if coded, ok := errors.AsType[codedError](err); ok {
		return coded.code
	}
	if code, err := strconv.Atoi(cmd.Annotations[failureCode]); err == nil {
		return code
	}
	return 1
}

var holdsPassword = regexp.MustCompile(`(?is)://.*:.*@|password\s*=`)

// withoutPasswords hides a connection string that stood in the wrong place, such as -db=postgres://…
// with one dash. Errors about a command line quote it, and a service's end up in a log.
func withoutPasswords(message string, args []string) string {
	const hidden = "(an argument with a password)"
	for _, arg := range args {
		if holdsPassword.MatchString(arg) {
			message = strings.NewReplacer(strconv.Quote(arg), hidden, arg, hidden).Replace(message)
		}
	}
	return message
}

// explain adds what to do about the errors that any command may meet.
func explain(err error) string {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Sprintf("cannot reach the server (%v): check ARTIFACTAPI_URL, and that aapi serve is running", failed.Err)
	}
	if client.HasCode(err, client.CodeUnauthenticated) {
		return err.Error() + " (set ARTIFACTAPI_TOKEN to a valid one, or run aapi login --save)"
	}
	return err.Error()
}

func (a *app) rootCommand() *cobra.Command {
	root := group("aapi", "Short-lived credentials and access control for artifact servers")
	explained("Commands that talk to a server read ARTIFACTAPI_URL and ARTIFACTAPI_TOKEN, or use the saved login.", root)
	root.Version, root.SilenceErrors, root.SilenceUsage = version.String(), true, true
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON in place of a table")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w: see %s --help", err, cmd.CommandPath())
	})
	for _, section := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Give tools a token:", []*cobra.Command{a.execCommand(), a.loginCommand(), a.logoutCommand(), a.setupCommand(), a.credentialCommand()}},
		{"Run a server:", []*cobra.Command{a.serveCommand(), a.statusCommand(), a.healthcheckCommand(), a.routesCommand(), a.recoverCommand(), a.dbCommand()}},
		{"Manage identities:", []*cobra.Command{a.accountCommand(), a.tokenCommand(), trustCommands{a}.command(), a.userCommand(), a.groupCommand()}},
		{"Manage access:", []*cobra.Command{a.grantCommand(), a.roleCommand(), a.policyCommand()}},
		{"Ask:", []*cobra.Command{a.whoamiCommand(), a.canCommand(), a.whoCanCommand(), a.needsCommand(), a.auditCommand()}},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title})
		for _, cmd := range section.commands {
			cmd.GroupID = section.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(offline("version", "Print the version", func(context.Context, []string) error {
		return a.say(struct {
			Version string `json:"version"`
		}{version.String()}, "aapi %s", version.String())
	}))
	return root
}
