package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

func (k connector) hasTokenVariable() bool {
	return textfile.Trim(k.Getenv("ARTIFACTAPI_TOKEN")) != "" || k.Getenv("ARTIFACTAPI_TOKEN_FILE") != ""
}

// savedLogin returns the saved login, unless the variables give a token or name another server.
func (k connector) savedLogin() (*source.Login, error) {
	if k.hasTokenVariable() {
		return nil, nil
	}
	login, err := source.ReadLogin(k.Getenv)
	if login == nil || !k.meansServer(login.URL) {
		return nil, err
	}
	return login, nil
}

// meansServer reports whether ARTIFACTAPI_URL is that address, or is not set.
func (k connector) meansServer(address string) bool {
	given := k.Getenv("ARTIFACTAPI_URL")
	normal, _ := client.NormalizeURL(given) // a bad one is reported where it is used
	return given == "" || normal == address
}

// saveLogin revokes the login that it replaces, which nobody could use or log out of any more.
func (k connector) saveLogin(ctx context.Context, address string, issued client.IssuedToken, former *source.Login) error {
	login := source.Login{URL: address, Principal: issued.Principal, TokenID: issued.ID, Token: issued.Token}
	if issued.ExpiresAt != nil {
		login.ExpiresAt = *issued.ExpiresAt
	}
	var err error
	if path := k.Getenv("ARTIFACTAPI_CA_CERT"); path != "" {
		login.CACert, err = filepath.Abs(path)
	} else if former != nil && former.URL == address {
		login.CACert = former.CACert
	}
	if err == nil {
		err = login.Save(k.Getenv)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("the login was not saved: %w", err), k.revokeLogin(ctx, &login))
	}
	if former != nil {
		if err := k.revokeLogin(ctx, former); err != nil {
			k.warn(fmt.Sprintf("the former login to %s, token %s, was not revoked: %s", former.URL, former.TokenID, explain(err)))
		} else if former.URL != address {
			k.tell("Logged out of %s, since one login is kept.", former.URL)
		}
	}
	return k.done("saved the login to %s in %s", address, source.LoginPath(k.Getenv))
}

func (k connector) revokeLogin(ctx context.Context, login *source.Login) error {
	server, err := k.serverAt(login.URL, login)
	if err != nil {
		return err
	}
	defer server.Close()
	return source.RevokeItself(ctx, server, login.Token, login.TokenID)
}

func (a *app) logoutCommand() *cobra.Command {
	return offline("logout", "Revoke and forget the saved login, and the tokens that helpers have cached", func(ctx context.Context, _ []string) error {
		cleared, cacheErr := source.Cache{Dir: source.CacheDir(a.Getenv)}.Clear(ctx, func(address string) (*client.Client, error) {
			return a.connect.serverAt(address, nil)
		})
		result, err := a.connect.logOut(ctx)
		if err := errors.Join(err, cacheErr); err != nil {
			return err
		}
		if cleared > 0 {
			result += fmt.Sprintf("; cached tokens cleared: %d", cleared)
		}
		return a.done("%s", result)
	})
}

func (k connector) logOut(ctx context.Context) (result string, err error) {
	login, err := source.ReadLogin(k.Getenv)
	if login == nil {
		return "there is no saved login", err
	}
	path := source.LoginPath(k.Getenv)
	if _, expired := login.Live(); expired == nil {
		if err := k.revokeLogin(ctx, login); err != nil {
			return "", fmt.Errorf("the token was not revoked, so %s is kept: %s", path, explain(err))
		}
	}
	return "logged out of " + login.URL, os.Remove(path)
}
