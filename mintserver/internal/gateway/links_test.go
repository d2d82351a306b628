package gateway_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/gateway"
)

// echoLinks answers with the header that the query names.
func echoLinks(w http.ResponseWriter, r *http.Request) {
	w.Header().Set(r.URL.Query().Get("name"), r.URL.Query().Get("value"))
}

func TestLinksLeadBackThroughTheGateway(t *testing.T) {
	upstream := serve(t, echoLinks)
	const public = "https://artifacts.example.com"
	port := upstream[strings.LastIndex(upstream, ":"):]
	for _, ownHost := range []bool{false, true} {
		g := front(t, upstream+"/base/a%20b/", func(c *gateway.Config) { c.OwnHost = ownHost })
		cases := []struct{ name, sent, want string }{
			{"Location", "/base/a%20b/v2/x/blobs/uploads/1?_state=%3D/base/a%20b#c", "/v2/x/blobs/uploads/1?_state=%3D/base/a%20b#c"},
			{"Location", public + "/base/a%20b/@s%2fn", public + "/@s%2fn"},
			{"Location", upstream + "/base/a%20b/x", public + "/x"},
			{"Location", strings.TrimPrefix(upstream, "http:") + "/%62ase/a b/x", public + "/x"},
			{"Location", "HTTPS://Artifacts.example.com:443/base/a%20b?x", "HTTPS://Artifacts.example.com:443/?x"},
			{"Location", "/base/a%20b//other.example.com/x", public + "//other.example.com/x"},
			{"Location", `/base/a%20b/\other.example.com`, public + `/\other.example.com`},
			{"Content-Location", "/base/a%20b/x", "/x"},
			{"Link", `</base/a%20b/x?n=1>; rel="next", <` + upstream + `/base/a%20b/y>; title="/base/a%20b/z"`, `</x?n=1>; rel="next", <` + public + `/y>; title="/base/a%20b/z"`},
			{"Refresh", "0; URL='/base/a%20b/x'", "0; URL='/x'"},
			{"Www-Authenticate", `Bearer realm="` + upstream + `/base/a%20b/token",service="r"`, `Bearer realm="` + public + `/token",service="r"`},

			{name: "Location", sent: "/base/a%20bc/x"},
			{name: "Location", sent: "/base%2fa%20b/x"},
			{name: "Location", sent: "/v2/x"},
			{name: "Location", sent: "base/a%20b/x"},
			{name: "Location", sent: upstream + "/elsewhere"},
			{name: "Location", sent: "https://store.example.com/base/a%20b/x?signature=1"},
			{name: "Location", sent: "https://artifacts.example.com:1/base/a%20b/x"},
			{name: "Location", sent: "https://artifacts.example.com@store.example.com/base/a%20b/x"},
			{name: "Www-Authenticate", sent: `Basic realm="/base/a%20b"`},
			{name: "X-Checksum-Of", sent: "/base/a%20b/x"},
		}
		if !ownHost {
			cases = append(cases, struct{ name, sent, want string }{"Location", "http://artifacts.example.com" + port + "/base/a%20b/dir/", public + "/dir/"})
		}
		for _, tt := range cases {
			if tt.want == "" {
				tt.want = tt.sent
			}
			if got := get(t, g.URL, "/?"+url.Values{"name": {tt.name}, "value": {tt.sent}}.Encode()).header.Get(tt.name); got != tt.want {
				t.Errorf("own host %t: %s: %s\n got %s\nwant %s", ownHost, tt.name, tt.sent, got, tt.want)
			}
		}
	}
}

func TestALinkNamesTheHostThatATrustedProxyWasAskedFor(t *testing.T) {
	g := front(t, serve(t, echoLinks)+"/base", func(c *gateway.Config) { c.Origin = origin{trusted: true} })
	got := get(t, g.URL, "/?name=Location&value=http://artifacts.example.com/base/x", "X-Forwarded-Host: outer.example.com, inner").header.Get("Location")
	if got != "https://outer.example.com/x" {
		t.Errorf("Location is %s", got)
	}
}

func TestTheUpstreamCanBeSentItsOwnName(t *testing.T) {
	upstream := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Host, " ", r.Header.Get("X-Forwarded-Host"), " ", r.Header.Get("Destination"))
	})
	for ownHost, want := range map[bool]string{
		false: "artifacts.example.com artifacts.example.com https://artifacts.example.com/base/b",
		true:  strings.TrimPrefix(upstream, "http://") + " artifacts.example.com " + upstream + "/base/b",
	} {
		g := front(t, upstream+"/base", func(c *gateway.Config) { c.OwnHost = ownHost })
		if got := get(t, g.URL, "/a", "Destination: https://artifacts.example.com/b").body; got != want {
			t.Errorf("own host %t: the upstream got %q, want %q", ownHost, got, want)
		}
	}
}
