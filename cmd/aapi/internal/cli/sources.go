package cli

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
)

const sourcesHelp = `The token is for the server at ARTIFACTAPI_URL, and comes from the first of these:

  ARTIFACTAPI_VAULT_PATH  a path such as artifactapi/creds/ci, read with the VAULT_ or BAO_ variables
  ARTIFACTAPI_TOKEN       or the file that ARTIFACTAPI_TOKEN_FILE names
  aapi login --save       which also remembers the server`

var (
	errNoServer = errors.New("set ARTIFACTAPI_URL, or run aapi login --save")
	errNoToken  = errors.New("there is no token for this server: set ARTIFACTAPI_VAULT_PATH or ARTIFACTAPI_TOKEN, or run aapi login --save")
)

// supply is the server that tools get a token for.
type supply struct {
	site.Site
	login *source.Login // nil unless it is what counts
}

func (k connector) supply() (s supply, err error) {
	if k.Getenv("ARTIFACTAPI_VAULT_PATH") == "" {
		if s.login, err = k.savedLogin(); err != nil {
			return s, err
		}
	}
	address := k.Getenv("ARTIFACTAPI_URL")
	if s.login != nil {
		address = s.login.URL
	}
	if address == "" && (k.Getenv("ARTIFACTAPI_VAULT_PATH") != "" || k.hasTokenVariable()) {
		return s, errors.New("set ARTIFACTAPI_URL to the server that the token is for")
	}
	if address == "" {
		return s, errNoServer
	}
	if s.Site, err = site.Parse(address); err != nil {
		return s, fmt.Errorf("ARTIFACTAPI_URL: %w", err)
	}
	return s, nil
}

// source picks where tokens come from. The client that it also returns holds no token.
func (k connector) source(s supply) (source.Source, *client.Client, error) {
	server, err := k.serverAt(s.URL, s.login)
	if err != nil {
		return nil, nil, err
	}
	if path := k.Getenv("ARTIFACTAPI_VAULT_PATH"); path != "" {
		vault, err := source.NewVault(path, server)
		return vault, server, err
	}
	held := source.Held{Server: server}
	switch {
	case s.login != nil:
		held.Token, err = s.login.Live()
	case !k.hasTokenVariable():
		err = errNoToken
	default:
		if held.Token.Secret, err = k.secret("ARTIFACTAPI_TOKEN"); err == nil {
			if _, err = server.WithToken(held.Token.Secret); err != nil {
				err = fmt.Errorf("ARTIFACTAPI_TOKEN: %w", err)
			}
		}
	}
	return held, server, err
}

// ownPath is how a tool can run aapi. The name on PATH is preferred, since it outlasts an upgrade.
func ownPath() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	if onPath, err := exec.LookPath("aapi"); err == nil && filepath.IsAbs(onPath) {
		running, _ := os.Stat(self) // a file that is missing is the same as no other
		if found, _ := os.Stat(onPath); os.SameFile(running, found) {
			return onPath, nil
		}
	}
	return self, nil
}

func (k connector) environ() []string {
	if k.Environ == nil {
		return []string{}
	}
	return k.Environ()
}
