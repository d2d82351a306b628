package trust

import (
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/go-jose/go-jose/v4"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/loopback"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Source says where the keys of a trust come from. Trusts may share keys only if their sources are ==,
// because whoever may make a trust may give it keys of their own.
type Source struct {
	Issuer  string `json:"issuer"`
	KeysURL string `json:"keys_url,omitempty"`
	Keys    string `json:"keys,omitempty"`    // a JWKS document; nothing is fetched if it is set
	CACert  string `json:"ca_cert,omitempty"` // PEM
}

func (s Source) checkSource(p *problems) {
	p.add("issuer", s.checkIssuer())
	if s.KeysURL != "" {
		p.add("keys_url", checkURL(s.KeysURL))
	}
	if s.CACert != "" {
		p.add("ca_cert", checkCertificates(s.CACert))
	}
	if s.Keys == "" {
		return
	}
	_, err := parseKeys(s.Keys)
	if err == nil && s.KeysURL+s.CACert != "" {
		err = errors.New("cannot be combined with keys_url or ca_cert, since nothing is fetched")
	}
	p.add("keys", err)
}

// checkIssuer takes any name for an issuer that is never called, as some clusters have.
func (s Source) checkIssuer() error {
	if err := checkLine(s.Issuer, maxTextLength); err != nil {
		return err
	}
	u, err := url.Parse(s.Issuer)
	switch {
	case strings.Contains(s.Issuer, "*"):
		return errors.New("is compared letter for letter, so it cannot hold a *")
	case strings.Contains(s.Issuer, "/.well-known/"):
		return errors.New("is the tokens' iss, without /.well-known/ and what follows")
	case err == nil && (u.User != nil || u.RawQuery != "" || u.ForceQuery):
		return errors.New("must not hold a credential or a query")
	case s.Keys != "" || s.KeysURL != "":
		return nil
	}
	return checkURL(s.Issuer)
}

// checkURL accepts an address that the server may call. Its errors never repeat it.
func checkURL(text string) error {
	if err := checkLine(text, maxTextLength); err != nil {
		return err
	}
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http":
		return errors.New("must be a URL that begins with https://")
	case u.User != nil || strings.Contains(text, "#"):
		return errors.New("must not hold a credential or a fragment")
	case strings.ContainsFunc(u.Host, func(c rune) bool { return c > unicode.MaxASCII }):
		return errors.New("must have its host in ASCII")
	case u.Scheme == "http" && !loopback.Is(u.Hostname()):
		return errors.New("must begin with https://, unless its host is this machine: anyone on the way could swap the keys")
	}
	return nil
}

func checkFile(text string) error {
	switch {
	case len(text) > maxFileSize:
		return fmt.Errorf("is larger than %d KiB", maxFileSize>>10)
	case !utf8.ValidString(text):
		return errors.New("must be UTF-8")
	case strings.Contains(text, "PRIVATE KEY"):
		return errors.New("holds a private key, which would be stored in the clear")
	case token.Redact(text) != text:
		return errHoldsToken
	}
	return nil
}

func checkCertificates(text string) error {
	if err := checkFile(text); err != nil {
		return err
	}
	count := 0
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		count++
		if _, err := x509.ParseCertificate(block.Bytes); err != nil || block.Type != "CERTIFICATE" {
			return fmt.Errorf("block %d is not a certificate", count)
		}
	}
	if count == 0 || count != strings.Count(text, "-----BEGIN") {
		return errors.New("must be whole PEM certificates, each from -----BEGIN CERTIFICATE----- to its END line")
	}
	return nil
}

// parseKeys quotes nothing of a key in its errors, since the key may be a private one.
func parseKeys(text string) ([]jose.JSONWebKey, error) {
	if err := checkFile(text); err != nil {
		return nil, err
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal([]byte(text), &set) != nil || len(set.Keys) == 0 {
		return nil, errors.New(`must be a JWKS document, {"keys": [...]}, with at least one key`)
	}
	if len(set.Keys) > maxKeys {
		return nil, fmt.Errorf("holds more than %d keys", maxKeys)
	}
	keys := make([]jose.JSONWebKey, len(set.Keys))
	for i, raw := range set.Keys {
		var err error
		if keys[i], err = ParseKey(raw); err != nil {
			return nil, fmt.Errorf("key %d %w", i+1, err)
		}
	}
	return keys, nil
}

// ParseKey reads one key of a JWKS document, if it is fit to verify identity tokens.
func ParseKey(raw []byte) (key jose.JSONWebKey, _ error) {
	if key.UnmarshalJSON(raw) != nil || !key.IsPublic() || !key.Valid() {
		return key, errors.New("is not a public RSA, EC or Ed25519 key: private and symmetric keys are refused")
	}
	if public, ok := key.Key.(*rsa.PublicKey); ok && public.N.BitLen() < minRSABits {
		return key, fmt.Errorf("has fewer than %d bits", minRSABits)
	}
	return key, nil
}
