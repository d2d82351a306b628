// Package issuertest is an issuer of identity tokens, as a CI system or a cluster has one.
package issuertest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

const (
	// Audience is that of a token whose claims name no other.
	Audience = "artifacts"
	// KeysPath is where an issuer publishes its keys.
	KeysPath = "/keys"
	// DiscoveryPath is where it says so.
	DiscoveryPath = "/.well-known/openid-configuration"
)

// Claims are a token's payload.
type Claims map[string]any

// With returns a copy with some claims replaced. A nil value takes a claim out of the token.
func (c Claims) With(changes Claims) Claims {
	changed := maps.Clone(c)
	maps.Copy(changed, changes)
	return changed
}

// Issuer signs tokens and publishes its keys on loopback, until the test ends.
type Issuer struct {
	URL string
	// CA is the PEM of the authority behind an issuer from [StartTLS].
	CA string
	// Requests counts all that the issuer has been asked.
	Requests atomic.Int64

	mu        sync.Mutex
	keys      []jose.JSONWebKey // the last one signs
	intercept func(http.ResponseWriter, *http.Request) bool
}

// Start starts an issuer on http://, with one P-256 key.
func Start(t testing.TB) *Issuer {
	t.Helper()
	i := &Issuer{}
	i.Rotate(t)
	server := httptest.NewServer(http.HandlerFunc(i.serve))
	t.Cleanup(server.Close)
	i.URL = server.URL
	return i
}

// StartTLS starts an issuer on https://, under an authority of its own.
func StartTLS(t testing.TB) *Issuer {
	t.Helper()
	ca := testcert.NewAuthority(t)
	i := &Issuer{CA: ca.Cert}
	i.Rotate(t)
	server := httptest.NewUnstartedServer(http.HandlerFunc(i.serve))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue(t, "127.0.0.1").TLS}}
	server.StartTLS()
	t.Cleanup(server.Close)
	i.URL = server.URL
	return i
}

// Intercept has answer see each request first, and say whether it has answered it. nil ends that.
func (i *Issuer) Intercept(answer func(http.ResponseWriter, *http.Request) bool) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.intercept = answer
}

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	i.Requests.Add(1)
	i.mu.Lock()
	intercept := i.intercept
	i.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	switch {
	case intercept != nil && intercept(w, r):
	case r.URL.Path == DiscoveryPath:
		_ = json.NewEncoder(w).Encode(map[string]string{"issuer": i.URL, "jwks_uri": i.URL + KeysPath})
	case r.URL.Path == KeysPath:
		_, _ = w.Write([]byte(i.Keys()))
	default:
		http.NotFound(w, r)
	}
}

// Keys returns the public keys as a JSON Web Key Set.
func (i *Issuer) Keys() string {
	i.mu.Lock()
	defer i.mu.Unlock()
	var set jose.JSONWebKeySet
	for _, key := range i.keys {
		set.Keys = append(set.Keys, key.Public())
	}
	text, _ := json.Marshal(set) // they are all of kinds that it knows
	return string(text)
}

// Rotate signs with a new P-256 key from now on, and goes on publishing the old ones.
func (i *Issuer) Rotate(t testing.TB) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	i.RotateTo(key, jose.ES256)
}

// RotateToRSA is [Issuer.Rotate] with the kind of key that CI systems have, which is slow to make.
func (i *Issuer) RotateToRSA(t testing.TB) {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	check(t, err)
	i.RotateTo(key, jose.RS256)
}

// RotateTo is [Issuer.Rotate] with a given key.
func (i *Issuer) RotateTo(key crypto.Signer, algorithm jose.SignatureAlgorithm) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.keys = append(i.keys, jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(algorithm), Use: "sig"})
}

// Withdraw stops publishing all keys but the one that signs.
func (i *Issuer) Withdraw() {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.keys = i.keys[len(i.keys)-1:]
}

// Token signs claims. Unless they say otherwise, it is this issuer's, for [Audience], for five minutes.
func (i *Issuer) Token(t testing.TB, claims Claims) string {
	t.Helper()
	now := time.Now().Unix()
	claims = Claims{"iss": i.URL, "aud": Audience, "sub": "job", "iat": now, "exp": now + 300, "jti": rand.Text()}.With(claims)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	payload, err := json.Marshal(claims)
	check(t, err)
	return i.Sign(t, payload)
}

// Sign signs a payload as it is.
func (i *Issuer) Sign(t testing.TB, payload []byte) string {
	t.Helper()
	i.mu.Lock()
	key := i.keys[len(i.keys)-1]
	i.mu.Unlock()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, (&jose.SignerOptions{}).WithType("JWT"))
	check(t, err)
	signed, err := signer.Sign(payload)
	check(t, err)
	text, err := signed.CompactSerialize()
	check(t, err)
	return text
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("the test's issuer: %v", err)
	}
}
