package token_test

import (
	"crypto/sha256"
	"encoding/base64"
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var format = regexp.MustCompile(`^aapi_[0-9A-Za-z]{43}$`)

func TestNewTokensAreWellFormedAndDistinct(t *testing.T) {
	seen := map[string]bool{}
	for range 2000 { // enough for some to need padding
		secret := token.New()
		if !format.MatchString(secret) || !token.WellFormed(secret) || seen[secret] || token.Sum(secret) != sha256.Sum256([]byte(secret)) {
			t.Fatalf("bad token %q", secret)
		}
		seen[secret] = true
	}
	if token.WellFormed(token.NewRevokeSecret()) {
		t.Error("a revoke secret passes for a token")
	}
}

func TestRedact(t *testing.T) {
	text := "a " + token.New() + " b " + token.NewRevokeSecret() + " c " + token.New()[:40] + " aapi_decisions_total"
	if got, want := token.Redact(text), "a aapi_[redacted] b rvk_[redacted] c aapi_[redacted] aapi_decisions_total"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func basic(pair string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(pair)) }

func TestFromHeader(t *testing.T) {
	secret := token.New()
	found, unusable := token.Credential{Token: secret, Sent: true}, token.Credential{Sent: true}
	for header, want := range map[string]token.Credential{
		"Bearer " + secret: found, " bEARER   " + secret + " ": found, "Token " + secret: found, secret: found,
		basic("anyone:" + secret): found, basic(":" + secret): found, basic(secret + ":"): found, basic("x:" + secret + "\n"): found,
		"basic  " + basic("x:" + secret)[6:]: found,
		"":                                   {}, "Basic Og==": {},
		basic("alice:pass:word "): {User: "alice", Password: "pass:word ", Sent: true},
		basic("alice:"):           unusable, basic("alice:" + secret[:20]): unusable, basic(secret + ":x"): unusable,
		"Bearer " + secret + "x": unusable, "Digest " + secret: unusable, "Basic !": unusable, "Bearer": unusable,
	} {
		if got := token.FromHeader(header); got != want {
			t.Errorf("%q: got %+v, want %+v", header, got, want)
		}
	}
}

func FuzzFromHeader(f *testing.F) {
	secret := token.Prefix + strings.Repeat("a", 43)
	for _, seed := range []string{"Bearer " + secret, secret, basic("u:" + secret), basic("u:p"), "Basic ===="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		if token.WellFormed(header) != format.MatchString(header) {
			t.Error("WellFormed disagrees with the format")
		}
		c := token.FromHeader(header)
		if c.Token != "" && (!format.MatchString(c.Token) || c.Password != "") || (c.User == "") != (c.Password == "") || token.WellFormed(c.Password) {
			t.Errorf("got %+v", c)
		}
	})
}

func TestEveryDigitOfATokenIsChecked(t *testing.T) {
	whole := token.New()
	for i := range whole {
		if damaged := whole[:i] + "!" + whole[i+1:]; token.WellFormed(damaged) {
			t.Errorf("a wrong byte at %d passed", i)
		}
	}
}
