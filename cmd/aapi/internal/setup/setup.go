// Package setup writes the setting that makes a tool ask aapi for its token, and keeps the tool's others.
package setup

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// Machine is where a tool is set up.
type Machine struct {
	Site    site.Site
	Program string // the path of aapi
	Environ []string
	Env     userfile.Env
	Kubelet Kubelet
}

// Step is one change, which is shown before or in place of being made.
type Step struct {
	Where string       `json:"where"`
	Line  string       `json:"line"`
	Apply func() error `json:"-"`
}

// Tools gives for each tool the steps that are still to be made.
var Tools = map[string]func(Machine, context.Context) ([]Step, error){
	"docker": Machine.docker, "git": Machine.git, "go": Machine.golang, "cargo": Machine.cargo, "kubelet": Machine.kubelet,
}

var errNoHome = errors.New("there is no home folder to write to: set HOME")

// run lets a tool read or write its own settings.
func (m Machine) run(ctx context.Context, program string, args ...string) (string, error) {
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...) //nolint:gosec // git or go, without a shell
	cmd.Env, cmd.Stderr = m.Environ, &stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("running %s: %w", program, errors.Join(err, complaint(stderr.String())))
	}
	return string(output), nil
}

func complaint(text string) error {
	if text = strings.TrimSpace(text); text == "" {
		return nil
	}
	return errors.New(text)
}
