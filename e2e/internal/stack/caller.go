package stack

import (
	"crypto/tls"
	"io"
	"net/http"
	"strings"
	"testing"
)

// Caller sends requests with one token, or with none. It follows no redirect and uses no proxy.
type Caller struct {
	URL       string
	Token     string
	Transport *http.Transport
}

// NewCaller returns a caller of the server at url. config may be nil.
func NewCaller(t testing.TB, url, token string, config *tls.Config) *Caller {
	transport := &http.Transport{TLSClientConfig: config, DisableCompression: true}
	t.Cleanup(transport.CloseIdleConnections)
	return &Caller{URL: url, Token: token, Transport: transport}
}

// As returns a caller of the front.
func (f *Front) As(t testing.TB, token string) *Caller { return NewCaller(t, f.URL, token, f.TLS()) }

// Answer is a response that has been read.
type Answer struct {
	Status int
	Header http.Header
	Body   string
}

// Request makes a request with the caller's token. Each header is written as "Name: value".
func (c *Caller) Request(t testing.TB, method, path string, body io.Reader, headers ...string) *http.Request {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, c.URL+path, body)
	Must(t, err)
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			request.Host = value
		} else {
			request.Header.Add(name, value)
		}
	}
	return request
}

// Do sends a request and reads the answer.
func (c *Caller) Do(t testing.TB, method, path, body string, headers ...string) Answer {
	t.Helper()
	response, err := c.Transport.RoundTrip(c.Request(t, method, path, strings.NewReader(body), headers...))
	Must(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	Must(t, err)
	return Answer{response.StatusCode, response.Header, string(content)}
}

// Expect is [Caller.Do] where any other status ends the test.
func (c *Caller) Expect(t testing.TB, status int, method, path, body string, headers ...string) Answer {
	t.Helper()
	answer := c.Do(t, method, path, body, headers...)
	if answer.Status != status {
		t.Fatalf("%s %s = %d, want %d\n%s", method, path, answer.Status, status, answer.Body)
	}
	return answer
}
