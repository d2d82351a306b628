//go:build e2e

package proxy_test

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const mebibyte = 1 << 20

// noise is the same bytes every time, none of which repeat.
func noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

func checksum(t *testing.T, r io.Reader) string {
	t.Helper()
	sum := crc32.NewIEEE()
	size, err := io.Copy(sum, r)
	stack.Must(t, err)
	return fmt.Sprintf("%d bytes with CRC %08x", size, sum.Sum32())
}

func upload(t *testing.T, c *stack.Caller, path string, body io.Reader, size int64) error {
	request := c.Request(t, http.MethodPut, path, body)
	request.ContentLength = size
	response, err := c.Transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated {
		return errors.New(response.Status)
	}
	return nil
}

func download(t *testing.T, c *stack.Caller, path string) io.Reader {
	t.Helper()
	response, err := c.Transport.RoundTrip(c.Request(t, http.MethodGet, path, nil))
	stack.Must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	if response.StatusCode != http.StatusOK {
		t.Fatalf("GET %s = %s", path, response.Status)
	}
	return response.Body
}

func startUploader(t *testing.T, start stack.Starter, flags ...string) (*stack.Front, *stack.FileServer, *stack.Caller) {
	files := stack.StartFileServer(t, "")
	front := start(t, files.URL, append(flags, "--routes", "plain")...)
	return front, files, front.As(t, front.Server.Account(t, "ci", "read,create:remote/builds/*"))
}

func TestTwoGibibytesPassInLittleMemory(t *testing.T) {
	t.Parallel()
	const size, limit = 2048 * mebibyte, 100 * mebibyte
	front, _, ci := startUploader(t, stack.StartGateway)
	stack.Must(t, upload(t, ci, "/builds/large", noise(size), size))
	if got, want := checksum(t, download(t, ci, "/builds/large")), checksum(t, noise(size)); got != want {
		t.Errorf("got back %s, want %s", got, want)
	}
	peak := peakMemory(t, front.Server.PID())
	t.Logf("the gateway's resident memory peaked at %.1f MiB", float64(peak)/mebibyte)
	if peak >= limit {
		t.Errorf("want under %d MiB", limit/mebibyte)
	}
}

func peakMemory(t *testing.T, pid int) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	found := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if found == nil {
		t.Fatalf("this test needs Linux, to read a process's peak memory: %v", err)
	}
	kibibytes, err := strconv.Atoi(string(found[1]))
	stack.Must(t, err)
	return kibibytes << 10
}

// nginx has a limit of 1 MiB unless the sample lifts it, in the location that asks the server too.
func TestUploadsHaveNoSizeLimit(t *testing.T) {
	eachFront(t, func(t *testing.T, start stack.Starter) {
		const size = 16 * mebibyte
		_, _, ci := startUploader(t, start)
		for path, declared := range map[string]int64{"/builds/sized": size, "/builds/chunked": -1} {
			stack.Must(t, upload(t, ci, path, noise(size), declared))
			if got, want := checksum(t, download(t, ci, path)), checksum(t, noise(size)); got != want {
				t.Errorf("%s came back as %s, want %s", path, got, want)
			}
		}
	})
}

// drainSize is more than the sockets on the way can hold, so half of it cannot pass unless a transfer is under way.
const drainSize = 128 * mebibyte

func TestSIGTERMLetsTransfersFinish(t *testing.T) {
	t.Parallel()
	front, files, ci := startUploader(t, stack.StartGateway, "--drain-timeout", harness.Patience.String())
	stack.Must(t, upload(t, ci, "/builds/down", noise(drainSize), drainSize))
	downloading := download(t, ci, "/builds/down")
	body, feed := io.Pipe()
	defer feed.Close()
	uploaded, content := make(chan error, 1), noise(drainSize)
	go func() { uploaded <- upload(t, ci, "/builds/up", body, drainSize) }()
	_, err := io.CopyN(feed, content, drainSize/2)
	stack.Must(t, err)

	front.Server.Signal(syscall.SIGTERM)
	front.Server.WaitFor(t, "new connections to be refused", func() error {
		if harness.Listening(front.Address)() == nil {
			return errors.New("one was accepted")
		}
		return nil
	})

	_, err = io.Copy(feed, content)
	stack.Must(t, errors.Join(err, feed.Close(), <-uploaded))
	stored, err := os.Open(filepath.Join(files.Root, "builds/up"))
	stack.Must(t, err)
	defer stored.Close()
	if up, down, want := checksum(t, stored), checksum(t, downloading), checksum(t, noise(drainSize)); up != want || down != want {
		t.Errorf("uploaded %s and downloaded %s, want %s", up, down, want)
	}
	wantCleanExit(t, front.Server)
}

func TestDrainTimeoutEndsAStalledTransfer(t *testing.T) {
	t.Parallel()
	front, _, ci := startUploader(t, stack.StartGateway, "--drain-timeout", "1s")
	stack.Must(t, upload(t, ci, "/builds/down", noise(drainSize), drainSize))
	stalled := download(t, ci, "/builds/down")
	front.Server.Signal(syscall.SIGTERM)
	wantCleanExit(t, front.Server)
	if size, err := io.Copy(io.Discard, stalled); err == nil {
		t.Errorf("the download ended after %d bytes as if it were whole", size)
	}
}

func wantCleanExit(t *testing.T, server *harness.Server) {
	t.Helper()
	harness.WaitFor(t, "the server to exit", func() error {
		if server.Running() {
			return errors.New("it is running")
		}
		return nil
	})
	if code := server.Stop(); code != 0 {
		t.Errorf("the server exited with %d", code)
	}
}
