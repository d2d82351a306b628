package enforce_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"strings"
	"testing"
)

// largeBody is more than the buffers of a loopback connection hold.
const largeBody = 30 << 20

func beginUpload(t *testing.T, url string, headers ...string) net.Conn {
	conn := must(net.Dial("tcp", strings.TrimPrefix(url, "http://")))
	t.Cleanup(func() { conn.Close() })
	fmt.Fprintf(conn, "%sa HTTP/1.1\r\nHost: artifacts.example.com\r\n%s\r\n\r\n", putFile, strings.Join(headers, "\r\n"))
	return conn
}

func expectWholeAnswer(t *testing.T, conn net.Conn, status int) {
	t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if body, err := io.ReadAll(resp.Body); err != nil || resp.StatusCode != status || !strings.Contains(string(body), "lacks") {
		t.Fatalf("status %d, want %d; body %q, %v", resp.StatusCode, status, body, err)
	}
}

func TestAClientThatSendsItsWholeBodyFirstReadsTheRefusal(t *testing.T) {
	t.Parallel()
	r := start(t)
	middleware := httptest.NewServer(r.Middleware(http.NotFoundHandler()))
	t.Cleanup(middleware.Close)
	body, length, reader := make([]byte, largeBody), fmt.Sprint("Content-Length: ", largeBody), r.as("reader", "read:remote/*")
	for way, url := range map[string]string{"gateway": r.URL, "middleware": middleware.URL} {
		for name, c := range map[string]struct {
			status  int
			headers []string
		}{
			"without a token":      {401, []string{length}},
			"without the right":    {403, []string{length, reader}},
			"as urllib sends it":   {401, []string{length, "Connection: close"}},
			"tired of waiting":     {401, []string{length, "Expect: 100-continue"}},
			"of an unknown length": {401, []string{"Transfer-Encoding: chunked"}},
		} {
			t.Run(way+" "+name, func(t *testing.T) {
				conn := beginUpload(t, url, c.headers...)
				var out io.Writer = conn
				if c.headers[0] != length {
					out = httputil.NewChunkedWriter(conn)
				}
				if _, err := out.Write(body); err != nil {
					t.Fatal(err)
				}
				expectWholeAnswer(t, conn, c.status)
			})
		}
	}
}

func TestARefusalDoesNotWaitForTheBody(t *testing.T) {
	t.Parallel()
	r := start(t)
	for _, expect := range []string{"Expect: 100-continue", "Accept: */*"} {
		expectWholeAnswer(t, beginUpload(t, r.URL, fmt.Sprint("Content-Length: ", largeBody), expect), 401)
	}
}

func TestABodyOverTheLimitIsNotDrained(t *testing.T) {
	t.Parallel()
	conn := beginUpload(t, start(t).URL, fmt.Sprint("Content-Length: ", 1<<30+1))
	expectWholeAnswer(t, conn, 401)
	if _, err := conn.Write(make([]byte, 4*largeBody)); err == nil {
		t.Error("the server went on reading")
	}
}
