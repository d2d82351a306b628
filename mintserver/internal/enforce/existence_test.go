package enforce_test

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const putFile = "PUT /api/v2/remotes/team/files/"

func TestCreateAddsAndWriteReplaces(t *testing.T) {
	t.Parallel()
	r := start(t)
	creator, writer := r.as("creator", "create:remote/team/*"), r.as("writer", "write:remote/team/*")
	r.send(putFile+"new", "1", writer).is(403, "lacks create", "does not exist")
	r.send(putFile+"new", "2", creator).is(201)
	r.send(putFile+"new", "3", creator, `If-None-Match: *`, "Range: bytes=9-").is(403, "lacks write", "it exists")
	r.send(putFile+"./new", "4", creator).is(403)
	r.send(putFile+"a%2fb", "5", creator).is(201)
	r.send(putFile+"a%2fb", "6", creator).is(403)
	r.send(putFile+"new", "7", writer).is(201)
	r.send(putFile+"new", "8", r.as("reader", "read:*")).is(403, "lacks create or write")

	before := len(r.upstream.Requests())
	r.send(putFile+"new", "9", r.as("both", "create,write:remote/team/*")).is(201)
	if n := len(r.upstream.Requests()) - before; n != 1 {
		t.Errorf("a caller with both cost %d requests", n)
	}
}

func TestAProbeWithoutAClearAnswerRefuses(t *testing.T) {
	t.Parallel()
	r := start(t, plain, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(strings.TrimPrefix(r.URL.Path, "/r/"))
		if r.Method != http.MethodHead {
			t.Errorf("%s %s got through", r.Method, r.URL)
		}
		if status == 0 {
			panic(http.ErrAbortHandler)
		}
		w.Header().Set("Location", "/r/404")
		w.WriteHeader(status)
	}))
	for _, caller := range []string{r.as("creator", "create:*"), r.as("writer", "write:*")} {
		for answer, status := range map[string]int{"204": 403, "301": 403, "307": 403, "401": 403, "405": 403, "410": 403, "500": 503, "none": 503} {
			r.do("PUT /r/"+answer, caller).is(status)
		}
	}
}

func TestAManifestProbeAcceptsEveryType(t *testing.T) {
	t.Parallel()
	types := []string{
		"oci.image.manifest.v1+json", "oci.image.index.v1+json", "docker.distribution.manifest.v2+json", "docker.distribution.manifest.list.v2+json",
	}
	r := start(t, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		i, _ := strconv.Atoi(strings.TrimPrefix(r.URL.Path, "/v2/a/manifests/"))
		if !strings.Contains(r.Header.Get("Accept"), "application/vnd."+types[i]) {
			http.NotFound(w, r)
		}
	}))
	creator := r.as("creator", "create:*")
	for i := range types {
		r.do(fmt.Sprint("PUT /v2/a/manifests/", i), creator, "Accept: text/plain").is(403, "it exists")
	}
}

func TestOneOfSeveralRacingCreatorsWins(t *testing.T) {
	t.Parallel()
	r := start(t)
	creator := r.as("creator", "create:*")
	for name, lines := range map[string][]string{
		"a file": {putFile + "raced"},
		"a tag":  {"PUT /v2/team/app/manifests/1", "PUT /v2/team/app/manifests/" + layerDigest + "?tag=1", "PUT /v2/team/app/manifests/2?tag=1"},
	} {
		var won atomic.Int32
		var racers sync.WaitGroup
		for i := range 12 {
			racers.Go(func() {
				if got := r.send(lines[i%len(lines)], strconv.Itoa(i), creator); got.status == http.StatusCreated {
					won.Add(1)
				} else {
					got.is(403)
				}
			})
		}
		if racers.Wait(); won.Load() != 1 {
			t.Errorf("%s: %d creators won", name, won.Load())
		}
	}
}

func TestACreatorThatHangsUpKeepsThePathUntilTheUpstreamIsDone(t *testing.T) {
	t.Parallel()
	var stored atomic.Bool
	received := make(chan struct{})
	r := start(t, plain, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodHead {
			if !stored.Load() {
				http.NotFound(w, r)
			}
			return
		}
		if body, _ := io.ReadAll(r.Body); string(body) == "first" {
			close(received)
			time.Sleep(200 * time.Millisecond) // a slow store, which finishes whether or not anyone waits
		}
		stored.Store(true)
	}))
	creator := r.as("creator", "create:*")
	conn := r.open("PUT /r/a", "first", creator)
	<-received
	conn.Close()
	r.send("PUT /r/a", "second", creator).is(403, "it exists")
}
