package route_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

func TestAPastedURLResolvesAndLosesItsCredentials(t *testing.T) {
	for _, c := range []struct {
		table      *route.Table
		capability acl.Capability
		text, want string
	}{
		{route.ArtifactAPI, acl.Read, " https://me:SECRET@a.example:8443/api/v1/remote/pypi/simple/x/?key=SECRET#SECRET\n", "remote/pypi/simple/x"},
		{route.ArtifactAPI, acl.Read, "HTTP://me:SEC@RET@[::1]:80/api/v1/virtual/all/a b.txt", "virtual/all/a b.txt"},
		{route.ArtifactAPI, acl.Read, "sparse+https://a.example/api/v1/remote/npm/@acme%2fui", "remote/npm/@acme/ui"},
		{route.ArtifactAPI, acl.Read, "localhost:8080/v2/hub/app/tags/list", "remote/hub/app/tags/list"},
		{route.ArtifactAPI, acl.Read, "api/v1/local/team/a", "remote/team/a"},
		{route.ArtifactAPI, acl.Create, "/api/v2/remotes/team/files/a", "remote/team/a"},
		{route.ArtifactAPI, acl.Create, "https://a.example/api/v1/remote/team/a", "remote/team/a"}, // uploads go elsewhere
		{route.ArtifactAPI, acl.Delete, "https://a.example/api/v1/local/team/a", "remote/team/*"},
		{route.ArtifactAPI, acl.Write, "a.example/hub/app:1.0", "remote/hub/app/manifests/1.0"},
		{route.ArtifactAPI, acl.Read, "oci://a.example/hub/app:1.0@sha256:ab", "remote/hub/app/manifests/sha256:ab"},
		{route.ArtifactAPI, acl.Read, "a.example:5000/hub/library/app", "remote/hub/library/app/manifests/latest"},
		{route.Plain, acl.Read, "docker://a.example/hub/app", "remote/hub/app/manifests/latest"},
		{route.Plain, acl.Read, "a.example/hub/app", "remote/hub/app"},
		{route.ArtifactAPI, acl.Read, "a.example/ui/remotes", "other/ui/remotes"},
		{route.ArtifactAPI, acl.Read, "https://a.example/hub/app", "other/hub/app"},
		{route.ArtifactAPI, acl.Read, `"https://me:SECRET@a.example/api/v1/remote/a/x"`, "remote/a/x"},
		{route.ArtifactAPI, acl.Read, "<https://a.example/api/v1/remote/a/g%2B%2B>", "remote/a/g++"},
		{route.ArtifactAPI, acl.Read, "//me:SECRET@a.example/api/v1/remote/npm/", "remote/npm"},
		{route.Plain, acl.Read, "http://nexus:8081/npm/@acme/ui@1.2.3/a?from=https://b.example/", "remote/npm/@acme/ui@1.2.3/a"},
		{route.Plain, acl.Read, "https://a.example/remote/a:1", "remote/remote/a:1"},
		{route.Plain, acl.Delete, "/builds/old", "remote/builds/old/*"},
	} {
		pasted, err := c.table.Paste(c.text)
		if !route.IsURL(c.text) || err != nil || strings.Contains(pasted.String(), "RET") {
			t.Errorf("%q: got %q, %v", c.text, pasted, err)
		}
		if again, _ := c.table.Paste(pasted.String()); again != pasted {
			t.Errorf("%q reads as %q the second time", pasted, again)
		}
		if req, err := c.table.Resolve(pasted, c.capability); err != nil || req.Need.Pattern(req.Need.Resource) != c.want {
			t.Errorf("%s %q: got %v, %v, want %s", c.capability, c.text, req.Need, err, c.want)
		}
	}
	for _, password := range []string{"SEC/RET", "/SECRET", "12/SECRET", "12#SECRET", "S@EC/RET", "S@EC?RET"} {
		if pasted, err := route.Plain.Paste("https://me:" + password + "@a.example/x"); err == nil {
			t.Errorf("the password %s passes for a host and a path: %q", password, pasted)
		}
	}
	for _, resource := range []string{"remote/a.b/c:d", "/remote/a", "./remote/a", "*", "admin/principals/user:al", "other/v2/x"} {
		if route.IsURL(resource) {
			t.Errorf("%s is taken for a URL", resource)
		}
	}
}

// FuzzPasted shows that what is kept of a URL holds no credential by the standard library's reading, stays
// the same when it is pasted again, and names only resources that a request can.
func FuzzPasted(f *testing.F) {
	for _, seed := range []string{
		"https://me:pw@a.example:8443/api/v1/remote/a/%2e%2e/b?k=v#f", "a.example/hub/app:1.0@sha256:ab", "docker://[::1]/hub/app",
		"<//a.example/v2/hub/app/manifests/1?tag=a%26b&x>", "api/v2/remotes/a/files/b c/*", "/api/v2/auth/grants", "'https://me:1/pw@a.example'",
		"'a.example/\f'", "me:pw@api/x", "//@0", "// .0",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !route.IsURL(text) {
			return
		}
		for _, table := range []*route.Table{route.ArtifactAPI, route.Plain} {
			pasted, err := table.Paste(text)
			if err != nil {
				continue
			}
			if u, err := url.Parse(pasted.String()); err == nil && (u.User != nil || u.Fragment != "") {
				t.Fatalf("%q keeps a credential: %q", text, pasted)
			}
			if again, err := table.Paste(pasted.String()); err != nil || again != pasted {
				t.Fatalf("%q reads as %q, and then as %q, %v", text, pasted, again, err)
			}
			for _, c := range acl.All.List() {
				req, err := table.Resolve(pasted, c)
				if resource := req.Need.Resource; err == nil && (slices.Contains(strings.Split(resource, "/"), "..") || strings.HasPrefix(resource, "admin/grants")) {
					t.Fatalf("%s %q names %q", c, text, resource)
				}
			}
		}
	})
}
