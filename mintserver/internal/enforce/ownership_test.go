package enforce_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const newRemote = "POST /api/v2/remotes"

func (r *rig) bindings() string {
	r.t.Helper()
	var found []string
	for b, err := range r.Admin.Bindings(r.t.Context(), client.BindingFilter{}) {
		if err != nil {
			r.t.Fatal(err)
		}
		found = append(found, b.Principal+" "+b.Role+" "+b.Scope)
	}
	return strings.Join(found, "; ")
}

func (r *rig) wantBindings(want string) {
	r.t.Helper()
	if got := r.bindings(); got != want {
		r.t.Errorf("the bindings are %q, want %q", got, want)
	}
}

func TestACreatorOwnsARepositoryUntilItIsDeleted(t *testing.T) {
	t.Parallel()
	r := start(t)
	alice, bob := r.as("alice", "create:admin/remotes/*", "create:admin/virtuals/*"), r.as("bob", "create:admin/remotes/*", "create:admin/virtuals/*")
	r.send(newRemote, `{"name":"decoy","Name":"mine"}`, alice).is(201)
	r.send("PUT /api/v2/remotes/mine/files/a", "x", alice).is(201)
	r.send(newRemote, `{"name":"mine"}`, bob).is(500)
	r.wantBindings("alice owner remote/mine")

	r.send("POST /api/v2/virtuals", `{"name":"wrap","members":["mine"]}`, bob).is(403, "read on all of remote/mine/*")
	r.send("POST /api/v2/virtuals", `{"name":"wrap","members":["mine"]}`, alice).is(201)
	r.do("GET /api/v1/virtual/wrap/a", alice).is(302).has("Location", "http://artifacts.example.com/api/v1/remote/mine/a")
	r.do("DELETE /api/v2/virtuals/wrap", alice).is(204)
	r.do("DELETE /api/v2/remotes/%6dine", alice).is(400)
	r.wantBindings("alice owner remote/mine")

	r.do("DELETE /api/v2/remotes/mine", alice).is(204)
	r.send(newRemote, `{"name":"mine"}`, bob).is(201)
	r.wantBindings("bob owner remote/mine")
}

func TestNobodyOwnsWhatOnlyAnonymousOrNoGrantAllowed(t *testing.T) {
	t.Parallel()
	r := start(t, observing)
	stranger, creator := r.as("stranger"), r.as("creator", "create:admin/remotes/*", "create:admin/virtuals/*")
	r.send(newRemote, `{"name":"a"}`, stranger).is(201)
	r.send(newRemote, `{"name":"*"}`, creator).is(201)
	r.send("POST /api/v2/virtuals", `{"name":"wrap","members":["team"]}`, creator).is(201)
	r.Grant(t, "anonymous", "create:*")
	r.send(newRemote, `{"name":"b"}`, stranger).is(201)
	r.send(newRemote, `{"name":"c"}`).is(201)
	r.wantBindings("")
	r.send(newRemote, `{"name":"d"}`, creator).is(201)
	r.wantBindings("creator owner remote/d")
}

func TestBindingsFollowTheUpstreamNotTheClient(t *testing.T) {
	t.Parallel()
	received, proceed := make(chan struct{}), make(chan int)
	r := start(t, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		if _, _ = io.Copy(io.Discard, r.Body); r.Method == http.MethodDelete {
			received <- struct{}{}
			w.WriteHeader(<-proceed)
		} else if r.Method == http.MethodGet {
			_, _ = io.WriteString(w, "[]")
		}
	}))
	alice := r.as("alice", "create:admin/remotes/*")
	r.send(newRemote, `{"name":"mine"}`, alice).is(200)
	go func() { <-received; proceed <- http.StatusConflict }()
	r.do("DELETE /api/v2/remotes/mine", alice).is(409)
	r.wantBindings("alice owner remote/mine")

	conn := r.open("DELETE /api/v2/remotes/mine", "", alice)
	<-received
	conn.Close()
	r.wantBindings("alice owner remote/mine")
	proceed <- http.StatusNoContent
	for deadline := time.Now().Add(time.Minute); r.bindings() != ""; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the binding outlived the repository")
		}
	}
}

func TestADefinitionIsJudgedByItsBody(t *testing.T) {
	t.Parallel()
	r := start(t, func(c *mintserver.Config) { c.Gateway.RemoteHosts = []string{"mirror.example.com"} })
	ci := r.as("ci", "create:admin/remotes/ci-*")
	r.send(newRemote, `{"name":"ci-a","NAME":"other"}`, ci).is(403, "admin/remotes/other")
	r.send(newRemote, `{"name":"ci-*"}`, ci).is(400, "name:")
	r.send(newRemote, `{"name":"ci-a","base_url":"http://127.0.0.1/api/v1/local/team"}`, ci).is(403, "all of remote/*")
	r.send(newRemote, `{"name":"ci-a","base_url":"https://mirror.example.com/x"}`, ci).is(201, "https://mirror.example.com/x")
	r.send("PUT /api/v2/remotes/ci-a", `{"releases_remote":"team"}`, ci).is(403, "all of remote/team/*")

	unsized := struct{ io.Reader }{strings.NewReader(`{"name":"ci-b"}` + strings.Repeat(" ", 1<<20))}
	resp, err := http.Post(r.URL+"/api/v2/remotes", "application/json", unsized)
	if err != nil {
		t.Fatal(err)
	}
	if resp.Body.Close(); resp.StatusCode != http.StatusRequestEntityTooLarge {
		t.Errorf("a long body gave %d", resp.StatusCode)
	}
}
