package gateway_test

import (
	"bufio"
	"context"
	"crypto/x509"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/gateway"
)

type origin struct{ trusted bool }

func (origin) ClientAddress(*http.Request) netip.Addr { return netip.MustParseAddr("192.0.2.7") }
func (origin) Scheme(*http.Request) string            { return "https" }
func (o origin) Trusted(*http.Request) bool           { return o.trusted }

func front(t *testing.T, upstream string, change func(*gateway.Config)) *httptest.Server {
	t.Helper()
	u, err := url.Parse(upstream)
	if err != nil {
		t.Fatal(err)
	}
	config := gateway.Config{
		Upstream: u, Origin: origin{}, Log: slog.New(slog.DiscardHandler),
		Vouched: func(context.Context) (string, string) { return "X-Auth-Principal", "ci" },
	}
	if change != nil {
		change(&config)
	}
	g := gateway.New(config)
	server := httptest.NewServer(g)
	t.Cleanup(g.Close)
	t.Cleanup(server.Close)
	return server
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

type answer struct {
	status int
	header http.Header
	body   string
}

// get writes the request by hand, because net/http would tidy it.
func get(t *testing.T, base, target string, headers ...string) answer {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(base, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\n%s\r\n\r\n", target, strings.Join(append(headers, "Host: artifacts.example.com"), "\r\n"))
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return answer{resp.StatusCode, resp.Header, string(body)}
}

func TestTheTargetArrivesAsItWasSent(t *testing.T) {
	upstream := serve(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Host, " ", r.RequestURI) })
	for _, prefix := range []string{"", "/base%20dir"} {
		g := front(t, upstream+prefix+"/", nil)
		for _, target := range []string{
			"/", "/repo/./Packages", "//repo//a/", "/npm/@scope%2fname", "/a%2Fb/{c}|é", "/%61+b", "/a%20b", "/a?", "/a?b=1;c=%zz&a=2", "//a%2fb",
		} {
			if got := get(t, g.URL, target).body; got != "artifacts.example.com "+prefix+target {
				t.Errorf("%s arrived as %s", prefix+target, got)
			}
		}
	}
	if got := get(t, front(t, upstream, nil).URL, "//a%2fb/{c}").body; got != "artifacts.example.com //a%2fb/%7Bc%7D" {
		t.Errorf("an encoded slash was lost: %s", got)
	}
}

func TestTheAnswerIsTheUpstreamsOwn(t *testing.T) {
	upstream := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Date", "Mon, 01 Jan 2024 00:00:00 GMT")
		w.Header()["X-Accepted"] = r.Header["Accept-Encoding"]
		switch r.URL.Path {
		case "/untyped":
			w.Header()["Content-Type"] = nil
			fmt.Fprint(w, "<html>")
		case "/compressed":
			w.Header().Set("Content-Encoding", "gzip")
			fmt.Fprint(w, "not even gzip")
		case "/moved":
			http.Redirect(w, r, "/elsewhere", http.StatusFound)
		default:
			w.Header()["Set-Cookie"] = []string{"a=1", "b=2"}
			w.Header().Set("Etag", `"1"`)
			http.ServeContent(w, r, "a.txt", time.Time{}, strings.NewReader("0123456789"))
		}
	})
	g := front(t, upstream, nil)
	for _, request := range [][]string{
		{"/untyped"}, {"/compressed"}, {"/moved"}, {"/file", "Accept-Encoding: br"}, {"/file", "Range: bytes=2-4"}, {"/file", `If-None-Match: "1"`},
	} {
		if got, want := get(t, g.URL, request[0], request[1:]...), get(t, upstream, request[0], request[1:]...); !reflect.DeepEqual(got, want) {
			t.Errorf("%q\n got %v\nwant %v", request, got, want)
		}
	}
}

func TestTheUpstreamHearsOnlyWhatTheGatewayKnows(t *testing.T) {
	upstream := serve(t, func(w http.ResponseWriter, r *http.Request) { _ = r.Header.Write(w) })
	claims := []string{
		"Connection: X-Auth-Principal, Authorization", "Authorization: theirs", "Forwarded: for=203.0.113.1", "X-Forwarded-For: 203.0.113.1",
		"X-Forwarded-Host: outer.example.com", "X-Forwarded-Proto: ftp", "X-Forwarded-Prefix: /p",
	}
	const known = "Authorization: Bearer own\r\nX-Auth-Principal: ci\r\nX-Forwarded-For: 192.0.2.7\r\n"
	for _, tt := range []struct {
		trusted bool
		more    []string
		want    string
	}{
		{false, []string{"X_Forwarded_For: 203.0.113.1", "X-Real-IP: 203.0.113.1"}, "X-Forwarded-Host: artifacts.example.com\r\n"},
		{true, nil, "X-Forwarded-Host: outer.example.com\r\nX-Forwarded-Prefix: /p\r\n"},
	} {
		g := front(t, upstream, func(c *gateway.Config) { c.Origin, c.Authorization = origin{tt.trusted}, "Bearer own" })
		if got := get(t, g.URL, "/", append(tt.more, claims...)...).body; got != known+tt.want+"X-Forwarded-Proto: https\r\n" {
			t.Errorf("trusted %v:\n%s", tt.trusted, got)
		}
	}
}

