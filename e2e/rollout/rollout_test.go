//go:build e2e

// Package rollout follows docs/guides/rollout.md with the real programs.
package rollout

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
)

func TestMain(m *testing.M) { harness.Main(m) }

// rollout is a gateway that observes, and the operator's shell.
type rollout struct {
	*harness.Server
	args []string
	file string
}

func observe(t *testing.T, upstream string, flags ...string) *rollout {
	args := append([]string{"--upstream", upstream}, flags...)
	return &rollout{harness.StartServer(t, harness.ServerOptions{Args: args}), args, filepath.Join(t.TempDir(), "policy.yaml")}
}

func (r *rollout) aapi(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), harness.Binary(t, harness.CLI), args...)
	var stderr bytes.Buffer
	cmd.Env, cmd.Stderr = append(harness.Environ(), r.Env()...), &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "aapi %v: %s", args, &stderr)
	return string(out)
}

// enforceSuggestion takes steps 2 to 5, and returns the suggestion.
func (r *rollout) enforceSuggestion(t *testing.T) string {
	// The summary must outlive the process that made it.
	r.Restart(t)
	suggestion := r.aapi(t, "policy", "suggest")
	require.NoError(t, os.WriteFile(r.file, []byte(suggestion), 0o600))
	require.Contains(t, r.aapi(t, "policy", "plan", r.file, "--prune-principal", "anonymous"), "No recent traffic would be refused")
	r.aapi(t, "policy", "apply", r.file, "--prune-principal", "anonymous")
	require.Contains(t, r.aapi(t, "policy", "plan", r.file, "--prune"), "No changes")
	require.Zero(t, r.Stop())
	r.Server = harness.StartServer(t, harness.ServerOptions{
		Args: append(r.args, "--enforce=true"), DB: r.DB, AdminToken: r.AdminToken,
	})
	return suggestion
}

type request struct{ token, method, path string }

func (r *rollout) do(t *testing.T, call request, body, contentType string) (int, http.Header) {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), call.method, r.URL+call.path, strings.NewReader(body))
	require.NoError(t, err)
	req.Header.Set("Content-Type", contentType)
	req.Header.Set("Accept", "*/*, "+manifestType)
	if call.token != "" {
		req.Header.Set("Authorization", "Bearer "+call.token)
	}
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	return resp.StatusCode, resp.Header
}

func (r *rollout) status(t *testing.T, call request) int {
	t.Helper()
	status, _ := r.do(t, call, "content", "application/octet-stream")
	return status
}

func TestMixedTrafficPassesUnderTheSuggestionAndAStrangerDoesNot(t *testing.T) {
	upstream := artifactapitest.Start(t, "builds", "public", "secret")
	upstream.Put("public", "tools/cli.tar", "x")
	upstream.Put("secret", "keys/signing", "x")
	r := observe(t, upstream.URL)
	ci, deploy, janitor, stranger := r.Account(t, "ci"), r.Account(t, "deploy"), r.Account(t, "janitor"), r.Account(t, "stranger")
	traffic := []request{
		{"", http.MethodGet, "/api/v1/local/public/tools/cli.tar"},
		{ci, http.MethodGet, "/api/v1/local/public/tools/cli.tar"},
		{ci, http.MethodPut, "/api/v2/remotes/builds/files/app/1.0/app.tar"},
		{ci, http.MethodPut, "/api/v2/remotes/builds/files/app/1.0/app.tar"},
		{ci, http.MethodPut, "/api/v2/remotes/builds/files/tmp/%7Bself%7D/scratch"},
		{ci, http.MethodGet, "/api/v2/remotes/builds"},
		{deploy, http.MethodHead, "/api/v1/local/builds/app/1.0/app.tar"},
		{deploy, http.MethodGet, "/api/v1/local/secret/keys/signing"},
		{janitor, http.MethodGet, "/api/v2/remotes/builds/objects"},
		{janitor, http.MethodDelete, "/api/v2/remotes/builds/files/tmp/%7Bself%7D/scratch"},
	}
	replay := func() {
		for _, call := range traffic {
			require.Less(t, r.status(t, call), 300, "%s %s", call.method, call.path)
		}
	}
	replay()
	r.status(t, request{ci, http.MethodGet, "/api/v1/local/builds/t/" + ci + "/index"})

	require.NoError(t, os.WriteFile(r.file, []byte("version: 1\n"), 0o600))
	require.Regexp(t, `deploy +read +remote/secret/keys/signing`, r.aapi(t, "policy", "plan", r.file, "--prune-principal", "anonymous"))

	suggestion := r.enforceSuggestion(t)
	require.NotContains(t, suggestion+r.aapi(t, "policy", "traffic", "--json"), ci)
	replay()
	for _, call := range traffic[2:] {
		require.Equal(t, http.StatusForbidden, r.status(t, request{stranger, call.method, call.path}), call.path)
		require.Equal(t, http.StatusUnauthorized, r.status(t, request{"", call.method, call.path}), call.path)
	}
	for _, call := range []request{
		{ci, http.MethodGet, "/api/v1/local/secret/keys/signing"},
		{ci, http.MethodDelete, "/api/v2/remotes/builds/files/app/1.0/app.tar"},
		{deploy, http.MethodPut, "/api/v2/remotes/builds/files/app/1.0/app.tar"},
	} {
		require.Equal(t, http.StatusForbidden, r.status(t, call), call.path)
	}

	r.aapi(t, "grant", "add", "anonymous", "*", "read,create,write,delete")
	require.Equal(t, http.StatusOK, r.status(t, request{"", http.MethodGet, "/api/v1/local/secret/keys/signing"}), "the way back")
}

