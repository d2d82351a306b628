package identify

import (
	"net/http"
	"net/netip"
	"testing"
)

func TestTheClientIsTheLastHopThatIsNoProxy(t *testing.T) {
	res := &Resolver{proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fd00::/8")}}
	for _, tt := range []struct {
		peer string
		hops []string
		want string
	}{
		{"192.0.2.1:80", []string{"203.0.113.1"}, "192.0.2.1"},
		{"192.0.2.1", nil, "192.0.2.1"},
		{"[::ffff:192.0.2.1]:80", nil, "192.0.2.1"},
		{"[fe80::1%eth0]:80", nil, "fe80::1"},
		{"2001:db8::1:80", nil, "2001:db8::1:80"},
		{"@", []string{"203.0.113.1"}, "invalid IP"},
		{"10.0.0.1:80", nil, "10.0.0.1"},
		{"10.0.0.1:80", []string{"198.51.100.1, 203.0.113.1"}, "203.0.113.1"},
		{"[fd00::1]:80", []string{"198.51.100.1", "203.0.113.1:443 ,10.0.0.2", "[fd00::2]:1"}, "203.0.113.1"},
		{"10.0.0.1:80", []string{"2001:db8::1"}, "2001:db8::1"},
		{"10.0.0.1:80", []string{"10.0.0.3, 10.0.0.2"}, "10.0.0.3"},
		{"10.0.0.1:80", []string{",10.0.0.2"}, "10.0.0.2"},
		{"10.0.0.1:80", []string{"203.0.113.1,"}, "10.0.0.1"},
		{"10.0.0.1:80", []string{"203.0.113.1, unknown, 10.0.0.2"}, "10.0.0.2"},
		{"10.0.0.1:80", []string{"203.0.113.1:port"}, "10.0.0.1"},
	} {
		r := &http.Request{RemoteAddr: tt.peer, Header: http.Header{"X-Forwarded-For": tt.hops}}
		if got := res.ClientAddress(r); got.String() != tt.want {
			t.Errorf("%s with %q: %s, want %s", tt.peer, tt.hops, got, tt.want)
		}
	}
	r := &http.Request{RemoteAddr: "10.0.0.1:80", Header: http.Header{"X-Forwarded-For": {"203.0.113.1, 10.0.0.2"}}}
	if allocations := testing.AllocsPerRun(10, func() { res.ClientAddress(r) }); allocations > 0 {
		t.Errorf("%v allocations behind a proxy", allocations)
	}
}
