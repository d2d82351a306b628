//go:build e2e

package tenants_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
)

const (
	secret  = "the plans of red"
	redFile = "/api/v2/remotes/red/files/plans"
)

// repositories is the stand-in for ArtifactAPI. red and blue may only create, and own what they have created.
type repositories struct {
	front     *stack.Front
	upstream  *artifactapitest.Double
	red, blue *stack.Caller
}

func startRepositories(t *testing.T) repositories {
	upstream := artifactapitest.Start(t)
	front := stack.StartGateway(t, upstream.URL, "--remote-hosts", "mirror.example.com")
	creator := func(name string) *stack.Caller {
		c := tenant(t, front, client.BindingSpec{Principal: name, Role: "creator"})
		c.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/remotes", `{"name": "`+name+`", "repo_type": "local"}`)
		c.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/virtuals", `{"name": "`+name+`-all", "members": ["`+name+`"]}`)
		c.Expect(t, http.StatusCreated, http.MethodPut, "/api/v2/remotes/"+name+"/files/plans", "the plans of "+name)
		return c
	}
	return repositories{front, upstream, creator("red"), creator("blue")}
}

var trespasses = []struct{ name, method, path, body string }{
	{"read a file", "GET", "/api/v1/local/red/plans", ""},
	{"read it as a remote's", "GET", "/api/v1/remote/red/plans", ""},
	{"read it through the files API", "GET", redFile, ""},
	{"read it as a Terraform provider", "GET", "/terraform/v1/providers/red/plans", ""},
	{"read it as an image", "GET", "/v2/red/plans", ""},
	{"read it through red's virtual", "GET", "/api/v1/virtual/red-all/plans", ""},
	{"probe for it", "POST", "/api/v2/probe", `{"remote": "red", "path": "plans"}`},
	{"list the files", "GET", "/api/v2/remotes/red/objects", ""},
	{"read the definition", "GET", "/api/v2/remotes/red", ""},

	{"overwrite a file", "PUT", redFile, "changed"},
	{"add a file", "PUT", "/api/v1/local/red/new", "added"},
	{"overwrite a file that the body names", "POST", "/api/v1/local/red/api/v1/gems", "plans\nchanged"},
	{"change the definition", "PUT", "/api/v2/remotes/red", `{"base_url": "https://mirror.example.com"}`},
	{"put itself into red's virtual", "PUT", "/api/v2/virtuals/red-all", `{"members": ["blue"]}`},

	{"delete a file", "DELETE", redFile, ""},
	{"delete every file", "DELETE", "/api/v2/locals/red/objects/*", ""},
	{"delete the repository", "DELETE", "/api/v2/remotes/red", ""},
	{"delete the virtual", "DELETE", "/api/v2/virtuals/red-all", ""},

	{"wrap it in a new virtual", "POST", "/api/v2/virtuals", `{"name": "wrap", "members": ["blue", "red"]}`},
	{"wrap it under a key in capitals", "POST", "/api/v2/virtuals", `{"name": "wrap", "members": ["blue"], "MEMBERS": ["red"]}`},
	{"add it to its own virtual", "PUT", "/api/v2/virtuals/blue-all", `{"members": ["blue", "red"]}`},
	{"take releases from it", "PUT", "/api/v2/remotes/blue", `{"releases_remote": "red"}`},
	{"point a remote back at it", "POST", "/api/v2/remotes", `{"name": "loop", "base_url": "http://127.0.0.1:8000/api/v1/local/red"}`},
	{"list it as a mirror", "POST", "/api/v2/remotes",
		`{"name": "loop", "base_url": "https://mirror.example.com", "mirrorlist": ["http://127.0.0.1:8000/api/v1/local/red"]}`},
}

