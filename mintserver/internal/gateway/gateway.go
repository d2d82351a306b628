// Package gateway passes requests to the upstream and streams its answers back.
//
// It decides nothing: package enforce wraps it, as it wraps any other handler. Its job is that the
// upstream sees the request that was judged, and the client the answer that was given.
package gateway

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Origin says where a request came from, believing forwarded headers from known proxies only.
type Origin interface {
	ClientAddress(*http.Request) netip.Addr
	Scheme(*http.Request) string
	Trusted(*http.Request) bool
}

// Config describes the upstream.
type Config struct {
	Upstream *url.URL
	// OwnHost sends the upstream its own name as Host, in place of the client's.
	OwnHost bool
	// Authorization, if set, replaces the Authorization header of every request.
	Authorization string
	// Roots, if set, replaces the system's certificate authorities.
	Roots  *x509.CertPool
	Origin Origin
	// Vouched returns the name and value of the header that tells the upstream who is calling.
	Vouched func(context.Context) (name, value string)
	// OwnAnswer, if set, may add to the header of an answer that is not the upstream's.
	OwnAnswer func(http.Header, *http.Request)
	Log       *slog.Logger
}

// Gateway is a reverse proxy for one upstream.
type Gateway struct {
	config    Config
	prefix    string
	transport *http.Transport
	proxy     httputil.ReverseProxy
}

const (
	connectTimeout = 10 * time.Second
	idleConns      = 1024
	// idleTimeout is under the keep-alive time of common servers, so that they seldom close a
	// connection just as an upload, which cannot be repeated, sets out on it.
	idleTimeout = 50 * time.Second
)

// New returns a gateway. Only connecting has a time limit, so no transfer is ever cut.
func New(config Config) *Gateway {
	g := &Gateway{config: config, prefix: basePath(config.Upstream)}
	g.transport = &http.Transport{
		DialContext:           (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSClientConfig:       &tls.Config{RootCAs: config.Roots, MinVersion: tls.VersionTLS12},
		TLSHandshakeTimeout:   connectTimeout,
		MaxIdleConnsPerHost:   idleConns,
		IdleConnTimeout:       idleTimeout,
		ExpectContinueTimeout: time.Second,
		DisableCompression:    true,
	}
	g.proxy = httputil.ReverseProxy{
		Rewrite:      g.rewrite,
		Transport:    g.transport,
		BufferPool:   &bufferPool{},
		ErrorHandler: g.fail,
		ErrorLog:     slog.NewLogLogger(config.Log.Handler(), slog.LevelDebug),
	}
	if g.relocates() {
		g.proxy.ModifyResponse = g.leadBack
	}
	return g
}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	answer := &relay{ResponseWriter: w, uploading: r.ContentLength != 0}
	g.proxy.ServeHTTP(answer, r)
	if answer.duplex {
		// Left to net/http, the rest of the body would be read along with the next request.
		// The client may be waiting for the answer before it sends or drops that rest.
		_ = http.NewResponseController(w).Flush()
		_ = r.Body.Close()
	}
}

// Close drops the idle connections.
func (g *Gateway) Close() { g.transport.CloseIdleConnections() }

func (g *Gateway) rewrite(r *httputil.ProxyRequest) {
	// Otherwise Out keeps the client's Host, from which upstreams build their links.
	if g.config.OwnHost {
		r.Out.Host = g.config.Upstream.Host
	}
	out := r.Out.URL
	out.Scheme, out.Host, out.User = g.config.Upstream.Scheme, g.config.Upstream.Host, nil
	out.RawQuery = r.In.URL.RawQuery
	g.keepSpelling(out)
	g.setForwarded(r.In, r.Out.Header)
	if destination := r.Out.Header["Destination"]; g.relocates() {
		for i, link := range destination {
			destination[i] = g.linksOf(r.Out).inner(link)
		}
	}
	// Set here, after the headers that the client named in Connection have gone.
	if name, value := g.config.Vouched(r.In.Context()); value != "" && !slices.Equal(r.Out.Header[name], []string{value}) {
		r.Out.Header[name] = []string{value}
	}
	if g.config.Authorization != "" {
		r.Out.Header["Authorization"] = []string{g.config.Authorization}
	}
}

// keepSpelling sends the path as it came. Left alone, net/url escapes it anew, which turns %2f
// into a slash, as soon as it holds one byte that ought to have been escaped.
func (g *Gateway) keepSpelling(u *url.URL) {
	if u.RawPath == "" && g.prefix == "" {
		return
	}
	if u.RawPath == "" {
		u.RawPath = u.EscapedPath()
	}
	raw := g.prefix + u.RawPath
	if !strings.HasPrefix(raw, "//") {
		u.Opaque = raw
		return
	}
	// As Opaque, this would be taken for a host.
	segments := strings.Split(raw, "/")
	for i, seg := range segments {
		if name, err := url.PathUnescape(seg); err == nil && (&url.URL{Path: name, RawPath: seg}).EscapedPath() != seg {
			segments[i] = url.PathEscape(name)
		}
	}
	u.RawPath = strings.Join(segments, "/")
}

func (g *Gateway) setForwarded(in *http.Request, out http.Header) {
	host := in.Host
	if !g.config.Origin.Trusted(in) {
		for name := range out {
			if claimsOrigin(name) {
				delete(out, name)
			}
		}
	} else if forwarded := in.Header.Get("X-Forwarded-Host"); forwarded != "" {
		host = forwarded
	}
	values := []string{host, g.config.Origin.Scheme(in), ""}
	out["X-Forwarded-Host"], out["X-Forwarded-Proto"] = values[0:1:1], values[1:2:2]
	if address := g.config.Origin.ClientAddress(in); address.IsValid() {
		values[2] = address.String()
		out["X-Forwarded-For"] = values[2:]
	}
}

// claimsOrigin reports whether a header speaks of the client's address, scheme or host. Servers
// that follow CGI take an underscore for a dash.
func claimsOrigin(name string) bool {
	if strings.Contains(name, "_") {
		name = http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
	}
	switch name {
	case "X-Real-Ip", "X-Client-Ip", "True-Client-Ip", "X-Scheme", "X-Url-Scheme", "Front-End-Https":
		return true
	}
	return strings.HasPrefix(name, "X-Forwarded-")
}

func (g *Gateway) fail(w http.ResponseWriter, r *http.Request, err error) {
	if !errors.Is(r.Context().Err(), context.Canceled) {
		g.config.Log.Warn("the upstream did not answer", "method", r.Method, "error", token.Redact(err.Error()))
	}
	if g.config.OwnAnswer != nil {
		g.config.OwnAnswer(w.Header(), r)
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, "the upstream did not answer", http.StatusBadGateway)
}

// relay keeps net/http from acting on the answer as if it were this server's own.
type relay struct {
	http.ResponseWriter
	uploading, duplex bool
}

func (w *relay) WriteHeader(status int) {
	// It would guess a Content-Type where the upstream sent none.
	if header := w.Header(); header["Content-Type"] == nil {
		header["Content-Type"] = nil
	}
	// It would discard the rest of an upload that the upstream has begun to answer and still reads.
	if w.uploading && status >= http.StatusOK && status < http.StatusMultipleChoices {
		w.duplex = http.NewResponseController(w.ResponseWriter).EnableFullDuplex() == nil
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *relay) Unwrap() http.ResponseWriter { return w.ResponseWriter }

const bufferSize = 64 << 10

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte {
	if buffer, ok := p.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[bufferSize]byte)(buffer)) }
