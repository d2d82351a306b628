package enforce

import (
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// addressPublicly makes a request that lost its TLS on the way name the public URL, because the
// upstream builds its links from these. A client follows a link with its token.
func (t *transit) addressPublicly(r *http.Request) {
	host := t.Resolver.HiddenHost(t.request)
	if host == "" {
		return
	}
	r.Host = host
	for _, name := range []string{"Forwarded", "X-Forwarded-Port", "X-Forwarded-Scheme", "X-Forwarded-Ssl"} {
		delete(r.Header, name)
	}
	r.Header["X-Forwarded-Host"], r.Header["X-Forwarded-Proto"] = []string{host}, []string{"https"}
}

// site is where a client reached this server by HTTPS. It is the zero value for plain HTTP.
type site struct {
	// host is what links are to name.
	host string
	// asked is the request's own Host and upstream the upstream's, which they may name instead.
	asked, upstream string
}

func (t *transit) site() site {
	r := t.request
	if t.Resolver.Scheme(r) != "https" {
		return site{}
	}
	host := t.Resolver.HiddenHost(r)
	if host == "" {
		host = t.Resolver.Host(r)
	}
	return site{host, r.Host, t.UpstreamHost}
}

// plainLink matches a link's start in a header such as Location, Link, Refresh or WWW-Authenticate,
// and none that is part of another link.
var plainLink = regexp.MustCompile(`(?i)(^|[<"'\s]|[;,\s]\s*(?:url|realm)=)http://([^/?#>"'\s,;]+)`)

// secureLinks corrects an upstream that takes no notice of X-Forwarded-Proto. Links to other servers
// stay: an object store may have no TLS, and signs its address.
func (s site) secureLinks(header http.Header) {
	for name, values := range header {
		for i, value := range values {
			if !strings.Contains(value, "://") || name == "Access-Control-Allow-Origin" {
				continue
			}
			values[i] = plainLink.ReplaceAllStringFunc(value, func(link string) string {
				if parts := plainLink.FindStringSubmatch(link); s.owns(parts[2]) {
					return parts[1] + "https://" + s.host
				}
				return link
			})
		}
	}
}

// owns also takes one of our names with the port of another: nginx puts its own after the client's Host.
func (s site) owns(host string) bool {
	link := url.URL{Host: host}
	names, ports := []string{}, []string{"", "80", "443"}
	for _, own := range []url.URL{{Host: s.host}, {Host: s.asked}} {
		names, ports = append(names, strings.ToLower(own.Hostname())), append(ports, own.Port())
	}
	if _, port, err := net.SplitHostPort(s.upstream); err == nil {
		ports = append(ports, port)
	}
	return strings.EqualFold(host, s.upstream) ||
		slices.Contains(names, strings.ToLower(link.Hostname())) && slices.Contains(ports, link.Port())
}
