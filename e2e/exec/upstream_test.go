//go:build e2e

package exec_test

import (
	"archive/zip"
	"crypto/sha1"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	commit = "1234567890123456789012345678901234567890"
	pom    = `<project><modelVersion>4.0.0</modelVersion>
<groupId>com.example</groupId><artifactId>greeter</artifactId><version>1.0</version><packaging>pom</packaging></project>`
)

// startUpstream serves images, and for each other tool a package called greeter.
func startUpstream(t *testing.T) string {
	files := stack.StartFileServer(t, fmt.Sprintf(`location /v2/ { proxy_pass %s; proxy_set_header Host $http_host; proxy_redirect ~^https?://[^/]+(/.*)$ $1; absolute_redirect off; }
location /api/v1/ { try_files $uri $uri/index.html =404; }
location /api/v1/remote/tf/team/greeter/any/1.0.0/download { add_header X-Terraform-Get /api/v1/remote/tf/greeter.zip; return 204; }`, stack.StartRegistry(t)))
	var module strings.Builder
	archive := zip.NewWriter(&module)
	stack.Must(t, archive.AddFS(fstest.MapFS{"main.tf": {Data: []byte("# greeter"), Mode: 0o644}}))
	stack.Must(t, archive.Close())
	for path, content := range map[string]string{
		"builds/greeter.txt":             "greeter 1.0",
		"pypi/simple/greeter/index.html": `<!DOCTYPE html><a href="greeter-1.0-py3-none-any.whl">greeter-1.0-py3-none-any.whl</a>`,
		"npm/greeter":                    `{"name": "greeter", "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": {"name": "greeter", "version": "1.0.0"}}}`,
		"git/greeter.git/info/refs":      commit + "\trefs/heads/greeter-1.0\n",
		"git/greeter.git/HEAD":           "ref: refs/heads/greeter-1.0\n",
		"crates/config.json":             `{"dl": "file:///none", "auth-required": true}`,
		"crates/gr/ee/greeter":           `{"name": "greeter", "vers": "1.0.0", "deps": [], "features": {}, "cksum": "` + strings.Repeat("0", 64) + `"}`,
		"tf/team/greeter/any/versions":   `{"modules": [{"versions": [{"version": "1.0.0"}]}]}`,
		"tf/greeter.zip":                 module.String(),

		"go/example.com/greeter/@v/v1.0.0.info":              `{"Version": "v1.0.0"}`,
		"go/example.com/greeter/@v/v1.0.0.mod":               "module example.com/greeter\n",
		"maven/com/example/greeter/1.0/greeter-1.0.pom":      pom,
		"maven/com/example/greeter/1.0/greeter-1.0.pom.sha1": fmt.Sprintf("%x", sha1.Sum([]byte(pom))),
	} {
		files.Put(t, "api/v1/remote/"+path, content)
	}
	files.Put(t, ".well-known/terraform.json", `{"modules.v1": "/api/v1/remote/tf/"}`)
	return files.URL
}

func (s site) publishImages(t *testing.T) {
	publisher := s.Server.Account(t, "publisher", "read,create:remote/*")
	stack.Must(t, s.Images(t, publisher).Push("hub/greeter", "1.0", stack.NewImage(t)))
	sh := s.Shell(t, publisher)
	sh.Provide(stack.Helm(t))
	sh.Export("ARTIFACTAPI_URL="+s.URL, "SSL_CERT_FILE="+s.CA.CertFile)
	stack.WriteFile(t, sh.Home, "greeter/Chart.yaml", "apiVersion: v2\nname: greeter\nversion: 1.0.0\n")
	sh.Run(t, `helm package greeter; `+harness.Binary(t, harness.CLI)+` exec helm push greeter-1.0.0.tgz "oci://$ARTIFACTS/charts"`)
}

const otherPassword = "the-users-own"

// otherRegistry has the same packages behind a password of its own, and must never be sent a token.
type otherRegistry struct {
	// named differs from the site in its host name, and numbered only in its port.
	named, numbered string
}

func startOther(t *testing.T, ca *testcert.Authority, upstream string) *otherRegistry {
	target, err := url.Parse(upstream)
	stack.Must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sent := r.Header.Get("Authorization")
		if token.Carried(sent) {
			t.Errorf("%s sent the token to another registry, for %s", r.UserAgent(), r.URL)
		}
		if _, password, _ := r.BasicAuth(); password != otherPassword && !strings.HasSuffix(sent, otherPassword) {
			w.Header().Set("WWW-Authenticate", `Basic realm="other"`)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue(t, "localhost", "127.0.0.1").TLS}}
	server.StartTLS()
	t.Cleanup(server.Close)
	address := server.Listener.Addr().String()
	return &otherRegistry{strings.Replace(address, "127.0.0.1", "localhost", 1), address}
}
