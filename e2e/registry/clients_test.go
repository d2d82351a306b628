//go:build e2e

package registry_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/remote/transport"
	"github.com/google/go-containerregistry/pkg/v1/tarball"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// containerClient is one user of one client. An image's id is the digest of its configuration, which
// unlike that of its manifest is the same whichever client has handled it.
type containerClient interface {
	login(password string) error
	// build makes a new image, for the next push of that tag.
	build(t *testing.T, repository, tag string) (id string)
	push(repository, tag string) error
	pull(t *testing.T, repository, tag string) (id string, err error)
	// pushAndPull pushes and pulls hub/team/app:1.0 as a user would type it.
	pushAndPull(t *testing.T)
}

var containerClients = map[string]func(*testing.T, *stack.Front) containerClient{
	"docker": newDocker, "skopeo": newSkopeo, "go-containerregistry": newLibrary, "podman": newPodman, "ctr": newCtr,
}

// command is what docker, podman and skopeo have in common.
type command struct {
	*stack.Shell
	address, loginScript, useScript string
}

func newCommand(t *testing.T, front *stack.Front, program, howToInstall string) command {
	t.Helper()
	harness.Require(t, program, howToInstall)
	return command{front.Shell(t, ""), front.Address, loginOf(t, program), usualCommands[program]}
}

// loginOf is the login that docs/guides/clients.md shows for docker, and says that the others share.
func loginOf(t *testing.T, program string) string {
	t.Helper()
	if program == "helm" {
		program = "helm registry"
	}
	return stack.Adapt(t, stack.Documented(t, "docker login"), "docker login", program+" login")
}

var usualCommands = map[string]string{
	"docker": `docker push "$ARTIFACTS/hub/team/app:1.0"
docker pull "$ARTIFACTS/hub/team/app:1.0"`,
	"podman": `podman push "$ARTIFACTS/hub/team/app:1.0"
podman pull "$ARTIFACTS/hub/team/app:1.0"`,
	"skopeo": `skopeo copy docker-archive:app.tar "docker://$ARTIFACTS/hub/team/app:1.0"
skopeo copy "docker://$ARTIFACTS/hub/team/app:1.0" dir:app`,
	"ctr": `ctr images push --user "token:$ARTIFACTAPI_TOKEN" "$ARTIFACTS/hub/team/app:1.0"
ctr content fetch --user "token:$ARTIFACTAPI_TOKEN" "$ARTIFACTS/hub/team/app:1.0"`,
	"helm": `helm push app-1.0.0.tgz "oci://$ARTIFACTS/hub/team"
helm pull "oci://$ARTIFACTS/hub/team/app" --version 1.0.0`,
	"oras": `oras push "$ARTIFACTS/hub/team/app:report" report.json
oras pull "$ARTIFACTS/hub/team/app:report" --output reports`,
}

func (c command) try(script string) error {
	if output, err := c.Try(script); err != nil {
		return fmt.Errorf("%s: %w\n%s", script, err, output)
	}
	return nil
}

func (c command) login(password string) error {
	c.Export("ARTIFACTAPI_TOKEN=" + password)
	return c.try(c.loginScript)
}

func (c command) reference(repository, tag string) string {
	return c.address + "/" + repository + ":" + tag
}

// docker needs no certificate authority: the engine does not verify a registry on loopback.
type docker struct{ command }

func newDocker(t *testing.T, front *stack.Front) containerClient {
	d := docker{newCommand(t, front, "docker", "apt-get install docker.io")}
	// With no entry at all, docker would keep the login in the system's key store.
	stack.WriteFile(t, d.Home, ".docker/config.json", `{"auths": {"127.0.0.1:1": {}}}`)
	d.Export("DOCKER_HOST="+harness.Docker(t).Client.Endpoint(), "DOCKER_CLI_HINTS=false")
	return d
}

func (d docker) build(t *testing.T, repository, tag string) string {
	t.Helper()
	built := harness.BuildImage(t, map[string]string{"content": stack.WriteFile(t, d.Home, "content", rand.Text())})
	d.Run(t, "docker tag "+built+" "+d.reference(repository, tag)+" && docker rmi "+built)
	return d.id(t, repository, tag)
}

func (d docker) id(t *testing.T, repository, tag string) string {
	t.Helper()
	return strings.TrimSpace(d.Run(t, "docker image inspect --format {{.Id}} "+d.reference(repository, tag)))
}

