package enforce_test

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// rig is an enforcing gateway in front of the double, on which anonymous may do nothing.
type rig struct {
	*servertest.Server
	t        *testing.T
	upstream *artifactapitest.Double
}

type option = func(*mintserver.Config)

func enforcing(c *mintserver.Config)  { c.Enforce = true }
func observing(c *mintserver.Config)  { c.Enforce = false }
func noUpstream(c *mintserver.Config) { c.Gateway.Upstream = "" }
func plain(c *mintserver.Config)      { c.Gateway.Routes = "plain" }

func upstream(t *testing.T, handler http.HandlerFunc) option {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return func(c *mintserver.Config) { c.Gateway.Upstream = server.URL }
}

func start(t *testing.T, options ...option) *rig {
	t.Helper()
	r := &rig{t: t, upstream: artifactapitest.Start(t, "team")}
	r.upstream.Put("team", "old", "content")
	r.Server = servertest.Start(t, func(c *mintserver.Config) {
		c.Enforce, c.Gateway.Upstream = true, r.upstream.URL
		for _, change := range options {
			change(c)
		}
	})
	r.CloseAnonymous(t)
	return r
}

// as makes an account and returns its Authorization header.
func (r *rig) as(name string, grants ...string) string {
	return "Authorization: Bearer " + r.Account(r.t, name, grants...)
}

func basic(user, password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+password))
}

type reply struct {
	t       *testing.T
	request string
	status  int
	header  http.Header
	body    string
}

// open writes a request by hand, because net/http would tidy it.
func (r *rig) open(line, body string, headers ...string) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(r.URL, "http://"))
	if err != nil {
		panic(err)
	}
	headers = append([]string{"Host: artifacts.example.com", fmt.Sprint("Content-Length: ", len(body))}, headers...)
	fmt.Fprintf(conn, "%s HTTP/1.1\r\n%s\r\n\r\n%s", line, strings.Join(headers, "\r\n"), body)
	return conn
}

func (r *rig) send(line, body string, headers ...string) reply {
	r.t.Helper()
	conn := r.open(line, body, headers...)
	defer conn.Close()
	method, _, _ := strings.Cut(line, " ")
	resp, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: method})
	if err != nil {
		r.t.Errorf("%s: %v", line, err)
		return reply{t: r.t, request: line}
	}
	defer resp.Body.Close()
	content, _ := io.ReadAll(resp.Body)
	return reply{r.t, line, resp.StatusCode, resp.Header, string(content)}
}

func (r *rig) do(line string, headers ...string) reply {
	r.t.Helper()
	return r.send(line, "", headers...)
}

func (r *rig) forward(line string, headers ...string) reply {
	r.t.Helper()
	method, uri, _ := strings.Cut(line, " ")
	got := r.do("GET /api/v2/auth/forward", append(headers, "X-Forwarded-Method: "+method, "X-Forwarded-Uri: "+uri)...)
	got.request = "forward-auth for " + line
	return got
}

func (r *rig) lastUpstream() artifactapitest.Request {
	r.t.Helper()
	requests := r.upstream.Requests()
	if len(requests) == 0 {
		r.t.Fatal("nothing reached the upstream")
	}
	return requests[len(requests)-1]
}

func (r reply) is(status int, inBody ...string) reply {
	r.t.Helper()
	if r.status != status {
		r.t.Errorf("%.100s: status %d, want %d: %.200s", r.request, r.status, status, r.body)
	}
	for _, text := range inBody {
		if !strings.Contains(r.body, text) {
			r.t.Errorf("%.100s: no %q in %.200s", r.request, text, r.body)
		}
	}
	return r
}

func (r reply) has(name, want string) reply {
	r.t.Helper()
	if got := strings.Join(r.header.Values(name), " | "); got != want {
		r.t.Errorf("%.100s: %s is %q, want %q", r.request, name, got, want)
	}
	return r
}
