package backend

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/loopback"
)

const (
	maxRequestTimeout = 10 * time.Minute
	maxPEMSize        = 256 << 10
	maxURLLength      = 2048
	// hostTimeout is the hosts' default limit on a request.
	hostTimeout = 90 * time.Second
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,253}$`)

// endpoint is how to reach one mint server.
type endpoint struct {
	BaseURL    string        `json:"base_url"`
	CACert     string        `json:"ca_cert,omitempty"`
	ClientCert string        `json:"client_cert,omitempty"`
	ClientKey  string        `json:"client_key,omitempty"`
	ServerName string        `json:"tls_server_name,omitempty"`
	Timeout    time.Duration `json:"request_timeout_ns"`
}

func (ep endpoint) hasTLSSettings() bool {
	return ep.CACert != "" || ep.ClientCert != "" || ep.ClientKey != "" || ep.ServerName != ""
}

// exposed reports whether tokens would cross a network in the clear.
func (ep endpoint) exposed() bool {
	u, err := url.Parse(ep.BaseURL)
	return err == nil && u.Scheme != "https" && !loopback.Is(u.Hostname())
}

// dial returns a client that has no token.
func (ep endpoint) dial() (*client.Client, error) {
	var found problems
	settings := ep.tlsConfig(&found)
	if err := found.refusal(); err != nil {
		return nil, err
	}
	return client.New(client.Config{BaseURL: ep.BaseURL, TLS: settings, Timeout: ep.Timeout})
}

func (ep endpoint) check(found *problems) {
	ep.tlsConfig(found)
	if ep.hasTLSSettings() && strings.HasPrefix(ep.BaseURL, "http://") {
		found.add("base_url", errors.New("must be https:// while ca_cert, client_cert or tls_server_name is set"))
	}
	if _, err := netip.ParseAddr(ep.ServerName); err != nil && ep.ServerName != "" && !hostName.MatchString(ep.ServerName) {
		found.add("tls_server_name", errors.New("must be a host name, without a scheme or a port"))
	}
	if ep.Timeout > maxRequestTimeout {
		found.add("request_timeout", errors.New("is at most 10m"))
	}
}

func (ep endpoint) tlsConfig(found *problems) *tls.Config {
	settings := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: ep.ServerName}
	if ep.CACert != "" {
		authorities, err := parseCertificates(ep.CACert)
		found.add("ca_cert", err)
		settings.RootCAs = x509.NewCertPool()
		for _, authority := range authorities {
			settings.RootCAs.AddCert(authority)
		}
	}
	if ep.ClientCert != "" || ep.ClientKey != "" {
		settings.Certificates = []tls.Certificate{ep.keyPair(found)}
	}
	return settings
}

func (ep endpoint) keyPair(found *problems) tls.Certificate {
	if ep.ClientCert == "" || ep.ClientKey == "" {
		found.add("client_cert and client_key", errors.New("set both or neither"))
		return tls.Certificate{}
	}
	if _, err := parseCertificates(ep.ClientCert); err != nil {
		found.add("client_cert", err)
		return tls.Certificate{}
	}
	pair, err := tls.X509KeyPair([]byte(ep.ClientCert), []byte(ep.ClientKey))
	if err != nil || len(ep.ClientKey) > maxPEMSize {
		found.add("client_key", errors.New("must be the unencrypted PEM private key of client_cert"))
	}
	return pair
}

// parseCertificates accepts nothing but certificates: these fields are read back, so a private key
// pasted along with one would be shown to whoever may read the config.
func parseCertificates(text string) ([]*x509.Certificate, error) {
	if len(text) > maxPEMSize {
		return nil, fmt.Errorf("is at most %d KiB", maxPEMSize>>10)
	}
	if strings.Contains(text, "PRIVATE KEY") {
		return nil, errors.New("holds a private key, which belongs in client_key alone")
	}
	var certificates []*x509.Certificate
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("PEM block %d is not a certificate: %w", len(certificates)+1, err)
		}
		certificates = append(certificates, certificate)
	}
	if len(certificates) == 0 {
		return nil, errors.New("holds no PEM certificate in UTF-8: to send a file, write @ before its name")
	}
	return certificates, nil
}
