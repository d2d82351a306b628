//go:build e2e

package registry_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// save writes a new image for this machine to image.tar, and returns its id.
func (c command) save(t *testing.T, repository, tag string) string {
	t.Helper()
	image := stack.NewImage(t)
	config, err := image.ConfigFile()
	stack.Must(t, err)
	config.OS, config.Architecture = "linux", runtime.GOARCH
	image, err = mutate.ConfigFile(image, config)
	stack.Must(t, err)
	reference, err := name.NewTag(c.reference(repository, tag))
	stack.Must(t, err)
	stack.Must(t, tarball.WriteToFile(filepath.Join(c.Home, "image.tar"), reference, image))
	return imageID(t, image)
}

// podman keeps its images in its home, in plain folders, which takes no privileges.
type podman struct{ command }

func newPodman(t *testing.T, front *stack.Front) containerClient {
	p := podman{newCommand(t, front, "podman", "apt-get install podman")}
	storage := fmt.Sprintf("[storage]\ndriver = 'vfs'\ngraphroot = '%[1]s/images'\nrunroot = '%[1]s/run'\n", p.Home)
	engine := fmt.Sprintf(`[engine]
tmp_dir = '%[1]s/tmp'
lock_type = 'file'
events_logger = 'none'
cgroup_manager = 'cgroupfs'
[network]
network_config_dir = '%[1]s/networks'
`, p.Home)
	p.Export("SSL_CERT_FILE="+front.CA.CertFile, "XDG_RUNTIME_DIR="+p.Home, "REGISTRY_AUTH_FILE="+stack.WriteFile(t, p.Home, "auth.json", "{}"),
		"CONTAINERS_STORAGE_CONF="+stack.WriteFile(t, p.Home, "storage.conf", storage),
		"CONTAINERS_CONF="+stack.WriteFile(t, p.Home, "containers.conf", engine),
		"CONTAINERS_REGISTRIES_CONF="+stack.WriteFile(t, p.Home, "registries.conf", ""))
	return p
}

func (p podman) build(t *testing.T, repository, tag string) string {
	t.Helper()
	id := p.save(t, repository, tag)
	p.Run(t, "podman load --quiet --input image.tar")
	return id
}

func (p podman) push(repository, tag string) error {
	return p.try("podman push " + p.reference(repository, tag))
}

func (p podman) pull(t *testing.T, repository, tag string) (string, error) {
	t.Helper()
	if err := p.try("podman rmi --ignore " + p.reference(repository, tag) + "; podman pull --quiet " + p.reference(repository, tag) + " > id"); err != nil {
		return "", err
	}
	return "sha256:" + strings.TrimSpace(stack.ReadFile(t, filepath.Join(p.Home, "id"))), nil
}

func (p podman) pushAndPull(t *testing.T) { p.Run(t, p.useScript) }

// daemons has a containerd for each front, in which each user has a namespace.
var daemons sync.Map

func startContainerd(t *testing.T) (socket string) {
	t.Helper()
	dir := harness.Dir(t)
	socket = filepath.Join(dir, "socket")
	config := stack.WriteFile(t, dir, "config.toml", fmt.Sprintf(`version = 2
root = '%[1]s/root'
state = '%[1]s/state'
disabled_plugins = ['io.containerd.grpc.v1.cri', 'io.containerd.internal.v1.opt', 'io.containerd.snapshotter.v1.aufs']
grpc = {address = '%[2]s', uid = %[3]d, gid = %[4]d}
ttrpc = {address = '%[2]s.ttrpc', uid = %[3]d, gid = %[4]d}
[plugins.'io.containerd.metadata.v1.bolt']
content_sharing_policy = 'isolated'
`, dir, socket, os.Getuid(), os.Getgid()))
	daemon := harness.Start(t, harness.Program{Path: harness.Require(t, "containerd", "apt-get install containerd"), Args: []string{"--config", config, "--log-level", "warn"}})
	daemon.WaitFor(t, "containerd", func() error {
		conn, err := net.Dial("unix", socket)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return socket
}

// ctr keeps no login, and is given it with each command.
type ctr struct {
	command
	flags string
}

// hostsFlag names the settings without which ctr speaks plain HTTP to a loopback address.
const hostsFlag = "--hosts-dir hosts "

func newCtr(t *testing.T, front *stack.Front) containerClient {
	harness.Require(t, "ctr", "apt-get install containerd")
	socket, ok := daemons.Load(front)
	if !ok {
		socket = startContainerd(t)
		daemons.Store(front, socket)
	}
	c := &ctr{command: command{Shell: front.Shell(t, ""), address: front.Address, useScript: usualCommands["ctr"]}, flags: hostsFlag}
	stack.WriteFile(t, c.Home, "hosts/"+front.Address+"/hosts.toml", fmt.Sprintf("server = %[1]q\n[host.%[1]q]\nca = %[2]q\n", front.URL, front.CA.CertFile))
	c.Export("SSL_CERT_FILE="+front.CA.CertFile, fmt.Sprint("CONTAINERD_ADDRESS=", socket), "CONTAINERD_NAMESPACE=user"+filepath.Base(c.Home))
	return c
}

// login asks for an image that is not there, which shows whether the password was taken.
func (c *ctr) login(password string) error {
	c.Export("ARTIFACTAPI_TOKEN=" + password)
	c.flags = hostsFlag + `--user "token:$ARTIFACTAPI_TOKEN" `
	err := c.try("ctr content fetch " + c.flags + c.reference(private, "none"))
	if err != nil && regexp.MustCompile("not found|403 Forbidden").MatchString(err.Error()) {
		return nil
	}
	return err
}

func (c *ctr) build(t *testing.T, repository, tag string) string {
	t.Helper()
	id := c.save(t, repository, tag)
	c.Run(t, "ctr images import --no-unpack image.tar")
	return id
}

func (c *ctr) push(repository, tag string) error {
	return c.try("ctr images push " + c.flags + c.reference(repository, tag))
}

// pull is images pull without the unpacking, which takes the right to mount.
func (c *ctr) pull(t *testing.T, repository, tag string) (string, error) {
	t.Helper()
	reference := c.reference(repository, tag)
	if err := c.try("ctr images rm --sync " + reference + "; ctr content fetch " + c.flags + reference); err != nil {
		return "", err
	}
	manifest, err := v1.ParseManifest(strings.NewReader(c.Run(t, "ctr content get $(ctr images ls name=="+reference+" | grep -o 'sha256:[0-9a-f]*')")))
	stack.Must(t, err)
	return manifest.Config.Digest.String(), nil
}

func (c *ctr) pushAndPull(t *testing.T) {
	c.Run(t, stack.Adapt(t, c.useScript, "--user", hostsFlag+"--user"))
}
