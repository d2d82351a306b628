package setup

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

func (m Machine) docker(context.Context) (steps []Step, err error) {
	path := userfile.Under(m.Env.DockerDir(), "config.json")
	if path == "" {
		return nil, errNoHome
	}
	config, err := userfile.ReadDockerConfig(path)
	if err != nil {
		return nil, err
	}
	// First, since a setting that names a missing helper breaks docker.
	if _, err := exec.LookPath(helper.DockerProgram); err != nil {
		link, err := m.linkDockerHelper()
		if err != nil {
			return nil, err
		}
		steps = append(steps, link)
	}
	if config.CredHelpers[m.Site.Host] != helper.DockerName {
		config.CredHelpers[m.Site.Host] = helper.DockerName
		steps = append(steps, Step{path, fmt.Sprintf(`"credHelpers": {%q: %q}`, m.Site.Host, helper.DockerName), func() error {
			return userfile.Rewrite(path, config.Text())
		}})
	}
	return steps, nil
}

func (m Machine) linkDockerHelper() (Step, error) {
	name := helper.DockerProgram
	if runtime.GOOS == "windows" {
		name += ".exe"
	}
	onPath := filepath.SplitList(m.Env("PATH"))
	for i, dir := range onPath {
		onPath[i] = filepath.Clean(dir)
	}
	for _, dir := range []string{m.Env.Home(".local", "bin"), m.Env.Home("bin"), filepath.Dir(m.Program)} {
		if !slices.Contains(onPath, dir) || userfile.FirstThere(dir) == "" {
			continue
		}
		link := filepath.Join(dir, name)
		return Step{link, "a link to " + m.Program, func() error {
			if err := userfile.Link(m.Program, link); err != nil {
				return fmt.Errorf("%w: make that link as an administrator, and run this again", err)
			}
			return nil
		}}, nil
	}
	return Step{}, fmt.Errorf("docker looks for %s on PATH: move aapi to a folder on PATH, and run this again", name)
}
