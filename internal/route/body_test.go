package route_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

const (
	newRemote  = "POST /api/v2/remotes"
	newVirtual = "POST /api/v2/virtuals"
	probe      = "POST /api/v2/probe"
)

func TestABodyNarrowsWhatIsNeeded(t *testing.T) {
	hosts, err := route.ParseHosts([]string{"Mirror.example.com", "*.cdn.example.com", "ports.example.com:443"})
	if err != nil {
		t.Fatal(err)
	}
	const a, all = "create on admin/remotes/a", "; read on all of remote/*"
	at := func(url string) string { return `{"name":"a","base_url":"` + url + `"}` }
	for _, tt := range []struct{ name, line, body, want string }{
		{"a local repository needs only its name", newRemote, `{"name":"a","base_url":"","mirrorlist":null}`, a},
		{"keys match in any case and the last wins", newRemote, `{"name":"mine","NAME":"a"}`, a},
		{"escapes in keys count", newRemote, `{"name":"mine","n\u0061me":"a"}`, a},
		{"a later null changes nothing", newRemote, `{"name":"a","name":null}`, a},
		{"only the first value counts", newRemote, `{"name":"a"}{"name":"mine"}`, a},
		{"keys fold as Unicode does", newRemote, `{"name":"a","baſe_url":"http://x.example.com"}`, a + all},
		{"a listed host is free", newRemote, at("https://MIRROR.example.com:8443/x"), a},
		{"a subdomain of a wildcard is free", newRemote, at("https://eu.cdn.example.com"), a},
		{"a listed port may be implied", newRemote, at("https://ports.example.com"), a},
		{"another port is not listed", newRemote, at("http://ports.example.com"), a + all},
		{"a longer name is not listed", newRemote, at("https://notcdn.example.com"), a + all},
		{"a user name is no host", newRemote, at("https://mirror.example.com@x.example.com"), a + all},
		{"another scheme is not listed", newRemote, at("file://mirror.example.com/etc"), a + all},
		{"a mirror counts like base_url", newRemote, `{"name":"a","mirrorlist":["http://x.example.com"]}`, a + all},
		{
			"a remote lends releases and an app", newRemote, `{"name":"a","releases_remote":"b","github_app":"c"}`,
			a + "; read on all of remote/b/*; read on admin/github-apps/c",
		},
		{
			"a virtual lends its members", newVirtual, `{"name":"v","members":["a","b"]}`,
			"create on admin/virtuals/v; read on all of remote/a/*; read on all of remote/b/*",
		},
		{
			"an update keeps the name in its URL", "PUT /api/v2/virtuals/v", `{"name":"*","Members":["a"]}`,
			"write on admin/virtuals/v; read on all of remote/a/*",
		},
		{"a probe reads one path", probe, `{"remote":"hub","path":"/a/./b"}`, "read on remote/hub/a/b"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			req := mustMap(t, route.ArtifactAPI, tt.line)
			if err := req.ReadBody([]byte(tt.body), hosts); err != nil || describe(req) != tt.want {
				t.Errorf("got %q, %v\nwant %q", describe(req), err, tt.want)
			}
		})
	}
}

func TestABadBodyNamesItsFaultAndChangesNothing(t *testing.T) {
	tests := []struct{ line, body, want string }{
		{newRemote, ``, "not a JSON object"},
		{newRemote, `["a"]`, "not a JSON object"},
		{newRemote, "\ufeff{}", "byte-order mark"},
		{newRemote, `{"name":1}`, "name in the body"},
		{newRemote, `{"name":"a","releases_remote":"b/c"}`, "releases_remote:"},
		{newRemote, `{"name":"a","github_app":"../x"}`, "github_app:"},
		{newRemote, `{"name":"a"}` + strings.Repeat(" ", route.MaxBodySize), "at most"},
		{newVirtual, `{"name":"v","members":["mine/x"]}`, "members:"},
		{newVirtual, `{"name":"v","members":[` + strings.Repeat(`"a",`, 1000) + `"a"]}`, "1000 at most"},
		{probe, `{"remote":"a/b","path":"x"}`, "remote:"},
		{probe, `{"remote":"a","path":"%2e%2e/b/x"}`, "path:"},
	}
	for _, name := range []string{"", "*", "a*", "a/b", "{self}", "a}", "a%2fb", ".", "...", " a", `a\\b`, `a\n`, strings.Repeat("a", 256)} {
		tests = append(tests, struct{ line, body, want string }{newRemote, `{"name":"` + name + `"}`, "name:"})
	}
	for _, tt := range tests {
		req := mustMap(t, route.ArtifactAPI, tt.line)
		before := describe(req)
		if err := req.ReadBody([]byte(tt.body), nil); err == nil || !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%.60s: got %v, want %q", tt.body, err, tt.want)
		}
		if describe(req) != before || req.Repository != "" {
			t.Errorf("%.60s changed the request to %s", tt.body, describe(req))
		}
	}
}

func TestAHostEntryIsNoURL(t *testing.T) {
	for _, entry := range []string{"", "*", "https://example.com", "example.com/x", "a.*.example.com", "me@example.com", ".example.com", "example.com:x"} {
		if _, err := route.ParseHosts([]string{entry}); err == nil {
			t.Errorf("%q was taken", entry)
		}
	}
}
