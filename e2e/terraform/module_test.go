//go:build e2e && vaultprovider

package terraform_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// These tests need HashiCorp's Vault provider, which the others do without, so they have their own tag.

func offerVaultProvider(t *testing.T, w *workspace) {
	t.Helper()
	binary := os.Getenv("E2E_VAULT_PROVIDER")
	if !filepath.IsAbs(binary) {
		t.Fatal("set E2E_VAULT_PROVIDER to the absolute path of terraform-provider-vault, 5.11 or later")
	}
	w.offer("hashicorp/vault", "5.11.0", binary)
}

func installPlugin(t *testing.T, host *harness.Host, command, version string) (sha256 string) {
	t.Helper()
	return host.Install(t, command, harness.BuildVersion(t, harness.Plugin, "", version, host.GOOS))
}

// enableKubernetesAuth points the host at a stand-in API server that vouches for the pod "terraform"
// in "ci", and returns that pod's token.
func enableKubernetesAuth(t *testing.T, host *harness.Host) string {
	t.Helper()
	const subject = "system:serviceaccount:ci:terraform"
	cluster := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"status":{"authenticated":true,"user":{"username":%q,"uid":"1"}}}`, subject)
	}))
	t.Cleanup(cluster.Close)
	host.Write(t, "sys/auth/kubernetes", harness.Fields{"type": "kubernetes"})
	host.Write(t, "auth/kubernetes/config", harness.Fields{
		"kubernetes_host": cluster.URL, "disable_local_ca_jwt": true,
		"kubernetes_ca_cert": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cluster.Certificate().Raw})),
	})
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	check(t, err)
	signed, err := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"sub": subject, "iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
		"kubernetes.io": harness.Fields{"namespace": "ci", "serviceaccount": harness.Fields{"name": "terraform", "uid": "1"}},
	}).SignedString(key)
	check(t, err)
	return signed
}

// engine is the engine example, applied.
type engine struct {
	*workspace
	server       *harness.Server
	host         *harness.Host
	mount        *harness.Mount
	podToken     string
	initialToken string
}

func applyEngineExample(t *testing.T, kind harness.HostKind, tool string) engine {
	t.Helper()
	e := engine{server: lockedServer(t), host: harness.LaunchHost(t, kind, harness.HostOptions{})}
	e.mount, e.podToken = &harness.Mount{Host: e.host, Path: "artifactapi"}, enableKubernetesAuth(t, e.host)
	e.initialToken = e.server.Account(t, "vault", "write:admin/principals/*", "except write:admin/principals/admin")
	e.server.Account(t, "terraform", terraformRights...)
	e.server.Account(t, "cluster")
	e.workspace = newWorkspace(t, tool, append(e.host.Env(), "TF_VAR_base_url="+e.server.URL,
		"TF_VAR_plugin_version=v0.1.0", "TF_VAR_plugin_sha256="+installPlugin(t, e.host, harness.Plugin, "v0.1.0"))...)
	offerVaultProvider(t, e.workspace)
	check(t, os.CopyFS(e.dir, os.DirFS("../../deploy/terraform")))
	e.dir = filepath.Join(e.dir, "examples/engine")
	e.run(success, "init")
	e.applyWithToken(e.initialToken)
	return e
}

func (e engine) applyWithToken(initialToken string) {
	e.t.Helper()
	e.write("once.tfvars", fmt.Sprintf("initial_token = %q\n", initialToken))
	e.apply("-var-file=once.tfvars")
	if _, err := e.server.Client(e.t, initialToken).Whoami(e.t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
		e.t.Fatalf("the token in the state is not dead: %v", err)
	}
}

func (e engine) wantWorking() {
	e.t.Helper()
	e.plan(success)
	_, err := e.server.Client(e.t, e.mount.Creds(e.t, "terraform").Token).Whoami(e.t.Context())
	check(e.t, err)
	_, err = e.server.Client(e.t, e.staticToken()).Whoami(e.t.Context())
	check(e.t, err)
}

// staticToken reads the static role with no more than the policy that the module made for it.
func (e engine) staticToken() string {
	e.t.Helper()
	reader := e.host.Write(e.t, "auth/token/create", harness.Fields{"policies": []string{"artifactapi-pull"}}).Auth.ClientToken
	secret, err := e.host.As(e.t, reader).Logical().Read("artifactapi/static-creds/pull")
	check(e.t, err)
	return fmt.Sprint(secret.Data["token"])
}

func TestTheModuleSetsUpTheEngineAndNeverPutsAnOldTokenBack(t *testing.T) {
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		eachTool(t, func(t *testing.T, tool string) {
			e := applyEngineExample(t, kind, tool)
			e.wantWorking()
			applyCIExample(t, e)

			e.mount.Write(t, "config/rotate-root", nil)
			e.mount.Write(t, "rotate-role/pull", nil)
			e.mount.Write(t, "static-roles/pull", harness.Fields{"overlap": 0})
			e.mount.Write(t, "config", harness.Fields{"rotation_period": 0})
			e.mount.Write(t, "roles/builds", harness.Fields{"scope": []string{}})
			wantParts(t, e.apply("-var-file=once.tfvars"), "0 added, 3 changed, 0 destroyed")
			e.wantWorking()

			sum := installPlugin(t, e.host, "next", "v0.2.0")
			e.edit("main.tf", "version = var.plugin_version, sha256 = var.plugin_sha256", `version = "v0.2.0", command = "next", sha256 = "`+sum+`"`)
			e.apply()
			e.wantWorking()
			mounts, err := e.host.API.Sys().ListMounts()
			check(t, err)
			wantParts(t, mounts["artifactapi/"].RunningVersion, "v0.2.0")

			e.edit("main.tf", "  roles = {", "  initial_token_version = 2\n  roles = {")
			wantParts(t, e.run(failure, "apply", "-auto-approve"), "token")
			e.mount.Creds(t, "terraform")
			fresh, err := e.server.Admin.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "vault"})
			check(t, err)
			e.applyWithToken(fresh.Token)
			e.wantWorking()

			last, static := e.mount.Creds(t, "terraform"), e.staticToken()
			e.run(success, "destroy", "-auto-approve")
			if _, err := e.server.Client(t, last.Token).Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
				t.Fatalf("a lease's token outlived the mount: %v", err)
			}
			if _, err := e.server.Client(t, static).Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
				t.Fatalf("a static role's token outlived the mount: %v", err)
			}
		})
	})
}

// applyCIExample leaves out ArtifactAPI's provider, whose requests have their own test.
func applyCIExample(t *testing.T, e engine) {
	t.Helper()
	w := newWorkspace(t, e.tool, "VAULT_ADDR="+e.host.URL)
	offerVaultProvider(t, w)
	others := regexp.MustCompile(`(?ms)^(provider|resource) "artifactapi.*?^}$|^ +artifactapi = [^\n]*`)
	w.write("main.tf", others.ReplaceAllString(readFile(t, deployExamples+"/ci/main.tf"), ""))
	w.edit("main.tf", "${artifactapi_local_generic.builds.name}", "builds")
	w.edit("main.tf", "/var/run/secrets/kubernetes.io/serviceaccount/token", "pod-token")
	w.write("pod-token", e.podToken)
	w.run(success, "init")
	w.run(success, "plan", "-out=plan")
	wantParts(t, w.run(success, "apply", "plan"), "2 added")
	w.wantNoTokenInState()
	wantAccess(t, e.server, client.CheckRequest{Principal: "builds"}, client.Create, "remote/builds/app.tgz", true)
}
