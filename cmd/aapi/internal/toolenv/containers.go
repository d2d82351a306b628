package toolenv

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// withHelper returns config with the site left to our helper, which outranks a credsStore as no entry in auths does.
func (e *Environment) withHelper(config userfile.DockerConfig) (string, error) {
	maps.DeleteFunc(config.Auths, func(name string, _ json.RawMessage) bool {
		host, _, _ := strings.Cut(name, "/")
		return e.job.Site.OwnsHost(host) || e.job.Site.Owns(name)
	})
	config.CredHelpers[e.job.Site.Host] = helper.DockerName
	return string(config.Text()), e.offer(helper.DockerProgram)
}

func (e *Environment) docker() error {
	theirs := e.user.DockerDir()
	config, err := userfile.ReadDockerConfig(userfile.Under(theirs, "config.json"))
	if err != nil {
		return err
	}
	var skip func(string) bool
	if runtime.GOOS == "windows" { // where a link may be a copy, and the folder holds gigabytes
		skip = func(entry string) bool { return entry != "contexts" && !strings.HasSuffix(entry, ".pem") }
		var dirs []string
		_ = json.Unmarshal(config.Fields["cliPluginsExtraDirs"], &dirs) // it is seldom there
		config.Fields["cliPluginsExtraDirs"], _ = json.Marshal(append(dirs, userfile.Under(theirs, "cli-plugins")))
	}
	text, err := e.withHelper(config)
	if err != nil {
		return err
	}
	if _, err := e.write("docker/config.json", text); err != nil {
		return err
	}
	// Contexts, builders, plugins and certificates live beside the file.
	if err := e.mirror("docker", theirs, skip); err != nil {
		return err
	}
	e.set("DOCKER_CONFIG", e.path("docker"))
	return nil
}

// containers merges the files that podman and skopeo would search, since they may read only the one that is named.
func (e *Environment) containers() error {
	searched := []string{e.user("REGISTRY_AUTH_FILE")}
	if searched[0] == "" {
		searched = []string{
			cmp.Or(userfile.Under(e.user("XDG_RUNTIME_DIR"), "containers", "auth.json"), fmt.Sprintf("/run/containers/%d/auth.json", os.Getuid())),
			userfile.Under(cmp.Or(e.user("XDG_CONFIG_HOME"), e.user.Home(".config")), "containers", "auth.json"),
			userfile.Under(e.user.DockerDir(), "config.json"),
		}
	}
	merged := userfile.DockerConfig{Auths: map[string]json.RawMessage{}, CredHelpers: map[string]string{}, Fields: map[string]json.RawMessage{}}
	for _, path := range slices.Backward(searched) {
		config, err := userfile.ReadDockerConfig(userfile.FirstThere(path))
		if err != nil {
			return err
		}
		for name, login := range config.Auths {
			merged.Auths[name] = login
			delete(merged.CredHelpers, name)
		}
		maps.Copy(merged.CredHelpers, config.CredHelpers)
	}
	text, err := e.withHelper(merged)
	if err != nil {
		return err
	}
	return e.setFile("REGISTRY_AUTH_FILE", "containers/auth.json", text)
}

func (e *Environment) helm() error {
	dir := e.user.Config("helm")
	if runtime.GOOS == "darwin" && e.user("XDG_CONFIG_HOME") == "" {
		dir = e.user.Home("Library", "Preferences", "helm")
	}
	dir = cmp.Or(e.user("HELM_CONFIG_HOME"), dir)
	config, err := userfile.ReadDockerConfig(cmp.Or(e.user("HELM_REGISTRY_CONFIG"), userfile.Under(dir, "registry", "config.json")))
	if err != nil {
		return err
	}
	text, err := e.withHelper(config)
	if err != nil {
		return err
	}
	return e.setFile("HELM_REGISTRY_CONFIG", "helm/config.json", text)
}
