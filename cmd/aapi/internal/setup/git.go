package setup

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
)

func (m Machine) git(ctx context.Context) ([]Step, error) {
	key, value := helper.GitSetting(m.Site, m.Program)
	settings, err := m.run(ctx, "git", "config", "--global", "--includes", "--null", "--get-regexp", `^credential\.`)
	if failed, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || failed.ExitCode() != 1) { // 1 is for no such key
		return nil, err
	}
	var present string
	var hasSection, followed bool
	for setting := range strings.SplitSeq(settings, "\x00") {
		name, text, _ := strings.Cut(setting, "\n")
		if name[:strings.LastIndex(name, ".")+1] == strings.TrimSuffix(key, "helper") {
			hasSection, followed = true, false
		} else if name == "credential.helper" {
			followed = hasSection
		}
		if name == key {
			present += text + "\n"
		}
	}
	if followed { // git adds to a section where it stands, and a helper can turn off only those before it
		return nil, fmt.Errorf("git's credential.helper would be handed the token to store: in git config --global --edit, move [credential %q] to the end", m.Site.Origin())
	}
	if strings.HasSuffix("\n"+present, "\n\n"+value+"\n") {
		return nil, nil
	}
	step := func(value string, args ...string) Step {
		return Step{"git config --global", fmt.Sprintf("%s = %q", key, value), func() error {
			_, err := m.run(ctx, "git", append([]string{"config", "--global"}, args...)...)
			return err
		}}
	}
	// The empty value turns the user's helpers off for this host, since they would store the token. They
	// stay in the file, ahead of it.
	off := step("", "--add", key, "")
	if strings.HasSuffix(present, "' credential git\n") { // from when aapi was elsewhere
		off = step("", "--replace-all", key, "", "^$|^!'.*' credential git$")
	}
	return []Step{off, step(value, "--add", key, value)}, nil
}
