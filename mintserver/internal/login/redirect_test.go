package login

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestSafeRedirectKeepsPathsOfThisOrigin(t *testing.T) {
	for _, next := range []string{"/", "/auth/tokens", "/ui/a%20b?x=1#top", "/auth/cli?scope=read%3Aremote%2F%2A", "/search?q=https://example.com"} {
		if got := SafeRedirect(next); got != next {
			t.Errorf("%q became %q", next, got)
		}
	}
}

func TestSafeRedirectSendsAllElseHome(t *testing.T) {
	for _, next := range []string{
		"", "auth", "https://example.com", "//example.com", "///example.com", `/\example.com`, "/\t/example.com", "/\n/example.com",
		" //example.com", "/.//example.com", "/a/..//example.com", "/%2Fexample.com", "/%5Cexample.com", "javascript:alert(1)",
		"/a\r\nSet-Cookie: x=y", "/%zz", "/a b", "/\u2215example.com", LoginPath, "/x/.." + CallbackPath,
		"/" + strings.Repeat("a", maxRedirectLength), "/?t=" + token.New(),
	} {
		if got := SafeRedirect(next); got != HomePath {
			t.Errorf("%.40q became %.40q", next, got)
		}
	}
}

func TestOnlyKnownFailuresHaveAMessage(t *testing.T) {
	if got := Failure("Call this number").Message(); got != "" {
		t.Errorf("got %q", got)
	}
}
