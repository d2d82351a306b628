package setup

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

func (m Machine) golang(ctx context.Context) ([]Step, error) {
	const arguments = " credential go"
	program := m.Program
	switch {
	case m.Site.Scheme != "https":
		return nil, errors.New("go sends credentials over HTTPS only, and ARTIFACTAPI_URL is not https")
	case strings.ContainsAny(program, `;'"`):
		return nil, fmt.Errorf("GOAUTH cannot name %s: move aapi to a path without quotes or semicolons", program)
	case strings.ContainsAny(program, " \t"):
		program = "'" + program + "'"
	}
	m.Environ = append(slices.Clone(m.Environ), "GOTOOLCHAIN=local") // a go.mod nearby must not start a download
	present, err := m.run(ctx, "go", "env", "GOAUTH")
	if err != nil {
		return nil, err
	}
	if present = strings.TrimSpace(present); present == "" {
		return nil, errors.New("this go has no GOAUTH, which came with 1.24: use aapi exec")
	}
	commands := []string{program + arguments} // the first counts most
	for command := range strings.SplitSeq(present, ";") {
		if command = strings.TrimSpace(command); command != "off" && !strings.HasSuffix(command, arguments) {
			commands = append(commands, command)
		}
	}
	setting := "GOAUTH=" + strings.Join(commands, "; ")
	if setting == "GOAUTH="+present {
		return nil, nil
	}
	if m.Env("GOAUTH") != "" {
		return nil, fmt.Errorf("the variable GOAUTH overrides go's settings: unset it, or make it %s", setting)
	}
	return []Step{{"go env -w", setting, func() error {
		_, err := m.run(ctx, "go", "env", "-w", setting)
		return err
	}}}, nil
}
