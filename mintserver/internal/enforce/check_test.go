package enforce_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// ownCheck goes by the resources' last names, and remembers what it was asked.
type ownCheck struct {
	mu    sync.Mutex
	asked []mintserver.Access
}

func (o *ownCheck) option(c *mintserver.Config) {
	c.Check = func(_ context.Context, access mintserver.Access) error {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.asked = append(o.asked, access)
		for _, need := range access.Needs {
			switch {
			case strings.HasSuffix(need.Resource, "/recalled"), strings.Contains(need.Resource, "/embargo/"), need.Resource == "admin/virtuals/*":
				return fmt.Errorf("wrapped: %w", mintserver.Refuse("it has been recalled"))
			case strings.HasSuffix(need.Resource, "/fails"):
				return errors.New("the scanner's password is wrong")
			case strings.HasSuffix(need.Resource, "/panics"):
				panic("a bug")
			}
		}
		return nil
	}
}

func (o *ownCheck) take() []mintserver.Access {
	o.mu.Lock()
	defer o.mu.Unlock()
	asked := o.asked
	o.asked = nil
	return asked
}

func TestACheckOnlyTakesAccessAway(t *testing.T) {
	check := &ownCheck{}
	r := start(t, check.option)
	ci := r.as("ci", "read,create:remote/team/*")
	const files = "GET /api/v1/local/team/"
	for _, ask := range []func(string, ...string) reply{r.do, r.forward} {
		ask(files+"old", ci).is(200)
		ask(files+"recalled", ci).is(403, `"it has been recalled"`)
		ask(files+"recalled;x", ci).is(403, "recalled")
		ask(files+"panics", ci).is(503)
		if got := ask(files+"fails", ci).is(503).has("Retry-After", "1"); strings.Contains(got.body, "password") {
			t.Errorf("the caller reads the check's error: %s", got.body)
		}
		check.take()
		ask("GET /api/v1/local/other/old", ci).is(403, "lacks read")
		ask(files + "old").is(401)
		ask("GET /health").is(200)
		if asked := check.take(); len(asked) > 0 {
			t.Errorf("no grant allowed %+v", asked)
		}
	}
	r.do("GET /api/v2/virtuals", ci).is(403, "recalled")
	r.do("GET /api/v2/remotes", ci).is(200)

	r.Grant(t, "anonymous", "read:remote/team/*")
	r.do(files+"old").is(200).has("Cache-Control", "private")
	r.do(files+"recalled").is(401, "recalled")
}

func TestACheckIsToldWhatTheRequestDoesAndNoCredential(t *testing.T) {
	check := &ownCheck{}
	r := start(t, check.option)
	token := r.Account(t, "ci", "create:remote/team/*")
	r.send("PUT /api/v2/remotes/team/files/%6eew", "x", basic("ci", token), "X-Api-Key: "+token, "X-Build: 7",
		"Proxy-Authorization: Basic eDp5", "Referer: https://artifacts.example.com/a?aapi-signature=x").is(201)
	asked := check.take()
	if len(asked) != 1 {
		t.Fatalf("asked %d times", len(asked))
	}
	a := asked[0]
	got := fmt.Sprintln(a.Principal, a.TokenID != "", a.Address, a.Method, a.Path, a.Needs, a.Header)
	if want := "ci true 127.0.0.1 PUT /api/v2/remotes/team/files/new [{remote/team/new false create}] map[Content-Length:[1] X-Build:[7]]\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestAMountDoesNotGetRoundACheck(t *testing.T) {
	r := start(t, (&ownCheck{}).option)
	ci, blob := r.as("ci", "read,create:remote/team/*"), "sha256:"+strings.Repeat("0f3a", 16)
	for source, mounted := range map[string]bool{"embargo": false, "base": true} {
		r.upstream.Put("team", source+"/blobs/"+blob, "layer")
		r.do("POST /v2/team/app/blobs/uploads/?mount="+blob+"&from=team/"+source, ci)
		if uri := r.lastUpstream().URI; strings.Contains(uri, "mount=") != mounted {
			t.Errorf("from %s, the upstream got %s", source, uri)
		}
	}
}

func TestAnObservingServerOnlyRecordsWhatACheckSays(t *testing.T) {
	log := filepath.Join(t.TempDir(), "audit")
	r := start(t, (&ownCheck{}).option, observing, upstream(t, servesAll), func(c *mintserver.Config) { c.AuditLog = log })
	ci := r.as("ci", "read:remote/team/*")
	wants := [][]string{{"recalled", `"would_deny"`, `"check":"it has been recalled"`}, {"fails", `"undecided"`}, {"fine", `"allowed"`}}
	for _, want := range wants {
		r.do("GET /api/v1/local/team/"+want[0], ci).is(200)
	}
	var text []byte
	for deadline := time.Now().Add(time.Minute); !strings.Contains(string(text), "team/fine") && time.Now().Before(deadline); {
		time.Sleep(5 * time.Millisecond)
		text, _ = os.ReadFile(log)
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	if len(lines) != len(wants) {
		t.Fatalf("the log is\n%s", text)
	}
	for i, want := range wants {
		for _, part := range want {
			if !strings.Contains(lines[i], part) {
				t.Errorf("no %s in %s", part, lines[i])
			}
		}
	}
}
