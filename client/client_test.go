package client_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// against returns a client of a handler, and the number of requests that it has had.
func against(t *testing.T, secret string, handler http.HandlerFunc) (*client.Client, *atomic.Int32) {
	t.Helper()
	var requests atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	c, err := client.New(client.Config{BaseURL: server.URL + "/", Token: secret + "\n"})
	if err != nil {
		t.Fatal(err)
	}
	return c, &requests
}

func TestNormalizeURL(t *testing.T) {
	for raw, want := range map[string]string{
		"https://A.example.com/": "https://a.example.com", "https://h/api/v2/auth/": "https://h",
		" http://h:1/base//\n": "http://h:1/base", //nolint:gocritic // the white space is the case
		"h:8080":               "", "ftp://h": "", "https://": "", "https://u:hunter2@h": "", "https://h?hunter2": "", "https://h/" + token.New(): "", "https://u:hunter2%@h": "",
	} {
		got, err := client.NormalizeURL(raw)
		if got != want || (err != nil) != (want == "") || err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %q, %v, want %q", raw, got, err, want)
		}
	}
}

func TestRedirectsAreNotFollowed(t *testing.T) {
	c, requests := against(t, token.New(), func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	if _, err := c.Whoami(t.Context()); err == nil || !strings.Contains(err.Error(), "redirect") || requests.Load() != 1 {
		t.Errorf("got %v after %d requests", err, requests.Load())
	}
}

func TestOnlySafeCallsAreRepeated(t *testing.T) {
	c, requests := against(t, token.New(), func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) })
	if _, err := c.CreateAccount(t.Context(), client.AccountSpec{Name: "ci"}); err == nil || requests.Swap(0) != 1 {
		t.Errorf("a create was repeated, or succeeded: %v", err)
	}
	if err := c.Revoke(t.Context(), "id"); err == nil || requests.Load() != 3 {
		t.Errorf("a revoke was tried %d times: %v", requests.Load(), err)
	}
}

func TestAnswersFromSomethingElseAreNotBelieved(t *testing.T) {
	secret := token.New()
	for name, handler := range map[string]http.HandlerFunc{
		"a proxy's 404":    http.NotFound,
		"a catch-all page": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"an echo": func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, r.Header.Get("Authorization"), http.StatusBadRequest)
		},
		"a problem with it": func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, `{"code":"x","detail":"`+secret+`"}`, http.StatusBadRequest)
		},
		"an endless body": func(w http.ResponseWriter, _ *http.Request) {
			for chunk := make([]byte, 1<<16); ; {
				if _, err := w.Write(chunk); err != nil {
					return
				}
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			c, _ := against(t, secret, handler)
			if err := c.Revoke(t.Context(), "id"); err == nil || client.HasCode(err, client.CodeTokenNotFound) || strings.Contains(err.Error(), secret) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestACallEndsAtItsTimeout(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	defer server.Close()
	c, err := client.New(client.Config{BaseURL: server.URL, Timeout: 20 * time.Millisecond})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := c.Ready(t.Context()); err == nil || !strings.Contains(err.Error(), "deadline") {
		t.Errorf("got %v", err)
	}
}

func TestAMintWhoseAnswerIsLostIsRevoked(t *testing.T) {
	s := servertest.Start(t)
	s.Account(t, "ci")
	for name, lose := range map[string]func(http.ResponseWriter){
		"the connection breaks": func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
		"a proxy times out":     func(w http.ResponseWriter) { w.WriteHeader(http.StatusGatewayTimeout) },
		"the answer is garbled": func(w http.ResponseWriter) { _, _ = io.WriteString(w, "{}") },
	} {
		t.Run(name, func(t *testing.T) {
			var minted atomic.Int32
			c, _ := against(t, s.AdminToken, func(w http.ResponseWriter, r *http.Request) {
				if r.Method != http.MethodPost {
					s.Handler().ServeHTTP(w, r)
					return
				}
				answer := httptest.NewRecorder()
				if s.Handler().ServeHTTP(answer, r); answer.Code == http.StatusCreated {
					minted.Add(1)
				}
				lose(w)
			})
			_, err := c.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 60})
			lost, ok := errors.AsType[*client.LostAnswerError](err)
			if !ok || !lost.Revoked || minted.Load() != 1 {
				t.Fatalf("got %v after %d mints", err, minted.Load())
			}
			if _, err := s.Admin.Token(t.Context(), lost.TokenID); !client.HasCode(err, client.CodeTokenNotFound) {
				t.Errorf("the token is still there: %v", err)
			}
		})
	}
}

func TestANameStaysOneSegment(t *testing.T) {
	s := servertest.Start(t)
	const name = "/parent/a b?c#d%2F/.."
	if _, err := s.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: name}); err != nil {
		t.Fatal(err)
	}
	if group, err := s.Admin.Group(t.Context(), name); err != nil || group.Name != name {
		t.Errorf("got %+v, %v", group, err)
	}
	for _, name := range []string{"", ".", "..", "../service-accounts/admin"} {
		if _, err := s.Admin.Account(t.Context(), name); !client.HasCode(err, client.CodeInvalid) {
			t.Errorf("%q: got %v", name, err)
		}
	}
}
