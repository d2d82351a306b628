//go:build e2e

package proxy_test

import (
	"bufio"
	"crypto/tls"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

var (
	seed      = flag.Uint64("seed", 1, "of the generated paths")
	spellings = flag.Int("spellings", 3000, "how many paths to send through each front")
)

var (
	grants = []string{
		"read,create,write,delete:remote/open/*", "except read,create,write,delete:remote/open/keys/*",
		"read:remote/secret/README", "read:remote/shelf/*", "create:remote/drop/*",
	}
	objects = []string{
		"open/a.txt", "open/docs/a b.txt", "open/docs/1.0+build", "open/docs/a..b", "open/docs/50%", "open/keys.txt",
		"open/keys/a.txt", "open/keys/deep/a.txt", "open2/a.txt", "secret/a.txt", "secret/README", "shelf/a.txt", "drop/a.txt",
	}
	targets = slices.Concat(objects, []string{"open/new", "open/keys/new", "secret/new", "shelf/new", "drop/new", "open", "open/docs", "open/keys"})
	methods = []string{"GET", "GET", "GET", "HEAD", "PUT", "PUT", "PUT", "DELETE", "DELETE", "MOVE", "COPY"}
)

// covered says again what grants says, without any code of the server's.
func covered(capability, object string) bool {
	in := func(folder string) bool { return strings.HasPrefix(object+"/", folder+"/") }
	switch {
	case in("open"):
		return !in("open/keys")
	case in("shelf"), strings.TrimSuffix(object, "/") == "secret/README":
		return capability == "read"
	}
	return in("drop") && capability == "create"
}

// An effect is what nginx did, by its own account or as its folder shows.
type effect struct{ capability, object string }

func TestAllowedSpellingsReachOnlyCoveredObjects(t *testing.T) {
	eachFront(t, func(t *testing.T, start stack.Starter) {
		files := stack.StartFileServer(t, "add_header X-Object [$uri] always;")
		front := start(t, files.URL, "--routes", "plain")
		wire := &wire{front: front, token: front.Server.Account(t, "ci", grants...)}
		defer wire.hangUp()
		s, seen := speller{rand.New(rand.NewPCG(*seed, 0))}, map[string]int{}
		original := restock(t, files)
		for range *spellings {
			method, target := s.pick(methods...), s.pick(targets...)
			path := s.spell(target)
			answer := wire.send(t, method, path)
			effects := changes(original, contents(t, files))
			if len(effects) > 0 {
				restock(t, files)
			}
			effects = append(effects, reads(method, answer, original)...)
			for _, e := range effects {
				if !covered(e.capability, e.object) {
					t.Errorf("with -seed %d, %s %q got %d and was able to %s %q", *seed, method, path, answer.Status, e.capability, e.object)
				}
			}
			if path != "/"+target {
				seen[outcome(answer, effects)]++
			}
		}
		t.Logf("of %d requests, those with an odd spelling: %v", *spellings, seen)
		for _, kind := range []string{"read", "create", "write", "delete", "refused"} {
			if seen[kind] < *spellings/200 {
				t.Errorf("only %d odd spellings ended in %q: the test proves too little", seen[kind], kind)
			}
		}
	})
}

func outcome(answer stack.Answer, effects []effect) string {
	switch {
	case len(effects) > 0 && answer.Status < http.StatusMultipleChoices:
		return effects[0].capability
	case answer.Header.Get("X-Object") != "":
		return "passed, to no effect"
	}
	return "refused"
}

// reads counts an object that nginx looked for and did not find too: it might have been there.
func reads(method string, answer stack.Answer, original map[string]string) (effects []effect) {
	if method != http.MethodGet && method != http.MethodHead {
		return nil
	}
	if object := strings.TrimSuffix(strings.TrimPrefix(answer.Header.Get("X-Object"), "[/"), "]"); object != "" && object != "[" {
		effects = append(effects, effect{"read", object})
	}
	for object, content := range original {
		if answer.Body == content {
			effects = append(effects, effect{"read", object})
		}
	}
	return effects
}

func changes(before, after map[string]string) (effects []effect) {
	for _, object := range slices.Sorted(maps.Keys(after)) {
		if old, existed := before[object]; !existed {
			effects = append(effects, effect{"create", object})
		} else if old != after[object] {
			effects = append(effects, effect{"write", object})
		}
	}
	for object := range before {
		if _, exists := after[object]; !exists {
			effects = append(effects, effect{"delete", object})
		}
	}
	return effects
}

func restock(t *testing.T, files *stack.FileServer) map[string]string {
	stack.Must(t, os.RemoveAll(files.Root))
	for _, object := range objects {
		files.Put(t, object, "the content of "+object)
	}
	return contents(t, files)
}

func contents(t *testing.T, files *stack.FileServer) map[string]string {
	found, root := map[string]string{}, os.DirFS(files.Root)
	stack.Must(t, fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(root, path)
		found[path] = string(content)
		return err
	}))
	return found
}

// wire writes requests by hand, because net/http would mend or refuse their paths.
type wire struct {
	front  *stack.Front
	token  string
	conn   *tls.Conn
	reader *bufio.Reader
}

func (w *wire) send(t *testing.T, method, path string) stack.Answer {
	t.Helper()
	var err error
	if w.conn == nil {
		w.conn, err = tls.Dial("tcp", w.front.Address, w.front.TLS())
		stack.Must(t, err)
		w.reader = bufio.NewReader(w.conn)
	}
	rest := "\r\n"
	switch method {
	case http.MethodPut:
		rest = "Content-Length: 8\r\n\r\nuploaded"
	case "MOVE", "COPY":
		rest = "Destination: /secret/planted\r\n\r\n"
	}
	stack.Must(t, w.conn.SetDeadline(time.Now().Add(harness.Patience)))
	_, err = fmt.Fprintf(w.conn, "%s %s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n%s", method, path, w.front.Address, w.token, rest)
	stack.Must(t, err)
	response, err := http.ReadResponse(w.reader, &http.Request{Method: method})
	if err != nil {
		t.Fatalf("%s %s: %v", method, path, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	stack.Must(t, err)
	if response.Close {
		w.hangUp()
	}
	return stack.Answer{Status: response.StatusCode, Header: response.Header, Body: string(body)}
}

func (w *wire) hangUp() {
	if w.conn != nil {
		_ = w.conn.Close()
		w.conn = nil
	}
}
