package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const (
	defaultURL = "http://127.0.0.1:8080"
	// callTimeout leaves room for applying a large policy.
	callTimeout = 3 * time.Minute
	maxPEMSize  = 4 << 20
)

// connector finds the server and the token that a command uses: in variables, in the saved login or in Vault.
type connector struct{ *printer }

// clientConfig reads how to reach the server, without a token. login, which may be nil, fills in for
// variables that are not set.
func (k connector) clientConfig(login *source.Login) (client.Config, error) {
	if login != nil {
		return k.clientConfigAt(login.URL, login)
	}
	return k.clientConfigAt(cmp.Or(k.Getenv("ARTIFACTAPI_URL"), defaultURL), nil)
}

func (k connector) clientConfigAt(address string, login *source.Login) (cfg client.Config, err error) {
	cfg.Timeout = callTimeout
	if cfg.BaseURL, err = client.NormalizeURL(address); err != nil {
		return cfg, fmt.Errorf("ARTIFACTAPI_URL: %w", err)
	}
	cfg.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	var pems [3][]byte
	for i, name := range []string{"ARTIFACTAPI_CA_CERT", "ARTIFACTAPI_CLIENT_CERT", "ARTIFACTAPI_CLIENT_KEY"} {
		path := k.Getenv(name)
		if i == 0 && login != nil {
			path = cmp.Or(path, login.CACert)
		}
		if path != "" {
			if pems[i], err = textfile.Read(path, maxPEMSize); err != nil {
				return cfg, fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	if pems[0] != nil {
		if cfg.TLS.RootCAs = x509.NewCertPool(); !cfg.TLS.RootCAs.AppendCertsFromPEM(pems[0]) {
			return cfg, errors.New("ARTIFACTAPI_CA_CERT: the file holds no certificate in PEM")
		}
	}
	if pems[1] != nil || pems[2] != nil {
		pair, err := tls.X509KeyPair(pems[1], pems[2])
		if err != nil {
			return cfg, fmt.Errorf("ARTIFACTAPI_CLIENT_CERT and ARTIFACTAPI_CLIENT_KEY: %w", err)
		}
		cfg.TLS.Certificates = []tls.Certificate{pair}
	}
	return cfg, nil
}

// serverAt returns a client without a token.
func (k connector) serverAt(address string, login *source.Login) (*client.Client, error) {
	cfg, err := k.clientConfigAt(address, login)
	if err != nil {
		return nil, err
	}
	return client.New(cfg)
}

func (k connector) client() (*client.Client, error) {
	login, err := k.savedLogin()
	if err != nil {
		return nil, err
	}
	cfg, err := k.clientConfig(login)
	if err != nil {
		return nil, err
	}
	if cfg.Token, err = k.token(); err != nil {
		return nil, err
	}
	if login != nil {
		saved, err := login.Live()
		if err != nil {
			return nil, err
		}
		cfg.Token = saved.Secret
	}
	if cfg.Token == "" && len(cfg.TLS.Certificates) == 0 {
		if k.hasIdentityVariable() || k.hasRunner() {
			return nil, errors.New("set ARTIFACTAPI_TOKEN, or use this job's identity token: put aapi exec -- before the command")
		}
		return nil, errors.New("set ARTIFACTAPI_TOKEN: a new server logs where it wrote the first one, and aapi login --save keeps a personal one")
	}
	c, err := client.New(cfg)
	if err != nil {
		return nil, fmt.Errorf("ARTIFACTAPI_TOKEN: %w", err)
	}
	return c, nil
}

// secret reads a variable, or the file that its _FILE form names.
func (k connector) secret(name string) (string, error) {
	value, path := textfile.Trim(k.Getenv(name)), k.Getenv(name+"_FILE")
	if path == "" {
		return value, nil
	}
	if value != "" {
		return "", fmt.Errorf("%s and %s_FILE are both set: keep one", name, name)
	}
	value, err := textfile.ReadSecret(path)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		// What is no file's name may be the secret itself.
		err = fmt.Errorf("must name a file that holds the value of %s: %w", name, failed.Err)
	}
	if err == nil && value == "" {
		err = fmt.Errorf("%s is empty", path)
	}
	if err != nil {
		return "", fmt.Errorf("%s_FILE: %w", name, err)
	}
	return value, nil
}
