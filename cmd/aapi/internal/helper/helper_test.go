package helper_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
)

const secret = "the-secret"

// questions put a scheme and a host into each protocol.
var questions = map[string]func(scheme, host string) string{
	"docker": func(scheme, host string) string { return strings.TrimPrefix(scheme+"://"+host, "https://") + "\n" },
	"git":    func(scheme, host string) string { return "protocol=" + scheme + "\r\nhost=" + host + "\r\n\r\n" },
	"go":     func(scheme, host string) string { return scheme + "://" + host + "/mod/@v/list" },
	"cargo": func(scheme, host string) string {
		return `{"v":1,"kind":"get","operation":"read","registry":{"index-url":"sparse+` + scheme + "://" + host + `/index/"}}` + "\n"
	},
	"kubelet": func(scheme, host string) string {
		return `{"apiVersion":"credentialprovider.kubelet.k8s.io/v1","kind":"CredentialProviderRequest","image":"` +
			strings.TrimPrefix(scheme+"://"+host, "https://") + `/team/app:1"}`
	},
}

func ask(t *testing.T, protocol, input string, offer source.Offer, failure error) (answer string, fetched bool, err error) {
	t.Helper()
	s, err := site.Parse("https://pkg.example.com/")
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	h := helper.Helper{Site: s, In: strings.NewReader(input), Out: &out, Token: func(context.Context) (source.Offer, error) {
		fetched = true
		return offer, failure
	}}
	h.PodToken = func(ctx context.Context, _ string) (source.Offer, error) { return h.Token(ctx) }
	switch protocol {
	case "docker":
		err = h.Docker(t.Context(), "get")
	case "git":
		err = h.Git(t.Context(), "get")
	case "go":
		err = h.Go(t.Context(), input)
	case "cargo":
		err = h.Cargo(t.Context())
	case "kubelet":
		err = h.Kubelet(t.Context())
	}
	return out.String(), fetched, err
}

var addresses = map[string]bool{
	"https://pkg.example.com": true, "https://PKG.Example.com": true, "https://pkg.example.com:443": true,
	"http://pkg.example.com": false, "https://pkg.example.com:8443": false, "https://pkg.example.com:443:443": false,
	"https://pkg.example.com.example.org": false, "https://a.pkg.example.com": false, "https://example.com": false,
	"https://pkg.example.com@example.org": false, "https://example.org/pkg.example.com": false, "https://p\u212ag.example.com": false, "https://": false,
}

func TestOnlyTheConfiguredHostGetsAnAnswer(t *testing.T) {
	for protocol, question := range questions {
		for address, want := range addresses {
			scheme, host, _ := strings.Cut(address, "://")
			answer, fetched, err := ask(t, protocol, question(scheme, host), source.Offer{Secret: secret}, nil)
			if strings.Contains(answer, secret) != want || fetched != want || want && err != nil {
				t.Errorf("%s for %s: %q, %v; a token was fetched: %t", protocol, address, answer, err, fetched)
			}
		}
	}
}

func TestAFailureReachesTheTool(t *testing.T) {
	for protocol, question := range questions {
		answer, _, err := ask(t, protocol, question("https", "pkg.example.com"), source.Offer{}, errors.New("sealed"))
		if err != nil {
			answer = err.Error()
		}
		if !strings.Contains(answer, "sealed") {
			t.Errorf("%s says %q", protocol, answer)
		}
	}
}

func TestToolsAreToldWhenToAskAgain(t *testing.T) {
	for protocol, want := range map[string]string{"cargo": `"cache":"expires","expiration":1000,`, "kubelet": `"cacheDuration":"0s"`} {
		answer, _, _ := ask(t, protocol, questions[protocol]("https", "pkg.example.com"), source.Offer{Secret: secret, Until: time.Unix(1000, 0)}, nil)
		if !strings.Contains(answer, want) {
			t.Errorf("%s says %s", protocol, answer)
		}
	}
}

func TestEndlessInputIsRefused(t *testing.T) {
	for _, protocol := range []string{"docker", "git", "cargo", "kubelet"} {
		if _, _, err := ask(t, protocol, strings.Repeat("a", 2<<20), source.Offer{}, nil); err == nil || !strings.Contains(err.Error(), "standard input") {
			t.Errorf("%s: %v", protocol, err)
		}
	}
}

// FuzzInput holds that no input makes a helper panic, or give the token unless it names the host.
func FuzzInput(f *testing.F) {
	for _, question := range questions {
		for address := range addresses {
			scheme, host, _ := strings.Cut(address, "://")
			f.Add(question(scheme, host))
		}
	}
	f.Fuzz(func(t *testing.T, input string) {
		// JSON's escapes and UTF-16 can spell the host in other ways.
		mayName := strings.Contains(strings.ToLower(input), "pkg.example.com") || strings.Contains(input, `\u`) || strings.Contains(input, "\x00")
		for protocol := range questions {
			answer, fetched, _ := ask(t, protocol, input, source.Offer{Secret: secret}, nil)
			unasked := protocol == "go" && input == "" // its answer names the host
			if (fetched || strings.Contains(answer, secret)) && !mayName && !unasked {
				t.Errorf("%s answers %q", protocol, answer)
			}
		}
	})
}
