package userfile

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
)

// DockerDir is the folder of docker's config.json.
func (e Env) DockerDir() string { return cmp.Or(e("DOCKER_CONFIG"), e.Home(".docker")) }

// DockerConfig is a file in the format of docker's config.json, which podman, skopeo and helm share.
type DockerConfig struct {
	Auths       map[string]json.RawMessage
	CredHelpers map[string]string
	// Fields holds all of the file as it was read.
	Fields map[string]json.RawMessage
}

// ReadDockerConfig reads a file that may be missing or empty.
func ReadDockerConfig(path string) (DockerConfig, error) {
	var c DockerConfig
	text, err := Read(path)
	if err != nil {
		return c, err
	}
	var known struct {
		Auths       map[string]json.RawMessage `json:"auths"`
		CredHelpers map[string]string          `json:"credHelpers"`
	}
	if strings.TrimSpace(text) != "" {
		if err := cmp.Or(json.Unmarshal([]byte(text), &c.Fields), json.Unmarshal([]byte(text), &known)); err != nil {
			return c, fmt.Errorf("%s is not in docker's format: %w", path, err)
		}
	}
	c.Auths, c.CredHelpers, c.Fields = orEmpty(known.Auths), orEmpty(known.CredHelpers), orEmpty(c.Fields)
	return c, nil
}

func orEmpty[V any](m map[string]V) map[string]V {
	if m == nil {
		return map[string]V{}
	}
	return m
}

// Text writes the file as docker does. Nothing in it can fail to encode, since all was decoded before.
func (c DockerConfig) Text() []byte {
	c.Fields["auths"], _ = json.Marshal(c.Auths)
	c.Fields["credHelpers"], _ = json.Marshal(c.CredHelpers)
	text, _ := json.MarshalIndent(c.Fields, "", "\t")
	return append(text, '\n')
}
