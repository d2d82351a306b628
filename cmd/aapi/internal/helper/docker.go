package helper

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/docker/docker-credential-helpers/credentials"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
)

// Docker answers get, store, erase or list. The protocol wants an error's text on standard output, which
// is left to the caller.
func (h Helper) Docker(ctx context.Context, action string) error {
	var input []byte
	var err error
	switch action {
	case credentials.ActionGet, credentials.ActionStore, credentials.ActionErase:
		if input, err = h.readAll(); err != nil {
			return err
		}
		// The library would join the lines, and so find a host that the input does not name.
		if action != credentials.ActionStore && bytes.ContainsAny(bytes.TrimSpace(input), "\r\n") {
			return errors.New("standard input must be one registry, on one line")
		}
	case credentials.ActionList:
	default:
		return fmt.Errorf("usage: %s get|store|erase|list", DockerProgram)
	}
	return credentials.HandleCommand(dockerStore{h, ctx}, action, bytes.NewReader(input), h.Out)
}

type dockerStore struct {
	Helper
	ctx context.Context // the library's interface passes none
}

func (d dockerStore) Get(registry string) (user, secret string, err error) {
	if !d.ownsRegistry(registry) {
		return "", "", credentials.NewErrCredentialsNotFound()
	}
	offer, err := d.Token(d.ctx)
	return site.User, offer.Secret, err
}

// Add lets a script's docker login with the very same token pass, and does not pretend to keep another.
func (d dockerStore) Add(login *credentials.Credentials) error {
	if _, secret, err := d.Get(login.ServerURL); err == nil && secret == login.Secret {
		return nil
	}
	return errors.New("aapi supplies this registry's token and stores no other: leave out docker login, or use aapi login --save")
}

func (dockerStore) Delete(string) error { return nil }

func (d dockerStore) List() (map[string]string, error) {
	if d.Site.Host == "" {
		return map[string]string{}, nil
	}
	return map[string]string{d.Site.Host: site.User}, nil
}
