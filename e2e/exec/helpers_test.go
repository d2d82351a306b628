//go:build e2e

package exec_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	kubelet "k8s.io/kubelet/pkg/apis/credentialprovider/v1"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func (s site) testHelpers(t *testing.T) {
	j := s.job(t, "helpers", nil)
	j.equip(t)
	j.ownFiles(t)
	stack.WriteFile(t, j.Home, ".netrc", "machine "+s.other.named+" login me password "+otherPassword+"\n")
	stack.WriteFile(t, j.Home, ".local/bin/.keep", "")
	j.Export("PATH=" + filepath.Join(j.Home, ".local", "bin") + ":" + j.getenv("PATH"))
	for tool, users := range map[string][]string{"docker": {"docker", "skopeo", "podman"}, "git": {"git"}, "go": {"go"}, "cargo": {"cargo"}} {
		t.Run(tool, func(t *testing.T) {
			shown := j.Run(t, "aapi setup --dry-run "+tool)
			for _, c := range tools {
				if c.program == tool {
					c.require(t)
					j.Refused(t, c.from(s.Address, "site"), refusal)
				}
			}
			if written := j.Run(t, "aapi setup "+tool); written != strings.ReplaceAll(shown, "would write", "wrote") {
				t.Errorf("it showed\n%sand then said\n%s", shown, written)
			}
			if again := j.Run(t, "aapi setup "+tool); !strings.Contains(again, "already") {
				t.Errorf("a second time it says %s", again)
			}
			for _, c := range tools {
				if slices.Contains(users, c.program) {
					j.Run(t, c.from(s.Address, "site"))
					j.Run(t, c.fromOther(s.other))
				}
			}
		})
	}
	j.wantLive(t, 1)
	t.Run("under aapi exec they use its token", func(t *testing.T) {
		j.Run(t, `aapi exec sh -ec 'echo "$ARTIFACTS" | docker-credential-aapi get | grep -qF "$ARTIFACTAPI_TOKEN"'`)
	})
	secret := j.dockerSecret(t)
	j.Run(t, "aapi logout")
	if left := j.tokens(t); len(left) > 0 {
		t.Errorf("logout left %+v", left)
	}
	j.wantNotOnDisk(t, secret)
}

func (j *job) dockerSecret(t *testing.T) string {
	t.Helper()
	var answer struct{ Secret string }
	stack.Must(t, json.Unmarshal([]byte(j.Run(t, `echo "$ARTIFACTS" | aapi credential docker get`)), &answer))
	return answer.Secret
}

func (s site) testOneLease(t *testing.T) {
	j := s.job(t, "layers", nil)
	j.Refused(t, "echo "+s.other.numbered+" | aapi credential docker get", "^credentials not found in native keychain\n$")
	j.wantLive(t, 0)
	answers := j.Run(t, `for i in $(seq 12); do echo "$ARTIFACTS" | aapi credential docker get & done; wait`)
	first := j.dockerSecret(t)
	if strings.Count(answers, first) != 12 {
		t.Errorf("the answers differ:\n%s", answers)
	}
	j.wantLive(t, 1)
	files, _ := filepath.Glob(filepath.Join(j.Home, ".cache/aapi/tokens/*.json"))
	if len(files) != 1 {
		t.Fatalf("the cache holds %v", files)
	}
	if info, err := os.Stat(files[0]); err != nil || info.Mode() != 0o600 || strings.Contains(stack.ReadFile(t, files[0]), j.vaultToken) {
		t.Errorf("the cache's file is open to others, or holds the Vault token: %v", err)
	}

	s.mount.Write(t, "roles/layers", harness.Fields{"ttl": shortTTL.String()})
	s.mount.Host.Write(t, "sys/leases/revoke-prefix/artifactapi/creds/layers", harness.Fields{"sync": true})
	second := j.dockerSecret(t)
	if second == first {
		t.Fatal("the cache gave a token that was revoked")
	}
	waitUntil(t, "the token to be replaced", func() bool { return j.dockerSecret(t) != second })
}

func (s site) testKubelet(t *testing.T) {
	j := s.job(t, "kubelet", nil)
	j.Export("HOME=") // as under systemd
	ask := func(image string) (response kubelet.CredentialProviderResponse) {
		t.Helper()
		request, err := json.Marshal(kubelet.CredentialProviderRequest{
			TypeMeta: metav1.TypeMeta{APIVersion: kubelet.SchemeGroupVersion.String(), Kind: "CredentialProviderRequest"}, Image: image,
		})
		stack.Must(t, err)
		cmd := j.aapi(t, "credential", "kubelet")
		cmd.Stdin = bytes.NewReader(request)
		output, err := cmd.Output()
		stack.Must(t, err)
		strict := json.NewDecoder(bytes.NewReader(output))
		strict.DisallowUnknownFields()
		stack.Must(t, strict.Decode(&response))
		if response.GroupVersionKind() != kubelet.SchemeGroupVersion.WithKind("CredentialProviderResponse") || response.CacheKeyType != kubelet.RegistryPluginCacheKeyType {
			t.Fatalf("the kubelet would refuse %+v", response)
		}
		return response
	}
	if response := ask(s.other.numbered + "/hub/greeter"); len(response.Auth) > 0 {
		t.Errorf("another registry got %d logins", len(response.Auth))
	}
	j.wantLive(t, 0)
	response := ask(s.Address + "/hub/greeter:1.0")
	if response.CacheDuration.Duration != time.Minute || len(response.Auth) != 1 {
		t.Errorf("got %d logins for %s", len(response.Auth), response.CacheDuration)
	}
	_, err := s.Images(t, response.Auth[s.Address].Password).Pull("hub/greeter", "1.0")
	stack.Must(t, err)
}
