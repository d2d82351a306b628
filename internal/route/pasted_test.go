package route_test

import (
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
	if pasted, err := route.Plain.Paste("https://me:SEC/RET@a.example/x"); err == nil {
		t.Errorf("a password with a slash passes for a path: %q", pasted)
	}
	for _, resource := range []string{"remote/a.b/c:d", "/remote/a", "./remote/a", "*", "admin/principals/user:al", "other/v2/x"} {
		if route.IsURL(resource) {
			t.Errorf("%s is taken for a URL", resource)
		}
	}
}
