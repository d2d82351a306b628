//go:build e2e

package release_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func docker(t *testing.T, args ...string) string {
	t.Helper()
	return shell{}.run(t, "docker", args...)
}

// startRegistry returns the address of an empty registry.
func startRegistry(t *testing.T) string {
	t.Helper()
	dir, address := harness.Dir(t), harness.FreeAddress(t)
	writeFile(t, filepath.Join(dir, "config.yml"), fmt.Sprintf("version: 0.1\nstorage: {filesystem: {rootdirectory: %q}}\nhttp: {addr: %q}\n", dir, address))
	harness.Start(t, harness.Program{
		Path: harness.Require(t, "docker-registry", "apt-get install docker-registry"), Args: []string{"serve", "config.yml"}, Dir: dir,
	}).WaitFor(t, "the registry", harness.Listening(address))
	return address
}

func TestTheImages(t *testing.T) {
	harness.Docker(t)
	registry := startRegistry(t)
	server, plugin := registry+"/aapi", registry+"/"+harness.Plugin
	t.Cleanup(func() {
		_, _, _ = shell{}.try("docker", "rmi", server+":"+version, server+":latest", plugin+":"+version, plugin+":latest")
	})
	shell{root, []string{"VERSION=" + version, "IMAGE_PREFIX=" + registry, "PUSH=false"}}.run(t, "deploy/release/images.sh")

	t.Run("the server runs unprivileged and keeps its data", func(t *testing.T) { runServerImage(t, server+":"+version) })
	t.Run("Compose runs two replicas that agree", func(t *testing.T) { runCompose(t, server+":"+version) })
	t.Run("the plugin", func(t *testing.T) {
		sum := runInitContainer(t, plugin+":"+version)
		docker(t, "push", plugin+":"+version)
		loadIntoOpenBao(t, plugin, sum)
	})
}

// As the manifests run them.
var unprivileged = []string{"--pull=never", "--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges"}

func waitHealthy(t *testing.T, container string) {
	t.Helper()
	harness.WaitFor(t, "the image's health check", func() error {
		if state := docker(t, "inspect", "--format={{.State.Status}} {{.State.Health.Status}}", container); state != "running healthy" {
			stdout, stderr, _ := shell{}.try("docker", "logs", "--tail=20", container)
			return errors.New(state + "\n" + stdout + stderr)
		}
		return nil
	})
}

func runServerImage(t *testing.T, image string) {
	address, admin := harness.FreeAddress(t), token.New()
	id := docker(t, append(append([]string{"run"}, unprivileged...),
		"--detach", "--publish="+address+":8080", "--volume=/data", "--env=AUTH_BOOTSTRAP_TOKEN="+admin, image)...)
	t.Cleanup(func() { docker(t, "rm", "--force", "--volumes", id) })
	waitHealthy(t, id)
	wantParts(t, docker(t, "inspect", "--format={{.Config.User}}", id), "65532:65532")
	wantParts(t, docker(t, "cp", id+":/etc/ssl/certs/ca-certificates.crt", "-"), "BEGIN CERTIFICATE")
	wantAnswer(t, "http://"+address+client.APIPath+"/healthz", "", http.StatusOK, version)
	docker(t, "exec", "--env=ARTIFACTAPI_URL=http://127.0.0.1:8080", "--env=ARTIFACTAPI_TOKEN="+admin, id, "aapi", "account", "create", "kept")

	docker(t, "stop", "--time=60", id)
	if code := docker(t, "inspect", "--format={{.State.ExitCode}}", id); code != "0" {
		t.Errorf("after SIGTERM it exits with %s", code)
	}
	docker(t, "start", id)
	waitHealthy(t, id)
	wantAnswer(t, "http://"+address+client.APIPath+"/service-accounts/kept", admin, http.StatusOK, "kept")
}

// runInitContainer returns the checksum of the plugin that the image installs.
func runInitContainer(t *testing.T, image string) string {
	volume := harness.Dir(t)
	check(t, os.Chmod(volume, 0o777)) // as an emptyDir is
	run := append(append([]string{"run"}, unprivileged...), "--rm", "--network=none", "--user=100:1000")
	if _, stderr, err := (shell{}).try("docker", append(run, image)...); err == nil || !strings.Contains(stderr, "mount a writable volume") {
		t.Errorf("without a volume: %v: %s", err, stderr)
	}
	run = append(run, "--volume="+volume+":/plugins:z", image)
	docker(t, run...)
	printed := docker(t, run...) // a pod that restarts finds the file there
	sum := fmt.Sprintf("%x", sha256.Sum256([]byte(readFile(t, volume, harness.Plugin))))
	wantParts(t, printed, sum)
	wantParts(t, docker(t, append(run, "/plugins", "next")...), sum+"  /plugins/next")
	if files, err := os.ReadDir(volume); err != nil || len(files) != 2 {
		t.Errorf("the volume holds %v (%v), want the two plugins", files, err)
	}
	wantParts(t, docker(t, append(run[:len(run)-1:len(run)-1], "--entrypoint=/plugins/next", image, "--version")...), version)
	return sum
}

func loadIntoOpenBao(t *testing.T, image, sum string) {
	stanza := replaced(t, readFile(t, root, "deploy/kubernetes/openbao/plugin.hcl"),
		"plugin_directory", "# the harness sets plugin_directory",
		"registry.example.com/"+harness.Plugin, image, "v0.1.0", version, strings.Repeat("0", 64), sum)
	host := harness.LaunchHost(t, harness.OpenBao, harness.HostOptions{Config: stanza})
	harness.WaitFor(t, "OpenBao to register the plugin", func() error {
		_, err := host.API.Logical().Write("sys/mounts/artifactapi", harness.Fields{"type": "artifactapi", "config": harness.Fields{"plugin_version": version}})
		return err
	})
	server, mount := harness.StartServer(t, harness.ServerOptions{}), &harness.Mount{Host: host, Path: "artifactapi"}
	server.Account(t, "ci")
	mount.Write(t, "config", harness.Fields{"base_url": server.URL, "token": server.Account(t, "vault", "write:admin/principals/ci")})
	mount.Write(t, "roles/ci", harness.Fields{"service_account": "ci"})
	wantAnswer(t, server.URL+client.APIPath+"/whoami", mount.Creds(t, "ci").Token, http.StatusOK, `"ci"`)
}
