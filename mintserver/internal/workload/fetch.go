package workload

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/loopback"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

const (
	// fetchTimeout covers discovery and the keys together.
	fetchTimeout  = 5 * time.Second
	maxAnswerSize = 1 << 20
	maxRedirects  = 3
)

// Origin is a scheme, a host and a port, in one spelling.
type Origin string

// ParseOrigin returns the origin of a URL from which keys may come.
func ParseOrigin(address string) (Origin, error) {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.User != nil || u.Scheme != "https" && (u.Scheme != "http" || !loopback.Is(u.Hostname())) {
		return "", errors.New("must be an https:// URL, or http:// on loopback")
	}
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return Origin(u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), port)), nil
}

// ReadBearer reads the token that an issuer wants before it shows its keys.
func ReadBearer(file string) (string, error) {
	text, err := textfile.Read(file, token.MaxIdentityLength)
	if err != nil {
		return "", err
	}
	bearer := strings.TrimSpace(string(text))
	if len(strings.Fields(bearer)) != 1 {
		return "", errors.New("the file must hold one token and nothing else")
	}
	return bearer, nil
}

// fetch asks a source for its key set. It speaks to one origin: that of the keys URL, or else the issuer's.
func fetch(ctx context.Context, s trust.Source, bearerFiles map[Origin]string) ([]byte, error) {
	client, err := newClient(s, bearerFiles)
	if err != nil {
		return nil, err
	}
	address := s.KeysURL
	if address == "" {
		if address, err = discover(oidc.ClientContext(ctx, client), s.Issuer); err != nil {
			return nil, fmt.Errorf("discovery: %w", err)
		}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	answer, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	return io.ReadAll(answer.Body)
}

// parseKeys passes over the keys that are not for us, as RFC 7517 asks. None at all is an answer too:
// the issuer has withdrawn them.
func parseKeys(document []byte) (keys []jose.JSONWebKey, _ error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(document, &set) != nil || set.Keys == nil {
		return nil, errors.New("the answer is not a JWKS document")
	}
	for _, raw := range set.Keys {
		if key, err := trust.ParseKey(raw); err == nil && (key.Use == "" || key.Use == "sig") {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func discover(ctx context.Context, issuer string) (keysURL string, err error) {
	provider, err := oidc.NewProvider(ctx, issuer)
	if err != nil {
		return "", err
	}
	var document struct {
		KeysURL string `json:"jwks_uri"`
	}
	if err := provider.Claims(&document); err != nil || document.KeysURL == "" {
		return "", errors.New("the document has no jwks_uri")
	}
	return document.KeysURL, nil
}

func newClient(s trust.Source, bearerFiles map[Origin]string) (*http.Client, error) {
	origin, err := ParseOrigin(cmp.Or(s.KeysURL, s.Issuer))
	if err != nil {
		return nil, fmt.Errorf("the address of the keys %w", err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if s.CACert != "" {
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM([]byte(s.CACert)) {
			return nil, errors.New("the trust's CA holds no PEM certificate")
		}
	}
	c := confined{origin: origin, next: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: config, DisableKeepAlives: true}}
	if file := bearerFiles[origin]; file != "" {
		// For each fetch, because the kubelet replaces it.
		if c.bearer, err = ReadBearer(file); err != nil {
			return nil, fmt.Errorf("this server's token for %s: %w", origin, err)
		}
	}
	return &http.Client{Transport: c, CheckRedirect: func(_ *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return errors.New("too many redirects")
		}
		return nil
	}}, nil
}

// confined reaches one origin, wherever a redirect or a discovery document may point.
type confined struct {
	origin Origin
	bearer string
	next   http.RoundTripper
}

func (c confined) RoundTrip(r *http.Request) (*http.Response, error) {
	if origin, _ := ParseOrigin(r.URL.String()); origin != c.origin {
		return nil, fmt.Errorf("only %s may be asked: give the trust a keys URL if its keys are elsewhere", c.origin)
	}
	if c.bearer != "" {
		r = r.Clone(r.Context())
		r.Header.Set("Authorization", "Bearer "+c.bearer)
	}
	answer, err := c.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	// go-oidc would quote the page in its error, and the page may repeat the bearer token.
	if answer.StatusCode != http.StatusOK && (answer.StatusCode/100 != 3 || answer.Header.Get("Location") == "") {
		_ = answer.Body.Close()
		return nil, fmt.Errorf("the answer is %d %s", answer.StatusCode, http.StatusText(answer.StatusCode))
	}
	answer.Body = http.MaxBytesReader(nil, answer.Body, maxAnswerSize)
	return answer, nil
}
