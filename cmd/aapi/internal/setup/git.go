package setup

import (
	"context"
	"errors"
	"fmt"
	"os/exec"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
)

func (m Machine) git(ctx context.Context) ([]Step, error) {
	key, value := helper.GitSetting(m.Site, m.Program)
	present, err := m.run(ctx, "git", "config", "--global", "--get-all", key)
	if failed, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || failed.ExitCode() != 1) { // 1 is for no such key
		return nil, err
	}
	if present == "\n"+value+"\n" {
		return nil, nil
	}
	step := func(how, value string) Step {
		return Step{"git config --global", fmt.Sprintf("%s = %q", key, value), func() error {
			_, err := m.run(ctx, "git", "config", "--global", how, key, value)
			return err
		}}
	}
	// The empty value turns the user's helpers off for this host: they would store the token.
	return []Step{step("--replace-all", ""), step("--add", value)}, nil
}
