//go:build e2e

package packages_test

import (
	"crypto/sha256"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const (
	platform        = runtime.GOOS + "_" + runtime.GOARCH
	providerFile    = "terraform-provider-greeter_v1.0.0"
	providerArchive = "api/v1/local/team/acme/greeter/terraform-provider-greeter_1.0.0_" + platform + ".zip"
)

// terraformRegistry has ArtifactAPI's paths for providers, and names a folder in an archive as its module.
const terraformRegistry = `location = /api/v1/remote/modules/team/greeter/any/1.0.0/download {
    add_header X-Terraform-Get "./files//greeter?archive=zip&b=2&a=1";
    return 204;
}
gzip on;
gzip_types *;`

// signedProvider is what a registry holds of one version of a provider.
type signedProvider struct{ archive, sums, signature, key string }

func makeProvider(t *testing.T) signedProvider {
	harness.Require(t, "gpg", "apt-get install gnupg")
	p := signedProvider{archive: zipped(t, map[string]string{providerFile: greeting})}
	p.sums = fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(p.archive)), filepath.Base(providerArchive))
	sh := new(stack.Front).Shell(t, "")
	stack.WriteFile(t, sh.Home, "sums", p.sums)
	sh.Run(t, `trap 'gpgconf --kill gpg-agent' EXIT
gpg --batch --passphrase '' --quick-generate-key providers@example.com rsa2048 sign never
gpg --batch --detach-sign sums
gpg --armor --export > key`)
	p.signature, p.key = stack.ReadFile(t, filepath.Join(sh.Home, "sums.sig")), stack.ReadFile(t, filepath.Join(sh.Home, "key"))
	return p
}

func (p signedProvider) publish(t *testing.T, s site) {
	const provider, mirror, module = "terraform/v1/providers/team/greeter/", remotes + "mirror/example.com/team/greeter/", remotes + "modules/team/greeter/any/"
	for path, content := range map[string]string{
		".well-known/terraform.json": `{"providers.v1": "/terraform/v1/providers/", "modules.v1": "/api/v1/remote/modules/"}`,

		provider + "versions": fmt.Sprintf(`{"versions": [{"version": "1.0.0", "protocols": ["5.0"], "platforms": [{"os": %q, "arch": %q}]}]}`,
			runtime.GOOS, runtime.GOARCH),
		provider + "1.0.0/download/" + runtime.GOOS + "/" + runtime.GOARCH: fmt.Sprintf(`{"protocols": ["5.0"], "os": %q, "arch": %q, "filename": %q,
			"download_url": %q, "shasums_url": %q, "shasums_signature_url": "../../sha256sums.sig", "shasum": %q,
			"signing_keys": {"gpg_public_keys": [{"ascii_armor": %q}]}}`, runtime.GOOS, runtime.GOARCH, filepath.Base(providerArchive),
			s.URL+"/"+providerArchive, "/"+provider+"1.0.0/sha256sums", strings.Fields(p.sums)[0], p.key),
		provider + "1.0.0/sha256sums": p.sums, provider + "1.0.0/sha256sums.sig": p.signature, providerArchive: p.archive,

		mirror + "index.json": `{"versions": {"1.0.0": {}}}`,
		mirror + "1.0.0.json": `{"archives": {"` + platform + `": {"url": "greeter.zip"}}}`, mirror + "greeter.zip": p.archive,

		module + "versions":    `{"modules": [{"versions": [{"version": "1.0.0"}]}]}`,
		module + "1.0.0/files": zipped(t, map[string]string{"greeter/main.tf": "# " + greeting}),
	} {
		s.files.Put(t, path, content)
	}
}

func requiring(source string) string {
	return fmt.Sprintf("terraform {\n  required_providers {\n    greeter = { source = %q }\n  }\n}\n", source)
}

func TestTerraformInit(t *testing.T) {
	t.Parallel()
	tool := "terraform"
	if _, err := exec.LookPath(tool); err != nil {
		tool = "tofu"
	}
	if _, err := exec.LookPath(tool); err != nil {
		t.Skip("this test needs tofu (https://opentofu.org/docs/intro/install/) or terraform on PATH")
	}
	provider := makeProvider(t)
	for _, front := range []string{"gateway", "nginx"} {
		files := stack.StartFileServer(t, terraformRegistry)
		s := site{stack.Fronts[front](t, files.URL), files}
		provider.publish(t, s)
		token := s.Server.Account(t, "ci", "read:remote/team/*", "read:remote/mirror/*", "read:remote/modules/*")
		showProvider := "cat .terraform/providers/*/team/greeter/1.0.0/" + platform + "/" + providerFile
		for name, c := range map[string]struct{ configuration, settings, fetched string }{
			"provider": {requiring(s.Address + "/team/greeter"), "", showProvider},
			"mirror": {
				requiring("example.com/team/greeter"),
				fmt.Sprintf("provider_installation {\n  network_mirror { url = %q }\n}\n", s.URL+"/"+remotes+"mirror/"), showProvider,
			},
			"module": {fmt.Sprintf("module \"m\" { source = %q }\n", s.Address+"/team/greeter/any"), "", "cat .terraform/modules/m/greeter/main.tf"},
		} {
			t.Run(front+" "+name, func(t *testing.T) {
				shell := func(token string) *stack.Shell {
					sh := s.Shell(t, token)
					stack.WriteFile(t, sh.Home, "main.tf", c.configuration)
					stack.WriteFile(t, sh.Home, ".terraformrc", c.settings)
					sh.Export("CHECKPOINT_DISABLE=1", "TF_CLI_ARGS=-no-color", "SSL_CERT_FILE="+s.CA.CertFile)
					return sh
				}
				initialize, login := tool+" init\n", stack.Documented(t, "terraform login")
				if front != "gateway" {
					// Forward-auth sees no answers, so it signs nothing: the login reaches the registry, and not the files.
					shell(token).Refused(t, login+initialize, `(?s)(checksums|bad\s+response\s+code|unsuccessful\s+request).*401`)
					return
				}
				shell("").Refused(t, initialize, `401|credentials`)
				user := shell(token)
				output := user.Run(t, login+initialize)
				if got := user.Run(t, c.fetched); !strings.Contains(got, greeting) {
					t.Errorf("%s prints %q", c.fetched, got)
				}
				if kept := user.Run(t, "find . -type f ! -name .terraformrc -exec cat {} +"); strings.Contains(output+kept+s.Server.Logs(), "aapi-signature") {
					t.Error("a signature is in what Terraform prints or keeps, or in the server's log")
				}
			})
		}
	}
}
