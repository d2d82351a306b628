package artifactapitest_test

import (
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// packageType is what ArtifactAPI's documentation has the clients of one type send.
type packageType struct {
	name string
	// scheme is what the client writes before its token.
	scheme string
	// reads are the paths below a repository, from the index to the package.
	reads []string
	// publish and withdraw are requests to a local repository called {r}.
	publish, withdraw []string
	// virtual and released say that the type has virtuals, and remotes made from GitHub's releases.
	virtual, released bool
}

const (
	files  = "PUT /api/v2/remotes/{r}/files/"
	module = "example.com/!acme/hello/@v/"
	galaxy = "api/v3/collections/acme/hello/"
)

var packageTypes = []packageType{
	{name: "generic", scheme: "Bearer ", reads: []string{"acme/tool/releases/download/v1/tool"}, publish: []string{files + "f.tgz"}},
	{name: "alpine", scheme: "Basic ", reads: []string{"x86_64/APKINDEX.tar.gz", "x86_64/tool-1.0-r0.apk"}, virtual: true, released: true},
	{
		name: "deb", scheme: "Basic ", virtual: true, released: true,
		reads: []string{"dists/trixie/InRelease", "dists/trixie/main/binary-amd64/by-hash/SHA256/0f3a", "pool/tool_1.0~rc1+b1_amd64.deb"},
	},
	{name: "rpm", scheme: "Basic ", reads: []string{"repodata/repomd.xml", "acme/tool/releases/download/v1/tool-1.0-1.x86_64.rpm"}, released: true},
	{
		name: "ansible", scheme: "Token ", virtual: true,
		reads: []string{
			"api/", "api/v3/imports/collections/acme-hello-1.0.0/", galaxy, galaxy + "versions/?limit=100", "artifacts/acme-hello-1.0.0.tar.gz",
		},
		publish: []string{"POST /api/v1/local/{r}/api/v3/artifacts/collections/"},
	},
	{name: "cargo", reads: []string{"config.json", "he/ll/hello", "crates/hello/hello-1.0.0.crate"}},
	{
		name: "gems", virtual: true, reads: []string{"versions", "names", "info/hello", "quick/Marshal.4.8/hello-1.0.0.gemspec.rz", "gems/hello-1.0.0.gem"},
		publish: []string{"POST /api/v1/local/{r}/api/v1/gems"}, withdraw: []string{"DELETE /api/v1/local/{r}/api/v1/gems/yank"},
	},
	{
		name: "goproxy", scheme: "Basic ", virtual: true, reads: []string{module + "list", "example.com/!acme/hello/@latest", module + "v1.0.0.zip"},
		publish: []string{files + module + "v2.0.0.zip", files + module + "v2.0.0.mod", files + module + "v2.0.0.info"},
	},
	{name: "helm", scheme: "Basic ", virtual: true, reads: []string{"index.yaml", "hello-1.0.0.tgz"}, publish: []string{files + "hello-2.0.0.tgz"}},
	{
		name: "npm", scheme: "Bearer ", virtual: true, reads: []string{"hello", "@acme%2fhello", "@acme/hello/-/hello-1.0.0.tgz"},
		publish: []string{"PUT /api/v1/local/{r}/other", "PUT /api/v1/local/{r}/@acme%2fother"},
	},
	{name: "nuget", scheme: "Basic ", reads: []string{"v3/index.json", "v3-flatcontainer/hello/index.json", "v3-flatcontainer/hello/1.0.0/hello.1.0.0.nupkg"}},
	{
		name: "puppet", scheme: "Bearer ", virtual: true, publish: []string{files + "acme-hello-2.0.0.tar.gz"},
		reads: []string{"v3/modules/acme-hello", "v3/releases?module=acme-hello", "v3/files/acme-hello-1.0.0.tar.gz"},
	},
	{name: "pypi", scheme: "Basic ", reads: []string{"simple/hello/", "pypi/hello/1.0/json", "packages/hello-1.0-py3-none-any.whl"}},
	{
		name: "terraform", scheme: "Bearer ", reads: []string{"hello/versions", "hello/1.0.0/download/linux/amd64", "hello/1.0.0/sha256sums.sig"},
		publish: []string{files + "acme/hello/terraform-provider-hello_2.0.0_linux_amd64.zip"},
	},
	{name: "vcs", scheme: "Basic ", reads: []string{"acme/tool/archive/refs/tags/v1.tar.gz", "acme/tool/releases/latest/download/tool"}},
}

// flows sends one package type's requests through an enforcing gateway.
type flows struct {
	packageType
	server   *servertest.Server
	accounts int
}

// status follows redirects, as the clients do.
func (f *flows) status(t *testing.T, token, request, body string) int {
	t.Helper()
	method, target, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(t.Context(), method, f.server.URL+f.named(target), strings.NewReader(f.named(body)))
	if err != nil {
		t.Fatal(err)
	}
	if token != "" {
		if f.scheme == "Basic " {
			token = base64.StdEncoding.EncodeToString([]byte("ci:" + token))
		}
		req.Header.Set("Authorization", f.scheme+token)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	_, _ = io.Copy(io.Discard, resp.Body)
	return resp.StatusCode
}

func (f *flows) named(text string) string { return strings.ReplaceAll(text, "{r}", f.name) }

func (f *flows) account(t *testing.T, grants string) string {
	f.accounts++
	return f.server.Account(t, fmt.Sprint(f.name, f.accounts), strings.Fields(f.named(grants))...)
}

// run shows that the requests succeed with enough, and fail with tooLittle and without a token.
func (f *flows) run(t *testing.T, enough, tooLittle string, requests []string) {
	t.Helper()
	allowed, refused := f.account(t, enough), f.account(t, tooLittle)
	for _, request := range requests {
		without, with := f.status(t, "", request, "new"), f.status(t, refused, request, "new")
		if status := f.status(t, allowed, request, "new"); without != 401 || with != 403 || status/100 != 2 {
			t.Errorf("%s: %d without a token, %d with %s, and %d with %s", request, without, with, tooLittle, status, enough)
		}
	}
}

func (f *flows) below(prefix string) (requests []string) {
	for _, path := range f.reads {
		requests = append(requests, "GET "+prefix+path)
	}
	return requests
}

// Images have steps of their own, and are tested with the real clients.
func TestTheDocumentedFlowsOfEachPackageType(t *testing.T) {
	double := artifactapitest.Start(t)
	server := servertest.Start(t, func(c *mintserver.Config) { c.Enforce, c.Gateway.Upstream = true, double.URL })
	server.CloseAnonymous(t)
	admin := server.Account(t, "definer", "read,create,write:*")
	for _, kind := range packageTypes {
		t.Run(kind.name, func(t *testing.T) {
			f := &flows{packageType: kind, server: server}
			define := func(list, fields string) {
				if status := f.status(t, admin, "POST /api/v2/"+list, `{"package_type": "{r}", `+fields+`}`); status != http.StatusCreated {
					t.Fatalf("defining %s: %d", fields, status)
				}
			}
			define("remotes", `"name": "{r}", "repo_type": "local"`)
			for _, path := range f.reads {
				path, _, _ = strings.Cut(path, "?")
				double.Put(f.name, path, "{}")
			}
			const read, neighbours = "read:remote/{r}/*", "read:remote/{r}-other/* create,write,delete:remote/{r}/*"
			f.run(t, read, neighbours, append(f.below("/api/v1/local/{r}/"), f.below("/api/v1/remote/{r}/")...))
			if f.name == "terraform" {
				f.run(t, read, neighbours, f.below("/terraform/v1/providers/{r}/"))
			}
			f.run(t, "create:remote/{r}/*", read, f.publish)
			f.run(t, "delete:remote/{r}/*", "read,create,write:remote/{r}/*", f.withdraw)

			download := f.reads[len(f.reads)-1]
			if f.virtual {
				define("virtuals", `"name": "{r}", "members": ["{r}"]`)
				f.run(t, "read:virtual/{r}/* "+read, read, f.below("/api/v1/virtual/{r}/"))
				f.run(t, "read:virtual/{r}/* "+read, "read:virtual/{r}/*", []string{"GET /api/v1/virtual/{r}/{r}/" + download})
			}
			if f.released {
				define("remotes", `"name": "{r}-github", "releases_remote": "{r}"`)
				f.run(t, "read:remote/{r}-github/* "+read, "read:remote/{r}-github/*", []string{"GET /api/v1/remote/{r}-github/" + download})
			}
			f.run(t, "delete:remote/{r}/*", read, []string{"DELETE /api/v2/remotes/{r}/objects/" + download, "DELETE /api/v2/remotes/{r}/objects/a/*"})
		})
	}
}
