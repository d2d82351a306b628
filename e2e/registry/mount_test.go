//go:build e2e

package registry_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// testMount uses docker, which remembers where it has pushed a layer and asks to mount it from there.
func testMount(t *testing.T, s *site) {
	pushAs := func(account, repository string, grants ...string) string {
		d := newDocker(t, s.Front).(docker)
		stack.Must(t, d.login(s.vault.Account(t, account, append(grants, "read,create:remote/"+repository+"/*")...).Token))
		if repository == private {
			d.build(t, private, "1.0")
		}
		target := d.reference(repository, "1.0")
		return d.Run(t, "docker tag "+d.reference(private, "1.0")+" "+target+" && docker push "+target)
	}
	pushAs("team", private)

	if output := pushAs("reader", "hub/reader/app", "read:remote/hub/team/*"); !strings.Contains(output, "Mounted from "+private) {
		t.Errorf("a layer that the account may read was not mounted:\n%s", output)
	}
	if output := pushAs("outsider", "hub/outsider/app"); strings.Contains(output, "Mounted") || !strings.Contains(output, "Pushed") {
		t.Errorf("a layer that the account may not read was not uploaded:\n%s", output)
	}
	if got, want := s.manifest(t, "hub/outsider/app", "1.0"), s.manifest(t, private, "1.0"); got != want {
		t.Errorf("the uploaded image is %q, want %s", got, want)
	}
}

const secretLayer = "a layer of hub/secret"

var secretDigest = fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(secretLayer)))

// upload finishes the upload that an answer has begun.
func upload(t *testing.T, caller *stack.Caller, begun stack.Answer) {
	t.Helper()
	path, ok := strings.CutPrefix(begun.Header.Get("Location"), caller.URL)
	if !ok {
		t.Fatalf("the upload goes on at %q", path)
	}
	caller.Expect(t, http.StatusCreated, http.MethodPut, path+"&digest="+secretDigest, secretLayer)
}

func storeSecret(t *testing.T, direct *stack.Caller) {
	t.Helper()
	upload(t, direct, direct.Expect(t, http.StatusAccepted, http.MethodPost, "/v2/hub/secret/blobs/uploads/", ""))
}

// testRefusedMount asks as the OCI conformance suite does, which takes nothing but 201 and 202.
func testRefusedMount(t *testing.T, s *site) {
	storeSecret(t, s.direct)
	s.Server.Grant(t, "anonymous", "create:remote/hub/dropbox/*")
	pusher := s.As(t, s.Server.Account(t, "pusher", "read,create:remote/hub/mine/*"))
	for repository, caller := range map[string]*stack.Caller{"/v2/hub/mine": pusher, "/v2/hub/dropbox": s.As(t, "")} {
		var begun stack.Answer
		for _, from := range []string{"&from=hub/secret", "", "&from=hub/mine/empty", "&from=hub/mine&from=hub/secret", "&fr%6fm=hub%2Fsecret"} {
			begun = caller.Expect(t, http.StatusAccepted, http.MethodPost, repository+"/blobs/uploads/?mount="+secretDigest+from, "")
			s.direct.Expect(t, http.StatusNotFound, http.MethodHead, repository+"/blobs/"+secretDigest, "")
		}
		upload(t, caller, begun)
	}
	const theirs = "/v2/hub/theirs/blobs/uploads/"
	pusher.Expect(t, http.StatusForbidden, http.MethodPost, theirs+"?from=hub/mine&mount="+secretDigest, "", "X-Auth-Upload-Path: "+theirs)
}

func TestTheFirstReleasesSamplesStillRefuseAMount(t *testing.T) {
	t.Parallel()
	upstream := stack.StartRegistry(t)
	direct := stack.NewCaller(t, upstream, "", nil)
	storeSecret(t, direct)
	for _, front := range []*stack.Front{
		stack.StartNginxWith(t, "e2e/registry/testdata/first-release.conf", upstream),
		stack.StartCaddyWith(t, "e2e/registry/testdata/first-release.Caddyfile", upstream),
	} {
		const uploads = "/v2/hub/mine/blobs/uploads/"
		pusher := front.As(t, front.Server.Account(t, "pusher", "read,create:remote/hub/mine/*"))
		pusher.Expect(t, http.StatusAccepted, http.MethodPost, uploads, "")
		pusher.Expect(t, http.StatusForbidden, http.MethodPost, uploads+"?from=hub/secret&mount="+secretDigest, "", "X-Auth-Upload-Path: "+uploads)
		direct.Expect(t, http.StatusNotFound, http.MethodHead, "/v2/hub/mine/blobs/"+secretDigest, "")
	}
}