func TestRepositoriesStayWithTheirCreator(t *testing.T) {
	t.Parallel()
	s := startRepositories(t)
	for _, try := range trespasses {
		t.Run("blue cannot "+try.name, func(t *testing.T) {
			before := len(s.upstream.Requests())
			s.blue.Expect(t, http.StatusForbidden, try.method, try.path, try.body)
			if reached := s.upstream.Requests()[before:]; len(reached) > 0 {
				t.Errorf("the upstream got %+v", reached)
			}
		})
	}
	t.Run("blue's lists do not name them", func(t *testing.T) {
		for _, path := range []string{"/api/v2/remotes", "/api/v2/virtuals"} {
			if list := s.blue.Expect(t, http.StatusOK, http.MethodGet, path, "").Body; strings.Contains(list, `"red`) || !strings.Contains(list, `"blue`) {
				t.Errorf("%s is %s", path, list)
			}
		}
	})
	t.Run("blue does not come to own it by creating it again", func(t *testing.T) {
		if answer := s.blue.Do(t, http.MethodPost, "/api/v2/remotes", `{"name": "red"}`); answer.Status < http.StatusBadRequest {
			t.Errorf("got %d", answer.Status)
		}
		s.blue.Expect(t, http.StatusForbidden, http.MethodGet, redFile, "")
	})
	t.Run("blue does not come to own it by creating a virtual of its name", func(t *testing.T) {
		s.blue.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/virtuals", `{"name": "red", "members": ["blue"]}`)
		s.blue.Expect(t, http.StatusNoContent, http.MethodDelete, "/api/v2/virtuals/red", "")
		s.blue.Expect(t, http.StatusForbidden, http.MethodGet, redFile, "")
	})
	t.Run("blue cannot grant itself access", func(t *testing.T) {
		for _, pattern := range []string{"remote/red/*", "remote/*", "remote/blue*"} {
			_, err := s.front.Server.Client(t, s.blue.Token).AddGrant(t.Context(), client.GrantSpec{Principal: "blue", PathPattern: pattern, Capability: client.Read})
			wantForbidden(t, err)
		}
	})
	if got := s.red.Expect(t, http.StatusOK, http.MethodGet, redFile, "").Body; got != secret {
		t.Errorf("red's file now holds %q", got)
	}
	s.red.Expect(t, http.StatusCreated, http.MethodPut, redFile, "changed")
	s.red.Expect(t, http.StatusNoContent, http.MethodDelete, redFile, "")
}

func TestSharedRepositoryCanBeWrappedButNotChanged(t *testing.T) {
	t.Parallel()
	s := startRepositories(t)
	_, err := s.front.Server.Client(t, s.red.Token).Bind(t.Context(), client.BindingSpec{Principal: "blue", Role: "consumer", Scope: "remote/red"})
	stack.Must(t, err)

	s.blue.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/virtuals", `{"name": "wrap", "members": ["red"]}`)
	member := s.blue.Expect(t, http.StatusFound, http.MethodGet, "/api/v1/virtual/wrap/plans", "").Header.Get("Location")
	if got := s.blue.Expect(t, http.StatusOK, http.MethodGet, strings.TrimPrefix(member, s.front.URL), "").Body; got != secret {
		t.Errorf("the virtual leads to %q", got)
	}
	s.blue.Expect(t, http.StatusForbidden, http.MethodPut, redFile, "changed")
}

func TestReusedNameHasOnlyItsNewOwner(t *testing.T) {
	t.Parallel()
	s := startRepositories(t)
	s.blue.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/remotes", `{"name": "next"}`)
	s.blue.Expect(t, http.StatusNoContent, http.MethodDelete, "/api/v2/remotes/next", "")

	s.red.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/remotes", `{"name": "next"}`)
	s.red.Expect(t, http.StatusCreated, http.MethodPut, "/api/v2/remotes/next/files/plans", secret)
	s.blue.Expect(t, http.StatusForbidden, http.MethodGet, "/api/v1/local/next/plans", "")
}

// An owner may also give itself plain grants, which are not bindings.
func TestReusedNameKeepsNoGrantOfItsFormerOwner(t *testing.T) {
	t.Parallel()
	s := startRepositories(t)
	s.blue.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/remotes", `{"name": "next"}`)
	_, err := s.front.Server.Client(t, s.blue.Token).AddGrant(t.Context(), client.GrantSpec{Principal: "blue", PathPattern: "remote/next/*", Capability: client.Read})
	stack.Must(t, err)
	s.blue.Expect(t, http.StatusNoContent, http.MethodDelete, "/api/v2/remotes/next", "")

	s.red.Expect(t, http.StatusCreated, http.MethodPost, "/api/v2/remotes", `{"name": "next"}`)
	s.red.Expect(t, http.StatusCreated, http.MethodPut, "/api/v2/remotes/next/files/plans", secret)
	s.blue.Expect(t, http.StatusForbidden, http.MethodGet, "/api/v1/local/next/plans", "")
}
