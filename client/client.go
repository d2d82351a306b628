// Package client is a Go client for the mint server's auth API, and holds its wire types.
//
// Every call takes a context and has a time-out. Answers are read up to a limit, redirects are never
// followed, and a call is repeated only where a repeat cannot do harm. A refusal is an [*Error].
package client

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// APIPath is where the auth API lives below a server's base URL.
const APIPath = "/api/v2/auth"

// DefaultTimeout limits a call, with its repeats, when [Config] sets no other limit.
const DefaultTimeout = 30 * time.Second

// Config says how to reach a mint server.
type Config struct {
	// BaseURL is the server's address, such as https://artifacts.example.com.
	BaseURL string
	// Token authenticates the calls. It may be empty for those that need no credential.
	Token string
	// TLS holds a private CA, a client certificate or a server name. It may be nil.
	TLS *tls.Config
	// Timeout limits each call. Zero means [DefaultTimeout].
	Timeout time.Duration
}

// Client calls one mint server. It is safe for concurrent use.
type Client struct {
	baseURL string
	token   string
	timeout time.Duration
	http    *http.Client
}

// New checks cfg and returns a client. It makes no call.
func New(cfg Config) (*Client, error) {
	baseURL, err := NormalizeURL(cfg.BaseURL)
	if err != nil {
		return nil, err
	}
	if cfg.Timeout <= 0 {
		cfg.Timeout = DefaultTimeout
	}
	const idleConnections = 64
	c := &Client{baseURL: baseURL, timeout: cfg.Timeout, http: &http.Client{
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			TLSClientConfig:     cfg.TLS.Clone(),
			TLSHandshakeTimeout: 10 * time.Second,
			MaxIdleConnsPerHost: idleConnections,
			IdleConnTimeout:     45 * time.Second, // below the server's, so that it is we who close
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	return c.WithToken(cfg.Token)
}

// WithToken returns a client for the same server, on the same connections, with another token.
func (c *Client) WithToken(value string) (*Client, error) {
	value = textfile.Trim(value)
	if value != "" && !token.WellFormed(value) {
		return nil, ErrMalformedToken
	}
	other := *c
	other.token = value
	return &other, nil
}

// BaseURL returns the server's address as [NormalizeURL] spells it.
func (c *Client) BaseURL() string { return c.baseURL }

// Close drops idle connections. The client stays usable.
func (c *Client) Close() { c.http.CloseIdleConnections() }

// NormalizeURL checks a base URL and returns it without a trailing slash or [APIPath].
// Its errors never repeat the URL, which might hold a password.
func NormalizeURL(raw string) (string, error) {
	u, err := url.Parse(textfile.Trim(raw))
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		return "", errors.New("the server's address must be a URL such as https://artifacts.example.com")
	case u.User != nil || u.RawQuery != "" || u.Fragment != "" || token.Redact(u.Path) != u.Path:
		return "", errors.New("the server's address must not hold a credential, a query or a fragment")
	}
	path := strings.TrimSuffix(strings.TrimRight(u.EscapedPath(), "/"), APIPath)
	return u.Scheme + "://" + strings.ToLower(u.Host) + path, nil
}
