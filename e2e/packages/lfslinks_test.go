//go:build e2e

package packages_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

const upstreamTicket = "Bearer of-the-upstream"

// linkingLFS is a git-lfs server with a repository for each way to hand out links: /marked.git calls
// them authenticated, /header.git gives them a header of its own, and /bare.git does neither.
type linkingLFS struct {
	t                 *testing.T
	objects, verified sync.Map
}

type (
	lfsAction struct {
		Href   string            `json:"href"`
		Header map[string]string `json:"header,omitempty"`
	}
	lfsObject struct {
		OID           string               `json:"oid"`
		Size          int                  `json:"size"`
		Authenticated bool                 `json:"authenticated,omitempty"`
		Actions       map[string]lfsAction `json:"actions"`
	}
	lfsBatch struct {
		Operation string      `json:"operation,omitempty"`
		Objects   []lfsObject `json:"objects"`
	}
)

func (l *linkingLFS) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	repository, rest, _ := strings.Cut(r.URL.Path[1:], ".git/info/lfs/")
	body, _ := io.ReadAll(r.Body)
	content, stored := l.objects.Load(r.URL.Path)
	switch {
	case r.URL.RawQuery != "":
		l.t.Errorf("the upstream got the query %s", r.URL.RawQuery)
	case r.Method == http.MethodHead && !stored:
		w.WriteHeader(http.StatusNotFound)
	case rest == "objects/batch":
		l.batch(w, "https://"+r.Host+"/"+repository+".git/info/lfs/", repository, body)
	case repository == "header" && r.Header.Get("Authorization") != upstreamTicket:
		w.WriteHeader(http.StatusForbidden)
	case rest == "verify":
		l.verified.Store(repository, true)
	case r.Method == http.MethodPut:
		l.objects.Store(r.URL.Path, body)
	case stored:
		_, _ = w.Write(content.([]byte))
	default:
		w.WriteHeader(http.StatusNotFound)
	}
}

func (l *linkingLFS) batch(w http.ResponseWriter, base, repository string, body []byte) {
	var batch lfsBatch
	if err := json.Unmarshal(body, &batch); err != nil {
		l.t.Error(err)
	}
	var header map[string]string
	if repository == "header" {
		header = map[string]string{"Authorization": upstreamTicket}
	}
	for i := range batch.Objects {
		o := &batch.Objects[i]
		o.Authenticated, o.Actions = repository == "marked", map[string]lfsAction{batch.Operation: {base + "objects/" + o.OID, header}}
		if batch.Operation == "upload" {
			o.Actions["verify"] = lfsAction{base + "verify", header}
		}
	}
	w.Header().Set("Content-Type", "application/vnd.git-lfs+json")
	_ = json.NewEncoder(w).Encode(batch)
}

func TestGitLFSFollowsEveryKindOfLink(t *testing.T) {
	t.Parallel()
	harness.Require(t, "git-lfs", "apt-get install git-lfs")
	// Forward-auth signs nothing, so there git-lfs has to bring its login to each link.
	for front, repositories := range map[string][]string{"gateway": {"marked", "header", "bare"}, "nginx": {"bare"}} {
		lfs := &linkingLFS{t: t}
		upstream := httptest.NewServer(lfs)
		t.Cleanup(upstream.Close)
		f := stack.Fronts[front](t, upstream.URL, "--routes", "packages")
		writer, reader := f.Server.Account(t, "writer", "read,create,write:remote/*"), f.Server.Account(t, "reader", "read:remote/*")
		if front != "gateway" {
			reader = writer // it cannot tell that a batch only downloads
		}
		for _, repository := range repositories {
			t.Run(front+" "+repository, func(t *testing.T) {
				// git's own objects go through a folder, so that only git-lfs uses the server.
				origin := harness.Dir(t)
				shell := func(token string) *stack.Shell {
					sh := f.Shell(t, token)
					sh.Export("GIT_CONFIG_NOSYSTEM=1", "GIT_TERMINAL_PROMPT=0", "GIT_SSL_CAINFO="+f.CA.CertFile, "ORIGIN="+origin)
					settings := "[user]\nname = ci\nemail = ci@example.com\n[init]\ndefaultBranch = main\n" +
						"[lfs]\nlocksverify = false\nurl = " + f.URL + "/" + repository + ".git/info/lfs\n[lfs \"transfer\"]\nmaxretries = 1\n"
					if token != "" {
						settings += "[credential]\nhelper = \"!f() { echo username=token; echo password=$ARTIFACTAPI_TOKEN; }; f\"\n"
					}
					stack.WriteFile(t, sh.Home, ".gitconfig", settings)
					sh.Run(t, "git lfs install --skip-repo")
					return sh
				}
				shell(writer).Run(t, `git init --bare "$ORIGIN" && git init app && cd app && git lfs track '*.bin'
echo `+greeting+` > large.bin && git add . && git commit -m 'Add a large file' && git push "$ORIGIN" main`)
				if _, ok := lfs.verified.Load(repository); !ok {
					t.Error("the upload was not verified")
				}
				const clone = `git clone "$ORIGIN" app && cat app/large.bin`
				shell("").Refused(t, clone, `credentials for \S+ not found`)
				if got := shell(reader).Run(t, clone); !strings.Contains(got, greeting) {
					t.Errorf("the clone has %s", got)
				}
			})
		}
	}
}
