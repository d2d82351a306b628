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
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/toolenv"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var (
	errNoServer = errors.New("set ARTIFACTAPI_URL, or run aapi login --save")
	errNoToken  = errors.New("there is no token for this server: set ARTIFACTAPI_VAULT_PATH, ARTIFACTAPI_TOKEN or ARTIFACTAPI_ID_TOKEN, or run aapi login --save")
)

// supply is the server that tools get a token for.
type supply struct {
	site.Site
	login *source.Login // nil unless it is what counts
}

func (k connector) supply() (s supply, err error) {
	outranksLogin := k.Getenv("ARTIFACTAPI_VAULT_PATH") != "" || k.hasTokenVariable() || k.hasIdentityVariable()
	if !outranksLogin {
		if s.login, err = k.savedLogin(); err != nil {
			return s, err
		}
	}
	address := k.Getenv("ARTIFACTAPI_URL")
	if s.login != nil {
		address = s.login.URL
	}
	if address == "" && outranksLogin {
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
	var src source.Source
	switch path := k.Getenv("ARTIFACTAPI_VAULT_PATH"); {
	case path != "":
		src, err = source.NewVault(path, server)
	case k.hasTokenVariable():
		src, err = k.tokenFromVariable(server)
	case k.hasIdentityVariable():
		src = k.identityFromVariable(server)
	case s.login != nil:
		held := source.Held{Server: server}
		held.Token, err = s.login.Live()
		src = held
	case k.hasRunner():
		src = k.identityFromRunner(server)
	default:
		err = k.noToken()
	}
	return src, server, err
}

func (k connector) tokenFromVariable(server *client.Client) (source.Source, error) {
	secret, err := k.token()
	if err != nil {
		return nil, err
	}
	if !token.WellFormed(secret) {
		return nil, fmt.Errorf("ARTIFACTAPI_TOKEN: %w (an identity token goes in %s)", client.ErrMalformedToken, identityVariable)
	}
	if k.successorFile() != "" {
		return source.Inherited{Read: k.token, Server: server}, nil
	}
	return source.Held{Token: source.Token{Secret: secret}, Server: server}, nil
}

// token reads ARTIFACTAPI_TOKEN or, under an aapi exec that replaces it, its successor.
func (k connector) token() (string, error) {
	path := k.successorFile()
	if path == "" {
		return k.secret("ARTIFACTAPI_TOKEN")
	}
	secret, err := textfile.ReadSecret(path)
	if err != nil {
		return "", fmt.Errorf("the aapi exec that set ARTIFACTAPI_TOKEN has ended: %w", err)
	}
	return secret, nil
}

func (k connector) successorFile() string {
	if given := k.setting("ARTIFACTAPI_TOKEN"); given != "" {
		return k.Getenv(toolenv.SuccessorVariable(given))
	}
	return ""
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
