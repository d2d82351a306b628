package source

import (
	"context"
	"errors"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// Inherited is the token of an aapi exec around this process, which replaces it from time to time.
type Inherited struct {
	Read   func() (string, error)
	Server *client.Client
}

// Get returns the present token, and asks the server when it ends.
func (i Inherited) Get(ctx context.Context, scope []string) (Token, error) {
	secret, err := i.Read()
	if err != nil {
		return Token{}, FinalError{err}
	}
	if len(scope) > 0 {
		return Token{}, errors.New("--scope: give it to the outer aapi exec, whose token this one uses")
	}
	holder, err := i.Server.WithToken(secret)
	if err != nil {
		return Token{}, err
	}
	who, err := holder.Whoami(ctx)
	if err != nil {
		return Token{}, err
	}
	t := Token{Secret: secret}
	if who.Token != nil && who.Token.ExpiresAt != nil {
		t.ID, t.Expires, t.Replaceable = who.Token.ID, *who.Token.ExpiresAt, true
	}
	return t, nil
}
