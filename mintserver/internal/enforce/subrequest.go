package enforce

import (
	"bytes"
	"context"
	"net/http"
	"net/url"
)

// carriedHeaders are what an upstream may need to tell who asks and under which name. All others
// stay behind: a client must not sway the answer with Range, Accept or a condition.
var carriedHeaders = []string{
	"Authorization", "Cookie", "Origin", "User-Agent", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto",
}

// subrequest makes a request of enforcement's own, in the caller's name. rawPath is a valid one.
func (t *transit) subrequest(ctx context.Context, method, rawPath, rawQuery string) *http.Request {
	u := &url.URL{RawQuery: rawQuery}
	if u.Path, _ = url.PathUnescape(rawPath); u.EscapedPath() != rawPath {
		u.RawPath = rawPath
	}
	sub := &http.Request{
		Method: method, URL: u, RequestURI: u.RequestURI(), Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: http.Header{}, Body: http.NoBody, Host: t.request.Host, RemoteAddr: t.request.RemoteAddr, TLS: t.request.TLS,
	}
	for _, name := range carriedHeaders {
		for _, value := range t.request.Header[name] {
			sub.Header.Add(name, value)
		}
	}
	t.vouch(sub.Header)
	t.addressPublicly(sub)
	return sub.WithContext(ctx)
}

// captured is the upstream's answer to a subrequest.
type captured struct {
	header   http.Header
	status   int
	body     bytes.Buffer
	limit    int
	overflow bool
}

// capture keeps up to limit bytes of the answer. A handler that aborts has answered 502.
func (t *transit) capture(sub *http.Request, limit int) (c *captured) {
	c = &captured{header: http.Header{}, limit: limit}
	defer func() {
		if cause := recover(); cause != nil {
			t.Log.Error("the handler behind enforcement aborted a request of enforcement's own", "method", sub.Method, "cause", cause)
			c.status, c.overflow = http.StatusBadGateway, true
		}
	}()
	t.upstream.ServeHTTP(c, sub)
	c.WriteHeader(http.StatusOK)
	return c
}

func (c *captured) Header() http.Header { return c.header }

func (c *captured) WriteHeader(status int) {
	if c.status == 0 && status >= http.StatusOK {
		c.status = status
	}
}

func (c *captured) Write(p []byte) (int, error) {
	c.WriteHeader(http.StatusOK)
	if c.body.Len()+len(p) > c.limit {
		c.overflow = true
		return 0, http.ErrBodyNotAllowed
	}
	return c.body.Write(p)
}

func (c *captured) Flush() {}
