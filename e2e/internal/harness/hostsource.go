package harness

import (
	"cmp"
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ory/dockertest/v3"
	"github.com/ory/dockertest/v3/docker"
)

// HostKind names a host by its command.
type HostKind string

// The hosts.
const (
	Vault   HostKind = "vault"
	OpenBao HostKind = "bao"
)

var officialImages = map[HostKind]string{Vault: "hashicorp/vault:1.14.8", OpenBao: "openbao/openbao:2.6.2"}

const (
	pullTimeout = 5 * time.Minute
	howToGetOne = "put vault (https://developer.hashicorp.com/vault/install) or bao (https://openbao.org/downloads) on PATH, " +
		"or start a Docker engine that can pull their images"
)

// hostSource is how a host can be run here: an image, a binary, or a binary in an empty image.
type hostSource struct {
	image   string
	binary  string
	wrapped bool
	missing error
}

var hostSources, wrappedBinaries = once[hostSource]{}, once[hostSource]{}

// EachHost runs test for each of [Hosts], as parallel subtests.
func EachHost(t *testing.T, test func(*testing.T, HostKind)) {
	t.Helper()
	for _, kind := range Hosts(t) {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, kind)
		})
	}
}

// Hosts lists the hosts that E2E_HOSTS names, or else all that can be had. With none, it fails.
func Hosts(t T) (kinds []HostKind) {
	t.Helper()
	if named := os.Getenv("E2E_HOSTS"); named != "" {
		for name := range strings.SplitSeq(named, ",") {
			kind := HostKind(strings.TrimSpace(name))
			if officialImages[kind] == "" {
				t.Fatalf("E2E_HOSTS names %q: the hosts are vault and bao", name)
			}
			kinds = append(kinds, kind)
		}
		return kinds
	}
	for _, kind := range []HostKind{Vault, OpenBao} {
		if err := kind.Available(); err != nil {
			t.Logf("NOT TESTED on %s: %v", kind, err)
		} else {
			kinds = append(kinds, kind)
		}
	}
	if len(kinds) == 0 {
		t.Fatalf("neither Vault nor OpenBao can be had: %s", howToGetOne)
	}
	return kinds
}

// Available says why the host cannot be run here, or returns nil. It may pull the host's image.
func (kind HostKind) Available() error { return kind.source().missing }

func (kind HostKind) source() hostSource { return hostSources.get(string(kind), kind.findSource) }

func (kind HostKind) findSource() hostSource {
	binary, noBinary := exec.LookPath(string(kind))
	pool, noImage := hostEngine()
	if noImage == nil && (noBinary != nil || sharesNetwork(pool)) {
		image := cmp.Or(os.Getenv("E2E_"+strings.ToUpper(string(kind))+"_IMAGE"), officialImages[kind])
		if noImage = obtainImage(pool, image); noImage == nil {
			return hostSource{image: image}
		}
		if noBinary == nil && isStatic(binary) {
			return hostSource{binary: binary, wrapped: true}
		}
	}
	if noBinary == nil {
		return hostSource{binary: binary}
	}
	return hostSource{missing: fmt.Errorf("%s is not on PATH, and its image cannot be run (%w)", kind, noImage)}
}

func hostEngine() (*dockertest.Pool, error) {
	if os.Getenv("E2E_DOCKER") == "0" {
		return nil, errors.New("E2E_DOCKER is 0")
	}
	return engine()
}

// sharesNetwork reports whether a container's "host" network is this machine's.
func sharesNetwork(pool *dockertest.Pool) bool {
	info, err := pool.Client.Info()
	return err == nil && runtime.GOOS == "linux" && !strings.Contains(info.OperatingSystem, "Docker Desktop") &&
		!slices.Contains(info.SecurityOptions, "name=rootless")
}

func obtainImage(pool *dockertest.Pool, image string) error {
	repository, tag := splitImage(image)
	if _, err := pool.Client.InspectImage(repository + ":" + tag); err == nil {
		return nil
	}
	if os.Getenv("E2E_PULL") == "0" {
		return fmt.Errorf("%s is not present and E2E_PULL is 0", image)
	}
	ctx, cancel := context.WithTimeout(context.Background(), pullTimeout)
	defer cancel()
	err := pool.Client.PullImage(docker.PullImageOptions{Repository: repository + ":" + tag, Context: ctx}, docker.AuthConfiguration{})
	if err != nil {
		fmt.Fprintf(os.Stderr, "harness: cannot pull %s: %v\n", image, err)
	}
	return err
}

// isStatic reports whether a binary can run in an image that has no libraries.
func isStatic(path string) bool {
	file, err := elf.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	return !slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
}

// wrap makes an empty image into which the binary is mounted: a layer of several hundred megabytes
// would take far longer. It is a copy that is mounted, since SELinux relabels it.
func (s hostSource) wrap(t T) hostSource {
	t.Helper()
	return wrappedBinaries.get(s.binary, func() hostSource {
		copied := filepath.Join(Dir(t), filepath.Base(s.binary))
		must(t, copyProgram(s.binary, copied), "copying %s", s.binary)
		return hostSource{image: BuildImage(t, nil), binary: copied, wrapped: true}
	})
}

func copyProgram(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o755)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