func (d docker) push(repository, tag string) error {
	return d.try("docker push " + d.reference(repository, tag))
}

func (d docker) pull(t *testing.T, repository, tag string) (string, error) {
	t.Helper()
	// The engine must not have the layers already. Parents stay, as another build may be using them.
	d.Run(t, "docker rmi --force --no-prune "+d.reference(repository, tag))
	if err := d.try("docker pull " + d.reference(repository, tag)); err != nil {
		return "", err
	}
	return d.id(t, repository, tag), nil
}

func (d docker) pushAndPull(t *testing.T) { d.Run(t, d.useScript) }

type skopeo struct{ command }

func newSkopeo(t *testing.T, front *stack.Front) containerClient {
	s := skopeo{newCommand(t, front, "skopeo", "apt-get install skopeo")}
	stack.WriteFile(t, s.Home, ".config/containers/policy.json", `{"default": [{"type": "insecureAcceptAnything"}]}`)
	stack.WriteFile(t, s.Home, ".config/containers/registries.conf", "")
	s.Export("SSL_CERT_FILE="+front.CA.CertFile, "XDG_RUNTIME_DIR="+s.Home, "REGISTRY_AUTH_FILE="+filepath.Join(s.Home, "auth.json"),
		"_CONTAINERS_ROOTLESS_UID=1000") // else root's cache of blobs would be in /var/lib
	return s
}

func (s skopeo) archive(repository, tag string) string {
	return strings.ReplaceAll(repository, "/", "-") + "-" + tag + ".tar"
}

func (s skopeo) build(t *testing.T, repository, tag string) string {
	t.Helper()
	image := stack.NewImage(t)
	reference, err := name.NewTag(s.reference(repository, tag))
	stack.Must(t, err)
	stack.Must(t, tarball.WriteToFile(filepath.Join(s.Home, s.archive(repository, tag)), reference, image))
	return imageID(t, image)
}

func (s skopeo) push(repository, tag string) error {
	return s.try("skopeo copy docker-archive:" + s.archive(repository, tag) + " docker://" + s.reference(repository, tag))
}

func (s skopeo) pull(t *testing.T, repository, tag string) (string, error) {
	t.Helper()
	dir := harness.Dir(t)
	if err := s.try("skopeo copy docker://" + s.reference(repository, tag) + " dir:" + dir); err != nil {
		return "", err
	}
	manifest, err := v1.ParseManifest(strings.NewReader(stack.ReadFile(t, filepath.Join(dir, "manifest.json"))))
	stack.Must(t, err)
	return manifest.Config.Digest.String(), nil
}

func (s skopeo) pushAndPull(t *testing.T) {
	stack.Must(t, os.Rename(filepath.Join(s.Home, s.archive(private, "1.0")), filepath.Join(s.Home, "app.tar")))
	s.Run(t, s.useScript)
}

type library struct {
	*stack.ImageClient
	as     func(password string) *stack.ImageClient
	caller *stack.Caller
	built  map[string]v1.Image
}

func newLibrary(t *testing.T, front *stack.Front) containerClient {
	as := func(password string) *stack.ImageClient { return front.Images(t, password) }
	return &library{as(""), as, front.As(t, ""), map[string]v1.Image{}}
}

// login trades the password for a token, as the library does before each operation.
func (l *library) login(password string) error {
	l.ImageClient = l.as(password)
	login := &authn.Basic{Username: "token", Password: password}
	_, err := transport.NewWithContext(context.Background(), l.Registry, login, l.caller.Transport, nil)
	return err
}

func (l *library) build(t *testing.T, repository, tag string) string {
	l.built[repository+":"+tag] = stack.NewImage(t)
	return imageID(t, l.built[repository+":"+tag])
}

func (l *library) push(repository, tag string) error {
	return l.Push(repository, tag, l.built[repository+":"+tag])
}

func (l *library) pull(t *testing.T, repository, tag string) (string, error) {
	image, err := l.Pull(repository, tag)
	if err != nil {
		return "", err
	}
	return imageID(t, image), nil
}

func (l *library) pushAndPull(t *testing.T) {
	stack.Must(t, l.push(private, "1.0"))
	l.Holds(t, private, "1.0", l.built[private+":1.0"])
}

func imageID(t *testing.T, image v1.Image) string {
	t.Helper()
	id, err := image.ConfigName()
	stack.Must(t, err)
	return id.String()
}
