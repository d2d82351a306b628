//go:build e2e

package packages_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// urllibUpload sends the whole body without a login, and again with it once it has read the challenge.
const urllibUpload = `import os, urllib.request as request
url, token = f"https://{os.environ['ARTIFACTS']}/builds/large", os.environ["ARTIFACTAPI_TOKEN"]
logins = request.HTTPPasswordMgrWithDefaultRealm()
if token:
    logins.add_password(None, url, "token", token)
request.build_opener(request.HTTPBasicAuthHandler(logins)).open(request.Request(url, bytes(30 << 20), method="PUT"))
`

func TestUrllibReadsTheChallengeAfterALargeBody(t *testing.T) {
	t.Parallel()
	harness.Require(t, "python3", "apt-get install python3")
	// With forward-auth the body is the proxy's to drain. nginx does, and Caddy does not.
	for _, front := range []string{"gateway", "nginx"} {
		t.Run(front, func(t *testing.T) {
			files := stack.StartFileServer(t, "")
			f := stack.Fronts[front](t, files.URL, "--routes", "plain")
			shell := func(token string) *stack.Shell {
				sh := f.Shell(t, token)
				sh.Export("SSL_CERT_FILE=" + f.CA.CertFile)
				stack.WriteFile(t, sh.Home, "upload.py", urllibUpload)
				return sh
			}
			const upload = "python3 upload.py"
			shell("").Refused(t, upload, "HTTP Error 401")
			shell(f.Server.Account(t, "reader", "read:remote/builds/*")).Refused(t, upload, "HTTP Error 403")
			shell(f.Server.Account(t, "ci", "create:remote/builds/*")).Run(t, upload)
			if stored, err := os.Stat(filepath.Join(files.Root, "builds/large")); err != nil || stored.Size() != 30<<20 {
				t.Errorf("the upstream holds %v, %v", stored, err)
			}
		})
	}
}
