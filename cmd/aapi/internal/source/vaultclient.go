package source

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"sync"

	"github.com/hashicorp/hcl"
	"github.com/hashicorp/vault/api"
	"github.com/hashicorp/vault/api/tokenhelper"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// newVaultClient makes the official client from the process's variables, as the vault and bao commands do.
// caller is all else by which a proxy, which may add a token of its own, can tell who is asking.
func newVaultClient() (c *api.Client, caller []string, err error) {
	defer readBaoAsVault()()
	config := api.DefaultConfig()
	if config.Error != nil {
		return nil, nil, config.Error
	}
	if os.Getenv(api.EnvVaultMaxRetries) == "" {
		config.MaxRetries = 0 // a read that is repeated after a lost answer leaves a lease behind
	}
	c, err = api.NewClient(config)
	if err != nil {
		return nil, nil, err
	}
	c.SetWrappingLookupFunc(func(string, string) string { return "" })
	secret := c.Token()
	if secret == "" {
		if secret, err = storedVaultToken(os.Getenv); err != nil {
			return nil, nil, err
		}
	}
	c.SetToken(textfile.Trim(secret))
	for _, name := range []string{api.EnvVaultHeaders, api.EnvVaultClientCert, api.EnvVaultProxyAddr, api.EnvHTTPProxy} {
		caller = append(caller, os.Getenv(name))
	}
	return c, caller, nil
}

var environment sync.Mutex

// readBaoAsVault lets each BAO_ variable stand for its VAULT_ twin until restore is called. The client
// can be given its variables in no other way.
func readBaoAsVault() (restore func()) {
	environment.Lock()
	var undo []func()
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if rest, ok := strings.CutPrefix(name, "BAO_"); ok && value != "" {
			twin := "VAULT_" + rest
			if old, was := os.LookupEnv(twin); was {
				undo = append(undo, func() { _ = os.Setenv(twin, old) })
			} else {
				undo = append(undo, func() { _ = os.Unsetenv(twin) })
			}
			_ = os.Setenv(twin, value)
		}
	}
	return func() {
		defer environment.Unlock()
		for _, step := range undo {
			step()
		}
	}
}

// storedVaultToken finds what vault login or bao login has kept. There may be none, as behind an agent.
func storedVaultToken(env userfile.Env) (string, error) {
	if path := env("VAULT_TOKEN_PATH"); path != "" {
		secret, err := textfile.ReadSecret(path)
		if failed, ok := errors.AsType[*fs.PathError](err); ok {
			// What is no file's name may be the token itself.
			err = fmt.Errorf("VAULT_TOKEN_PATH must name a file that holds the token: %w", failed.Err)
		}
		return secret, err
	}
	settings := []string{env.Home(".vault"), env.Home(".bao")}
	if env("BAO_ADDR") != "" {
		settings[0], settings[1] = settings[1], settings[0]
	}
	path := cmp.Or(env("VAULT_CONFIG_PATH"), userfile.FirstThere(settings...))
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		var config struct {
			TokenHelper string `hcl:"token_helper"`
		}
		text, err := userfile.Read(path)
		if err != nil {
			return "", err
		}
		if err := hcl.Decode(&config, text); err != nil {
			return "", fmt.Errorf("%s: %w", path, err)
		}
		if config.TokenHelper != "" {
			return askTokenHelper(config.TokenHelper)
		}
	}
	return userfile.Read(env.Home(".vault-token"))
}

func askTokenHelper(program string) (secret string, err error) {
	if program, err = tokenhelper.ExternalTokenHelperPath(program); err == nil {
		secret, err = (&tokenhelper.ExternalTokenHelper{BinaryPath: program}).Get()
	}
	if err != nil {
		return "", fmt.Errorf("token_helper: %w", err)
	}
	return secret, nil
}
