package harness

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ory/dockertest/v3"
	"github.com/ory/dockertest/v3/docker"
)

// runLabel marks the containers and images of a run, for its janitor.
const runLabel = "aapi-e2e-run"

var engine = sync.OnceValues(func() (*dockertest.Pool, error) {
	pool, err := dockertest.NewPool("")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	return pool, pool.Client.PingWithContext(ctx)
})

// Docker returns the Docker engine, or fails and says that one is needed.
func Docker(t T) *dockertest.Pool {
	t.Helper()
	pool, err := engine()
	must(t, err, "this test needs a Docker engine: start one, or set DOCKER_HOST")
	tellJanitor(dockerUsed)
	return pool
}

var imageCount atomic.Int64

// BuildImage makes a local image that has no base and lasts until the run ends. files maps paths in
// the image to files on this machine. It returns the image's name, with its tag.
func BuildImage(t T, files map[string]string) string {
	t.Helper()
	pool, id := Docker(t), filepath.Base(run.dir)
	name := fmt.Sprintf("localhost/%s:%d", id, imageCount.Add(1))
	archive, archiver := io.Pipe()
	defer archive.Close()
	go func() { archiver.CloseWithError(writeContext(archiver, id, files)) }()
	var output bytes.Buffer
	err := pool.Client.BuildImage(docker.BuildImageOptions{
		Name: name, InputStream: archive, OutputStream: &output, RmTmpContainer: true, ForceRmTmpContainer: true,
	})
	must(t, err, "building an image\n%s", &output)
	return name
}

func writeContext(w io.Writer, id string, files map[string]string) error {
	archive := tar.NewWriter(w)
	recipe := fmt.Sprintf("FROM scratch\nLABEL %s=%s\nCOPY root/ /\n", runLabel, id)
	err := errors.Join(
		archive.WriteHeader(&tar.Header{Name: "root/tmp/", Typeflag: tar.TypeDir, Mode: 0o1777}),
		addFile(archive, "Dockerfile", []byte(recipe)),
	)
	for inImage, onMachine := range files {
		content, readErr := os.ReadFile(onMachine)
		err = errors.Join(err, readErr, addFile(archive, filepath.Join("root", inImage), content))
	}
	return errors.Join(err, archive.Close())
}

func addFile(archive *tar.Writer, name string, content []byte) error {
	if err := archive.WriteHeader(&tar.Header{Name: name, Mode: 0o755, Size: int64(len(content))}); err != nil {
		return err
	}
	_, err := archive.Write(content)
	return err
}

// splitImage parts an image's name from its tag, which may be followed by a digest.
func splitImage(image string) (repository, tag string) {
	slash := strings.LastIndex(image, "/") + 1
	name, tag, found := strings.Cut(image[slash:], ":")
	if !found {
		tag = "latest"
	}
	return image[:slash] + name, tag
}

func removeLabelled(id string) error {
	pool, err := engine()
	if err != nil {
		return err
	}
	labelled := map[string][]string{"label": {runLabel + "=" + id}}
	containers, err := pool.Client.ListContainers(docker.ListContainersOptions{All: true, Filters: labelled})
	for _, c := range containers {
		err = errors.Join(err, pool.Client.RemoveContainer(docker.RemoveContainerOptions{ID: c.ID, Force: true, RemoveVolumes: true}))
	}
	images, listErr := pool.Client.ListImages(docker.ListImagesOptions{Filters: labelled})
	for _, image := range images {
		if removeErr := pool.Client.RemoveImageExtended(image.ID, docker.RemoveImageOptions{Force: true}); !errors.Is(removeErr, docker.ErrNoSuchImage) {
			err = errors.Join(err, removeErr)
		}
	}
	return errors.Join(err, listErr)
}
