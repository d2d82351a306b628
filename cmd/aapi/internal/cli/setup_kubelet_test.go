package cli_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
	kubelet "k8s.io/kubelet/config/v1"
)

// kubeletProviders reads a file into the kubelet's own types, as strictly as it does.
func kubeletProviders(t *testing.T, path string) (providers []kubelet.CredentialProvider, text string) {
	t.Helper()
	raw, err := os.ReadFile(path)
	require.NoError(t, err)
	var plain map[string]any
	require.NoError(t, yaml.Unmarshal(raw, &plain))
	inJSON, err := json.Marshal(plain)
	require.NoError(t, err)
	strict := json.NewDecoder(strings.NewReader(string(inJSON)))
	strict.DisallowUnknownFields()
	var config kubelet.CredentialProviderConfig
	require.NoError(t, strict.Decode(&config))
	require.Equal(t, kubelet.SchemeGroupVersion.WithKind("CredentialProviderConfig"), config.GroupVersionKind())
	return config.Providers, string(raw)
}

func TestSettingTheKubeletUp(t *testing.T) {
	env := environment{"ARTIFACTAPI_URL": "https://artifacts.example.com:8443"}
	const head = "apiVersion: kubelet.config.k8s.io/v1\nkind: CredentialProviderConfig\n"
	for name, c := range map[string]struct {
		text, kept string
		providers  int
	}{
		"a new file":   {"", "", 1},
		"no providers": {head + "providers:\n", "", 1},
		"YAML from Windows": {
			"\ufeff" + strings.ReplaceAll(head+"providers:\n# the cloud's\n- {name: ecr, matchImages: ['*.example.org']}\n", "\n", "\r\n"), "# the cloud's\r\n", 2,
		},
		"JSON": {`{"apiVersion": "kubelet.config.k8s.io/v1",` + "\n\t" + `"kind": "CredentialProviderConfig", "providers": [{"name": "ecr"}]}`, `"name": "ecr"`, 2},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "providers")
			if c.text != "" {
				require.NoError(t, os.WriteFile(path, []byte(c.text), 0o600))
			}
			line := []string{"setup", "kubelet", "--file", path, "--pod-tokens"}
			env.run(t, "", line...).want(t, 0, "wrote")
			env.run(t, "", line...).want(t, 0, "already")
			providers, text := kubeletProviders(t, path)
			require.Len(t, providers, c.providers)
			require.Contains(t, text, c.kept)
			ours := providers[len(providers)-1]
			require.Equal(t, []string{"artifacts.example.com:8443"}, ours.MatchImages)
			require.Equal(t, &kubelet.ServiceAccountTokenAttributes{
				ServiceAccountTokenAudience: "https://artifacts.example.com:8443", CacheType: kubelet.TokenServiceAccountTokenCacheType, RequireServiceAccount: new(true),
			}, ours.TokenAttributes)

			node := env.with(environment{"ARTIFACTAPI_VAULT_PATH": "artifactapi/creds/nodes", "VAULT_TOKEN": "hunter2", "VAULT_TOKEN_PATH": "/run/agent/token"})
			node.with(environment{"ARTIFACTAPI_AUDIENCE": "artifacts"}).run(t, "", line...).want(t, 0, "audience artifacts")
			providers, text = kubeletProviders(t, path)
			require.Len(t, providers, c.providers)
			require.False(t, *providers[c.providers-1].TokenAttributes.RequireServiceAccount)
			require.Contains(t, providers[c.providers-1].Env, kubelet.ExecEnvVar{Name: "VAULT_TOKEN_PATH", Value: "/run/agent/token"})
			require.NotContains(t, text, "hunter2")

			node.run(t, "", line[:4]...).want(t, 0, "wrote")
			providers, _ = kubeletProviders(t, path)
			require.Nil(t, providers[c.providers-1].TokenAttributes)
		})
	}
	for text, want := range map[string]string{
		"kind: KubeletConfiguration":  "must hold one CredentialProviderConfig",
		head + "---\n" + head:         "must hold one CredentialProviderConfig",
		head + "providers: {name: a}": "not a list",
		"{":                           "neither YAML nor JSON",
		head + "providers: [{name: aapi, matchImages: [other.example.com]}]": "is for other.example.com",
	} {
		path := filepath.Join(t.TempDir(), "providers.yaml")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		env.run(t, "", "setup", "kubelet", "--pod-tokens", "--file", path).want(t, 1, want)
		left, _ := os.ReadFile(path)
		require.Equal(t, text, string(left))
	}
	env.run(t, "", "setup", "kubelet", "--pod-tokens").want(t, 1, "give --file")
	env.run(t, "", "setup", "kubelet", "--file", filepath.Join(t.TempDir(), "new")).want(t, 1, "pass --pod-tokens")
	env.run(t, "", "setup", "git", "--pod-tokens").want(t, 1, "kubelet only")
}