func TestBothDirectionsStream(t *testing.T) {
	arrived, finish := make(chan struct{}), make(chan struct{})
	defer close(finish)
	g := front(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.ReadFull(r.Body, make([]byte, 1))
		close(arrived)
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprint(w, "data: first\n")
		w.(http.Flusher).Flush()
		<-finish
	}), nil)
	body, upload := io.Pipe()
	go func() {
		_, _ = upload.Write([]byte("begun"))
		<-arrived
		upload.Close()
	}()
	resp, err := (&http.Client{Timeout: time.Minute}).Post(g.URL, "text/plain", body)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if line, err := bufio.NewReader(resp.Body).ReadString('\n'); line != "data: first\n" {
		t.Errorf("got %q, %v", line, err)
	}
}

func TestAnUploadGoesOnAfterItsAnswerHasBegun(t *testing.T) {
	g := front(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).EnableFullDuplex()
		w.(http.Flusher).Flush()
		_, _ = io.Copy(w, r.Body)
	}), nil)
	body, upload := io.Pipe()
	giveUp := time.AfterFunc(30*time.Second, func() { upload.Close() })
	defer giveUp.Stop()
	go fmt.Fprint(upload, "before ")
	resp, err := http.Post(g.URL, "text/plain", body)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	fmt.Fprint(upload, "and after")
	upload.Close()
	if echo, err := io.ReadAll(resp.Body); string(echo) != "before and after" {
		t.Errorf("got %q, %v", echo, err)
	}
}

func TestAConnectionOutlivesAnUploadThatTheUpstreamIgnored(t *testing.T) {
	answered := make(chan struct{}, 2)
	g := front(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		_ = http.NewResponseController(w).EnableFullDuplex()
		w.Header().Set("Connection", "close")
		w.Header().Set("Content-Length", "0")
		w.(http.Flusher).Flush()
		answered <- struct{}{}
	}), nil)
	conn, err := net.Dial("tcp", g.Listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	answers := bufio.NewReader(conn)
	for range 2 {
		fmt.Fprint(conn, "PUT / HTTP/1.1\r\nHost: example.com\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n")
		<-answered
		fmt.Fprint(conn, "1\r\nb\r\n0\r\n\r\n")
		resp, err := http.ReadResponse(answers, nil)
		if err != nil || resp.StatusCode != http.StatusOK {
			t.Fatalf("got %v, %v", resp, err)
		}
		resp.Body.Close()
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) { return len(p), nil }

func TestATransferIsNotHeldInMemory(t *testing.T) {
	const size = 128 << 20
	g := front(t, serve(t, func(w http.ResponseWriter, r *http.Request) {
		n, _ := io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Length", fmt.Sprint(n))
		_, _ = io.CopyN(w, zeros{}, n)
	}), nil)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	resp, err := http.Post(g.URL, "application/octet-stream", io.LimitReader(zeros{}, size))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if n, err := io.Copy(io.Discard, resp.Body); n != size {
		t.Fatalf("got %d bytes, %v", n, err)
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size/16 {
		t.Errorf("allocated %d bytes", allocated)
	}
}

func TestACutAnswerDoesNotPassForAWholeOne(t *testing.T) {
	g := front(t, serve(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "half")
		w.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	}), nil)
	resp, err := http.Get(g.URL)
	if err != nil {
		return
	}
	defer resp.Body.Close()
	if body, err := io.ReadAll(resp.Body); err == nil {
		t.Errorf("%q ended cleanly", body)
	}
}

func TestAnUpstreamsCertificateIsVerified(t *testing.T) {
	upstream := httptest.NewUnstartedServer(http.NotFoundHandler())
	upstream.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	upstream.StartTLS()
	defer upstream.Close()
	if got := get(t, front(t, upstream.URL, nil).URL, "/"); got.status != http.StatusBadGateway || strings.Contains(got.body, "127.0.0.1") {
		t.Errorf("an unknown certificate gave %v", got)
	}
	roots := x509.NewCertPool()
	roots.AddCert(upstream.Certificate())
	if got := get(t, front(t, upstream.URL, func(c *gateway.Config) { c.Roots = roots }).URL, "/"); got.status != http.StatusNotFound {
		t.Errorf("a known certificate gave %v", got)
	}
}
