package gateway

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

// Links turns the upstream's links into ones that lead through the gateway.
type Links struct {
	// Upstream is where the gateway passes requests, with the path that it puts in front of theirs.
	Upstream *url.URL
	// Scheme and Host are how the client reached the gateway.
	Scheme, Host string
	// Sent is the Host of the request to the upstream, which a proxy in front may have made another.
	Sent string
}

// linkParts cuts a link without parsing it, so that its spelling stays: a signature may cover it.
var linkParts = regexp.MustCompile(`(?is)^((?:https?:)?//([^/?#]*))?([^?#]*)(.*)$`)

// Public returns the link that a client is to follow. Links to other servers stay, as do those to a
// part of the upstream that the gateway does not serve, and those that are relative to the request.
func (l Links) Public(link string) string {
	parts := linkParts.FindStringSubmatch(link)
	origin, host, path, rest := parts[1], parts[2], parts[3], parts[4]
	switch {
	case origin == "" && !strings.HasPrefix(path, "/"):
		return link
	case origin == "" || sameHost(host, l.Host):
	case l.namesUpstream(host):
		origin = l.Scheme + "://" + l.Host
	default:
		return link
	}
	inner, ok := cutBase(path, basePath(l.Upstream))
	if !ok {
		return link
	}
	// Standing alone, such a path would be taken for a host.
	if origin == "" && inner != path && (strings.HasPrefix(inner, "//") || strings.HasPrefix(inner, `/\`) || strings.HasPrefix(inner, "/\t")) {
		origin = l.Scheme + "://" + l.Host
	}
	return origin + inner + rest
}

// inner is the reverse, for the second path of a WebDAV MOVE or COPY.
func (l Links) inner(link string) string {
	parts := linkParts.FindStringSubmatch(link)
	origin, host, path, rest := parts[1], parts[2], parts[3], parts[4]
	if !strings.HasPrefix(path, "/") || origin != "" && !sameHost(host, l.Host) {
		return link
	}
	if origin != "" && !sameHost(host, l.Sent) {
		origin = l.Upstream.Scheme + "://" + l.Sent
	}
	return origin + basePath(l.Upstream) + path + rest
}

// namesUpstream also takes the name that it was sent with its own port, as nginx writes them.
func (l Links) namesUpstream(host string) bool {
	sent := strings.TrimSuffix(l.Sent, ":"+(&url.URL{Host: l.Sent}).Port())
	return sameHost(host, l.Upstream.Host) || sameHost(host, l.Sent) || sameHost(host, sent+":"+cmp.Or(l.Upstream.Port(), "80"))
}

// sameHost ignores the usual ports, because the scheme of a link may be either side's.
func sameHost(a, b string) bool {
	bare := func(host string) string { return strings.TrimSuffix(strings.TrimSuffix(host, ":80"), ":443") }
	return a != "" && strings.EqualFold(bare(a), bare(b))
}

func basePath(upstream *url.URL) string { return strings.TrimRight(upstream.EscapedPath(), "/") }

// cutBase removes whole segments, however each side has escaped them.
func cutBase(path, base string) (inner string, ok bool) {
	if base == "" {
		return path, true
	}
	wanted := strings.Split(base, "/")
	segments := strings.SplitN(path, "/", len(wanted)+1)
	if len(segments) < len(wanted) {
		return "", false
	}
	for i, segment := range wanted {
		want, _ := url.PathUnescape(segment) // net/url has escaped it
		if got, err := url.PathUnescape(segments[i]); err != nil || got != want {
			return "", false
		}
	}
	return "/" + strings.Join(segments[len(wanted):], ""), true
}

// linkPlaces says where a header has its links: in the second of three groups.
var linkPlaces = map[string]*regexp.Regexp{
	"Link":             regexp.MustCompile(`(<)([^>]*)(>)`),
	"Refresh":          regexp.MustCompile(`(?i)^([^;,]*[;,]\s*url\s*=\s*['"]?)([^'"]*)(.*)`),
	"Www-Authenticate": regexp.MustCompile(`(?i)(\brealm=")(https?://[^"]*)(")`),
}

// relocates reports whether the upstream is asked for another address than the client named. If not,
// its links are what they would be without the gateway, and stay.
func (g *Gateway) relocates() bool { return g.prefix != "" || g.config.OwnHost }

func (g *Gateway) linksOf(sent *http.Request) Links {
	host, _, _ := strings.Cut(sent.Header.Get("X-Forwarded-Host"), ",")
	return Links{Upstream: g.config.Upstream, Scheme: sent.Header.Get("X-Forwarded-Proto"), Host: strings.TrimSpace(host), Sent: sent.Host}
}

// leadBack corrects the links in the header of an answer.
func (g *Gateway) leadBack(answer *http.Response) error {
	links := g.linksOf(answer.Request)
	if links.Host == "" {
		return nil // HTTP/1.0 needs no Host
	}
	for name, values := range answer.Header {
		place := linkPlaces[name]
		for i, value := range values {
			switch {
			case name == "Location" || strings.HasSuffix(name, "-Location"):
				values[i] = links.Public(value)
			case place != nil:
				values[i] = place.ReplaceAllStringFunc(value, func(match string) string {
					parts := place.FindStringSubmatch(match)
					return parts[1] + links.Public(parts[2]) + parts[3]
				})
			}
		}
	}
	return nil
}
