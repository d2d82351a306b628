// Package browsertest is as much of a browser as the tests of login need: it keeps cookies, asks for
// HTML, and follows redirects when told to. Cookies know no ports, so replicas on loopback share them.
package browsertest

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// Browser is one person's.
type Browser struct {
	t    testing.TB
	http *http.Client
}

// Answer is a response that has been read.
type Answer struct {
	Status   int
	Header   http.Header
	Cookies  []*http.Cookie
	Body     string
	URL      string // of the request
	Location string // made absolute
}

// New returns a browser without cookies.
func New(t testing.TB) *Browser {
	jar, _ := cookiejar.New(nil) // it never fails
	return &Browser{t, &http.Client{
		Jar: jar, Transport: &http.Transport{DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Do makes one request. Headers are names and values in turn.
func (b *Browser) Do(method, target, body string, headers ...string) Answer {
	b.t.Helper()
	req, err := http.NewRequestWithContext(b.t.Context(), method, target, strings.NewReader(body))
	if err != nil {
		b.t.Fatal(err)
	}
	req.Header.Set("Accept", "text/html")
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := b.http.Do(req)
	if err != nil {
		b.t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		b.t.Fatal(err)
	}
	answer := Answer{Status: resp.StatusCode, Header: resp.Header, Cookies: resp.Cookies(), Body: string(text), URL: target}
	if location, err := resp.Location(); err == nil {
		answer.Location = location.String()
	}
	return answer
}

// Get makes one request.
func (b *Browser) Get(target string, headers ...string) Answer {
	b.t.Helper()
	return b.Do(http.MethodGet, target, "", headers...)
}

// Submit posts a form.
func (b *Browser) Submit(target string, form url.Values, headers ...string) Answer {
	b.t.Helper()
	return b.Do(http.MethodPost, target, form.Encode(), append([]string{"Content-Type", "application/x-www-form-urlencoded"}, headers...)...)
}

// Visit follows redirects to their end.
func (b *Browser) Visit(target string) Answer {
	b.t.Helper()
	for range 10 {
		answer := b.Get(target)
		if target = answer.Location; target == "" {
			return answer
		}
	}
	b.t.Fatalf("the redirects do not end: %s", target)
	return Answer{}
}

// Cookies returns what the browser would send to a server, as a Cookie header.
func (b *Browser) Cookies(server string) string {
	b.t.Helper()
	u, err := url.Parse(server)
	if err != nil {
		b.t.Fatal(err)
	}
	var pairs []string
	for _, cookie := range b.http.Jar.Cookies(u) {
		pairs = append(pairs, cookie.String())
	}
	return strings.Join(pairs, "; ")
}

// Whoami asks a server who the browser is. The Principal is empty if that is nobody.
func (b *Browser) Whoami(server string, headers ...string) (identity client.Identity) {
	b.t.Helper()
	answer := b.Get(server+client.APIPath+"/whoami", headers...)
	if answer.Status != http.StatusUnauthorized && (answer.Status != http.StatusOK || json.Unmarshal([]byte(answer.Body), &identity) != nil) {
		b.t.Fatalf("whoami: %d %s", answer.Status, answer.Body)
	}
	return identity
}

// Basic is the value of an Authorization header.
func Basic(user, password string) string {
	r := http.Request{Header: http.Header{}}
	r.SetBasicAuth(user, password)
	return r.Header.Get("Authorization")
}
