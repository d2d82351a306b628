package token_test

import (
	"encoding/base64"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func jwt(payload string) string {
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg":"RS256"}`)) + "." + encode([]byte(payload)) + ".c2lnbmF0dXJl-_"
}

func basicPair(pair string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(pair)) }

func TestAnIdentityTokenIsNeverAPassword(t *testing.T) {
	identity := jwt(`{"iss":"https://ci.example.com"}`)
	for _, header := range []string{
		"Bearer " + identity, "token  " + identity, identity, basicPair("any:" + identity), basicPair(":" + identity + "\r\n"), basicPair(identity + ":"),
	} {
		assert.Equal(t, token.Credential{Identity: identity, Sent: true}, token.FromHeader(header), header)
	}
	for _, pair := range []string{"any:" + identity[:40], `any:"` + identity + `"`, "any:Bearer " + identity, identity + ":x-oauth-basic"} {
		assert.Equal(t, token.Credential{Sent: true}, token.FromHeader(basicPair(pair)), pair)
	}
	assert.Equal(t, "eyJafjallajokull", token.FromHeader(basicPair("any:eyJafjallajokull")).Password)
}

func TestRedactHidesIdentityTokens(t *testing.T) {
	identity := jwt(`{"iss":"https://ci.example.com"}`)
	assert.Equal(t, "/a/eyJ[redacted]/b eyJ[redacted] aapi_[redacted]", token.Redact("/a/"+identity+"/b "+identity[:40]+" "+token.New()))
	assert.Equal(t, "keyJournal-2026-01.eye.tar", token.Redact("keyJournal-2026-01.eye.tar"))
}

func TestOnlyOurIdentityTokensCountAsCarried(t *testing.T) {
	ours, theirs := jwt(`{"iss":"https://ci.example.com"}`), jwt(`{"iss":"the registry's own"}`)
	for _, wrap := range []func(string) string{
		func(s string) string { return "a=" + theirs + "; b=" + s },
		func(s string) string { return url.QueryEscape(basicPair("u:" + s)) },
	} {
		isOurs := func(identity string) bool { return identity == ours }
		assert.True(t, token.CarriedIdentity(wrap(ours), isOurs))
		assert.False(t, token.CarriedIdentity(wrap(theirs), isOurs))
		assert.False(t, token.Carried(wrap(theirs)))
	}
}
