package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// setting is one of serve's. Its flag is --name and its variable AUTH_NAME; the flag wins.
type setting struct {
	name     string
	fallback string // used when neither is given
	usage    string // a `word` in it names the value in the help
	set      func(string) error
	boolean  bool // the flag may stand without a value
	secret   bool // the variable has a _FILE form
	noFlag   bool // only a variable, because any user of the machine can read a command line
}

func (s setting) variable() string {
	return "AUTH_" + strings.ToUpper(strings.ReplaceAll(s.name, "-", "_"))
}

// into returns a setting's set function.
func into[T any](field *T, parse func(string) (T, error)) func(string) error {
	return func(text string) (err error) {
		*field, err = parse(text)
		return err
	}
}

func declare(cmd *cobra.Command, settings []setting) {
	cmd.Flags().SortFlags = false
	for _, s := range settings {
		if s.noFlag {
			cmd.Long += fmt.Sprintf("\n  %s, %[1]s_FILE: %s", s.variable(), s.usage)
			continue
		}
		cmd.Flags().String(s.name, s.fallback, fmt.Sprintf("%s [%s]", s.usage, s.variable()))
		if s.boolean {
			cmd.Flags().Lookup(s.name).NoOptDefVal = "true"
		}
	}
}

// load sets every setting, and reports all that are wrong.
func (a *app) load(cmd *cobra.Command, settings []setting) error {
	var errs []error
	for _, s := range settings {
		value, source, err := a.lookUp(cmd, s)
		if value = cmp.Or(value, s.fallback); err == nil && value != "" {
			if err = s.set(value); err != nil {
				err = fmt.Errorf("%s: %w", source, err)
			}
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func (a *app) lookUp(cmd *cobra.Command, s setting) (value, source string, err error) {
	if flag := cmd.Flags().Lookup(s.name); flag != nil && flag.Changed {
		source = fmt.Sprintf("--%s (%s)", s.name, s.variable())
		if value = textfile.Trim(flag.Value.String()); value == "" && s.boolean {
			err = fmt.Errorf("%s: is empty: write true or false", source)
		}
		return value, source, err
	}
	if s.secret {
		value, err = a.connect.secret(s.variable())
		return value, s.variable(), err
	}
	return textfile.Trim(a.Getenv(s.variable())), s.variable(), nil
}
