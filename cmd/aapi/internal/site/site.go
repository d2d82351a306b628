// Package site says which addresses are the artifact server's, and so may be given its token.
package site

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// User goes beside the token where a tool needs a user name. The server ignores it.
const User = "token"

// Site is one scheme, host and port. The zero value owns no address.
type Site struct {
	URL      string // as [client.NormalizeURL] spells it
	Scheme   string
	Host     string // with the port, unless that is the scheme's usual one
	Hostname string
}

// plainHost lets nothing through that could end a word of a tool's file, or act as a wildcard there.
var plainHost = regexp.MustCompile(`^([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:\d+)?$`)

// Parse reads a server's base URL.
func Parse(raw string) (Site, error) {
	base, err := client.NormalizeURL(raw)
	if err != nil {
		return Site{}, err
	}
	u, err := url.Parse(base)
	if err != nil || !plainHost.MatchString(u.Host) {
		return Site{}, fmt.Errorf("the host of %q must be an IP address or a name in ASCII", base)
	}
	return Site{URL: base, Scheme: u.Scheme, Host: withoutUsualPort(u.Scheme, u.Host), Hostname: u.Hostname()}, nil
}

func withoutUsualPort(scheme, host string) string {
	if scheme == "http" {
		return strings.TrimSuffix(host, ":80")
	}
	return strings.TrimSuffix(host, ":443")
}

// Origin is the URL without its path.
func (s Site) Origin() string { return s.Scheme + "://" + s.Host }

// OwnsHost reports whether host, with or without a port, is the site's.
func (s Site) OwnsHost(host string) bool {
	// Folding case would also accept the Kelvin sign for a k, which is longer.
	host = withoutUsualPort(s.Scheme, host)
	return s.Host != "" && len(host) == len(s.Host) && strings.EqualFold(host, s.Host)
}

// Owns reports whether a URL is on the site. The same host under another scheme is not.
func (s Site) Owns(address string) bool {
	u, err := url.Parse(address)
	return err == nil && u.Scheme == s.Scheme && s.OwnsHost(u.Host)
}
