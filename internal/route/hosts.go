package route

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// Hosts lists where a remote may point without its author being able to read every repository.
type Hosts []host

type host struct {
	name string // a leading dot stands for any subdomain
	port string // empty is any port
}

// ParseHosts reads entries such as example.com, example.com:8443 and *.example.com.
func ParseHosts(entries []string) (Hosts, error) {
	var hosts Hosts
	for _, entry := range entries {
		text, wildcard := strings.CutPrefix(strings.ToLower(strings.TrimSpace(entry)), "*.")
		u, err := url.Parse("//" + text)
		if err != nil || u.Host != text || u.Hostname() == "" || strings.Contains(text, "*") || text[0] == '.' {
			return nil, fmt.Errorf("entry %d is not a host: write example.com, example.com:8443 or *.example.com", len(hosts)+1)
		}
		h := host{name: u.Hostname(), port: u.Port()}
		if wildcard {
			h.name = "." + h.name
		}
		hosts = append(hosts, h)
	}
	return hosts, nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

func (hosts Hosts) allow(address string) bool {
	u, err := url.Parse(address)
	if err != nil || defaultPorts[u.Scheme] == "" {
		return false
	}
	name, port := strings.ToLower(u.Hostname()), cmp.Or(u.Port(), defaultPorts[u.Scheme])
	return slices.ContainsFunc(hosts, func(h host) bool {
		return (h.port == "" || h.port == port) && (h.name == name || h.name[0] == '.' && strings.HasSuffix(name, h.name))
	})
}
