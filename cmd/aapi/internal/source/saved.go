package source

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Login is what aapi login --save keeps. Its token is for its own server alone.
type Login struct {
	URL       string    `json:"url"`
	CACert    string    `json:"ca_cert,omitempty"` // a path
	Principal string    `json:"principal"`
	TokenID   string    `json:"token_id"`
	Token     string    `json:"token"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// LoginPath is where the login is kept, or "" for a user with no home.
func LoginPath(env userfile.Env) string { return env.Config("aapi", "login.json") }

// ReadLogin returns the saved login, or nil if there is none.
func ReadLogin(env userfile.Env) (*Login, error) {
	path := LoginPath(env)
	text, err := userfile.Read(path)
	if err != nil || text == "" {
		return nil, err
	}
	var login Login
	if json.Unmarshal([]byte(text), &login) != nil || login.URL == "" || !token.WellFormed(login.Token) {
		return nil, fmt.Errorf("%s is damaged: run aapi login --save again", path)
	}
	return &login, nil
}

// Save replaces the saved login.
func (l Login) Save(env userfile.Env) error {
	text, err := json.MarshalIndent(l, "", "  ")
	if err != nil {
		return err
	}
	return userfile.WriteSecret(LoginPath(env), append(text, '\n'))
}

// Live returns the login's token, unless it has expired.
func (l Login) Live() (Token, error) {
	if !l.ExpiresAt.IsZero() && time.Now().After(l.ExpiresAt) {
		return Token{}, errors.New("the saved login has expired: run aapi login --save")
	}
	return Token{Secret: l.Token, ID: l.TokenID, Expires: l.ExpiresAt}, nil
}