const manifestType = "application/vnd.oci.image.manifest.v1+json"

func startRegistry(t *testing.T) string {
	program := harness.Require(t, "docker-registry", "apt-get install docker-registry")
	dir, address := harness.Dir(t), harness.FreeAddress(t)
	config := filepath.Join(dir, "config.yml")
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil,
		"version: 0.1\nstorage: {filesystem: {rootdirectory: %q}}\nhttp: {addr: %q, relativeurls: true}\n", dir, address), 0o600))
	harness.Start(t, harness.Program{Path: program, Args: []string{"serve", config}}).WaitFor(t, "the registry", harness.Listening(address))
	return "http://" + address
}

// pushAndPull makes an image whose digests and upload ids are new each time.
func (r *rollout) pushAndPull(t *testing.T, pusher, puller, image, tag string) {
	config := fmt.Sprintf(`{"architecture": "amd64", "os": "linux", "author": %q}`, tag)
	digest := fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(config)))
	status, header := r.do(t, request{pusher, http.MethodPost, "/v2/" + image + "/blobs/uploads/"}, "", "")
	require.Equal(t, http.StatusAccepted, status)
	status, _ = r.do(t, request{pusher, http.MethodPut, header.Get("Location") + "&digest=" + digest}, config, "application/octet-stream")
	require.Equal(t, http.StatusCreated, status)
	manifest := fmt.Sprintf(`{"schemaVersion": 2, "mediaType": %q, "layers": [],
		"config": {"mediaType": "application/vnd.oci.image.config.v1+json", "digest": %q, "size": %d}}`, manifestType, digest, len(config))
	status, _ = r.do(t, request{pusher, http.MethodPut, "/v2/" + image + "/manifests/" + tag}, manifest, manifestType)
	require.Equal(t, http.StatusCreated, status)
	for _, endpoint := range []string{"/manifests/" + tag, "/blobs/" + digest} {
		require.Equal(t, http.StatusOK, r.status(t, request{puller, http.MethodGet, "/v2/" + image + endpoint}))
	}
}

func TestTheNextVersionOfAnImagePassesUnderTheSuggestion(t *testing.T) {
	r := observe(t, startRegistry(t))
	ci, cluster := r.Account(t, "ci"), r.Account(t, "cluster")
	r.pushAndPull(t, ci, cluster, "team/app", "v1")
	r.pushAndPull(t, r.AdminToken, r.AdminToken, "team/private", "v1")

	r.enforceSuggestion(t)
	r.pushAndPull(t, ci, cluster, "team/app", "v1")
	r.pushAndPull(t, ci, cluster, "team/app", "v2")
	require.Equal(t, http.StatusForbidden, r.status(t, request{cluster, http.MethodGet, "/v2/team/private/manifests/v1"}))
	require.Equal(t, http.StatusForbidden, r.status(t, request{cluster, http.MethodPost, "/v2/team/app/blobs/uploads/"}))
	require.Equal(t, http.StatusUnauthorized, r.status(t, request{"", http.MethodGet, "/v2/team/app/manifests/v1"}))
}
