package route_test

import (
	"mime/multipart"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

// FuzzPath holds the parser against the standard library's reading of a path.
func FuzzPath(f *testing.F) {
	for _, seed := range []string{"/", "/a/b/", "//a/./b", "/a/%2e%2e/b", "/a/b%2fc", "/a/..;/b", "/a/%2573", "/a/é", "/a/.b", "/a/b;c%3F"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		req, err := route.Plain.Map("DELETE", raw, "")
		if err != nil || route.InRegistry(req.Path) {
			return
		}
		decoded, err := url.PathUnescape(raw)
		if err != nil {
			t.Fatalf("took bad escapes: %v", err)
		}
		if want := path.Join("remote", decoded); req.Need.Resource != want {
			t.Fatalf("judged %q, but a file server means %q", req.Need.Resource, want)
		}
		for _, alias := range req.Need.Aliases {
			if path.Clean(alias) != alias {
				t.Fatalf("the alias %q is not clean", alias)
			}
		}
	})
}

// FuzzMap shows that no request leaves the resources that tables may name, least of all for the auth API's.
func FuzzMap(f *testing.F) {
	f.Add("PUT", "/v2/a/manifests/1", "tag=2", "")
	f.Add("POST", "/v2/a/blobs/uploads/", "mount="+digest+"&from=b", "")
	f.Add("DELETE", "/api/v2/locals/a/objects/b*", "", "")
	f.Add("PUT", "/api/v2/remotes/a/files/b%2fc", "", "")
	f.Add("POST", "/api/v2/remotes", "", `{"name":"a","github_app":"b"}`)
	f.Add("POST", "/api/v2/virtuals", "", `{"name":"a","members":["b"]}`)
	f.Add("POST", "/api/v2/probe", "", `{"remote":"a","path":"b"}`)
	f.Add("POST", "/a.git/info/lfs/objects/batch", "", `{"operation":"download"}`)
	f.Add("PUT", "/a/b%2541/maven-metadata.xml", "", "")
	f.Fuzz(func(t *testing.T, method, raw, query, body string) {
		for _, table := range []*route.Table{route.ArtifactAPI, route.Plain, route.Packages} {
			req, err := table.Map(method, raw, query)
			if err != nil || req.HasBody() && req.ReadBody([]byte(body), nil) != nil {
				continue
			}
			if open := req.Kind == route.Open || req.Kind == route.Ping || req.Kind == route.Token; open != (req.Needs() == nil) {
				t.Fatalf("kind %d needs %q", req.Kind, describe(req))
			}
			if _, err := acl.ParseBindingScope(req.Repository); err != nil && req.Kind == route.Creation {
				t.Fatalf("the new repository %q cannot be owned: %v", req.Repository, err)
			}
			for _, n := range req.Needs() {
				checkNeed(t, n)
			}
		}
	})
}

func checkNeed(t *testing.T, n route.Need) {
	t.Helper()
	if n.Extent != route.Prefixed && path.Clean(n.Resource) != n.Resource {
		t.Fatalf("%q is not clean", n.Resource)
	}
	for _, guarded := range []string{"principals", "groups", "roles", "grants", "audit"} {
		if strings.HasPrefix(n.Resource, "admin/"+guarded) {
			t.Fatalf("%q belongs to the auth API", n.Resource)
		}
	}
	if (n.Access == route.ByExistence) != (len(n.Probes) > 0) {
		t.Fatalf("%v has the probes %q", n, n.Probes)
	}
	for _, target := range n.Probes {
		if _, err := url.ParseRequestURI(target); err != nil || strings.ContainsAny(target, "?#") {
			t.Fatalf("the probe %q is no path: %v", target, err)
		}
	}
}

// FuzzForm shows that a form which passes whole holds, for the standard library, only the file that was judged.
func FuzzForm(f *testing.F) {
	f.Add(formFields + formFile + formEnd)
	f.Add(formFields + formFile + formFile + formEnd)
	f.Fuzz(func(t *testing.T, body string) {
		needs, end := readForm(t, formType, "", body)
		if end == nil || end.Check([]byte(body)) != nil {
			return
		}
		form := multipart.NewReader(strings.NewReader(body), "boundary")
		for part, err := form.NextPart(); err == nil; part, err = form.NextPart() {
			if name := part.FileName(); name != "" && !strings.HasSuffix(needs, "/"+name) && !strings.HasSuffix(needs+".asc", "/"+name) {
				t.Fatalf("judged as %q, but it holds %q", needs, name)
			}
		}
	})
}
