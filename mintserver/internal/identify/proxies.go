package identify

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

func parseAddress(text string) netip.Addr {
	// Only these can have a port, and a failed try would allocate its error.
	if strings.HasPrefix(text, "[") || strings.Count(text, ":") == 1 {
		withPort, _ := netip.ParseAddrPort(text)
		return withPort.Addr().Unmap().WithZone("")
	}
	address, _ := netip.ParseAddr(text) // the zero address is nobody's
	return address.Unmap().WithZone("")
}

// peer is the address at the other end of r's connection. net/http wrote it, so the port needs no check.
func peer(r *http.Request) netip.Addr {
	if colon := strings.LastIndexByte(r.RemoteAddr, ':'); colon > 0 && r.RemoteAddr[0] != '[' {
		if address, _ := netip.ParseAddr(r.RemoteAddr[:colon]); address.Is4() {
			return address
		}
	}
	return parseAddress(r.RemoteAddr)
}

func (res *Resolver) isProxy(address netip.Addr) bool {
	return slices.ContainsFunc(res.proxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// Trusted reports whether r comes straight from a configured proxy.
func (res *Resolver) Trusted(r *http.Request) bool {
	return len(res.proxies) > 0 && res.isProxy(peer(r))
}

// ClientAddress follows X-Forwarded-For back from the peer to the first address that is not a
// configured proxy's. What stands before that, the client may have written itself.
func (res *Resolver) ClientAddress(r *http.Request) netip.Addr {
	address := peer(r)
	if !res.isProxy(address) {
		return address
	}
	for hops := strings.Join(r.Header["X-Forwarded-For"], ","); hops != ""; {
		comma := strings.LastIndexByte(hops, ',')
		earlier := parseAddress(strings.TrimSpace(hops[comma+1:]))
		if !earlier.IsValid() {
			break
		}
		if address, hops = earlier, hops[:max(comma, 0)]; !res.isProxy(address) {
			break
		}
	}
	return address
}

// Host is the host that the client asked for.
func (res *Resolver) Host(r *http.Request) string {
	if res.Trusted(r) {
		first, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
		return cmp.Or(strings.TrimSpace(first), r.Host)
	}
	return r.Host
}

// HiddenHost is the host of an https public URL if r shows no sign of TLS, and else empty. Whatever
// ended TLS in front has not said so, and may have changed the Host too.
func (res *Resolver) HiddenHost(r *http.Request) string {
	if res.secureHost == "" || res.shownScheme(r) == "https" {
		return ""
	}
	return res.secureHost
}

// Scheme is http or https, as the client used it. An https public URL settles that.
func (res *Resolver) Scheme(r *http.Request) string {
	if res.secureHost != "" {
		return "https"
	}
	return res.shownScheme(r)
}

func (res *Resolver) shownScheme(r *http.Request) string {
	if res.Trusted(r) {
		first, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
		if scheme := strings.ToLower(strings.TrimSpace(first)); scheme == "http" || scheme == "https" {
			return scheme
		}
	}
	if r.TLS != nil {
		return "https"
	}
	return "http"
}
