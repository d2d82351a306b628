package token_test

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestCarried(t *testing.T) {
	std := func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }
	for name, wrap := range map[string]func(string) string{
		"bare":           func(s string) string { return s },
		"among words":    func(s string) string { return `key="` + s + `", other=1` },
		"truncated":      func(s string) string { return s[:len(s)-5] },
		"escaped":        func(s string) string { return "100% " + strings.ReplaceAll(s, "_", "%5f") },
		"base64":         std,
		"a Basic pair":   func(s string) string { return "Basic " + std("u:"+s) },
		"a longer user":  func(s string) string { return "Basic " + std("us:"+s) },
		"after a word":   func(s string) string { return "key-1" + std(s) },
		"escaped base64": func(s string) string { return url.QueryEscape(std("???>>>" + s)) },
		"UTF-16":         func(s string) string { return std(strings.Join(strings.Split(s, ""), "\x00")) },
		"a registry auth": func(s string) string {
			return base64.URLEncoding.EncodeToString([]byte(`{"???":"` + std("u:"+s) + `"}`))
		},
	} {
		for _, secret := range []string{token.New(), token.NewRevokeSecret()} {
			if !token.Carried(wrap(secret)) {
				t.Errorf("%s: not found", name)
			}
		}
		for _, other := range []string{"glpat_" + strings.Repeat("a1B", 15), "https://example.com/aapi_docs/how-to-log-in/index.html"} {
			if token.Carried(wrap(other)) {
				t.Errorf("%s: %s is taken for a token", name, other)
			}
		}
	}
}
