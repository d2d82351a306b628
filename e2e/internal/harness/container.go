package harness

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ory/dockertest/v3"
	"github.com/ory/dockertest/v3/docker"
)

// ContainerOptions describes a container.
type ContainerOptions struct {
	Image   string   // must be present: nothing is pulled
	Command []string // replaces the image's entry point
	Env     []string
	// Mounts maps paths in the container to paths on this machine. They are relabelled for SELinux, so
	// they must lie in a directory of the test's.
	Mounts map[string]string
}

// Container runs on the machine's network as the current user. It is removed when the test ends.
type Container struct {
	pool *dockertest.Pool
	id   string
}

// StartContainer starts a container, and does not wait for it to be ready.
func StartContainer(t T, options ContainerOptions) *Container {
	t.Helper()
	pool := Docker(t)
	repository, tag := splitImage(options.Image)
	_, err := pool.Client.InspectImage(repository + ":" + tag) // else dockertest would pull it
	must(t, err, "looking for the image %s", options.Image)
	var mounts []string
	for inContainer, onMachine := range options.Mounts {
		mounts = append(mounts, onMachine+":"+inContainer+":z")
	}
	resource, err := pool.RunWithOptions(&dockertest.RunOptions{
		Repository: repository, Tag: tag, Entrypoint: options.Command[:1], Cmd: options.Command[1:], Env: options.Env,
		User:   fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid()),
		Labels: map[string]string{runLabel: filepath.Base(run.dir)},
	}, func(host *docker.HostConfig) {
		host.NetworkMode, host.PublishAllPorts, host.Binds = "host", false, mounts
		host.Tmpfs = map[string]string{"/tmp": "mode=1777"}
		host.CapAdd = []string{"IPC_LOCK"} // some of Vault's images do not start without it
	})
	must(t, err, "starting a container of %s", options.Image)
	c := &Container{pool: pool, id: resource.Container.ID}
	t.Cleanup(func() {
		showLog(t, filepath.Base(options.Command[0]), c.Logs)
		_ = pool.Purge(resource) // the janitor tries again, and reports a failure
	})
	return c
}

// ID returns the container's id.
func (c *Container) ID() string { return c.id }

// Running reports whether the container's program has yet to exit.
func (c *Container) Running() bool {
	found, err := c.pool.Client.InspectContainer(c.id)
	return err == nil && found.State.Running
}

// Logs returns both output streams of this run and of those before a restart.
func (c *Container) Logs() string {
	var text bytes.Buffer
	_ = c.pool.Client.Logs(docker.LogsOptions{Container: c.id, Stdout: true, Stderr: true, OutputStream: &text, ErrorStream: &text})
	return text.String()
}

// Kill is kill -9, and waits for the program to be gone.
func (c *Container) Kill() {
	_ = c.pool.Client.KillContainer(docker.KillContainerOptions{ID: c.id, Signal: docker.SIGKILL})
	_, _ = c.pool.Client.WaitContainer(c.id)
}

// Restart kills the container if it is running, and starts it again.
func (c *Container) Restart(t T) {
	t.Helper()
	c.Kill()
	must(t, c.pool.Client.StartContainer(c.id, nil), "restarting a container")
}
