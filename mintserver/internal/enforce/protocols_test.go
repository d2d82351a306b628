package enforce_test

import (
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func packages(c *mintserver.Config) { c.Gateway.Routes = "packages" }

// servesAll has every file already, so that create never passes for lack of one.
func servesAll(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }

func TestPackagesKnowsProtocolsAndPlainDoesNot(t *testing.T) {
	const download = `{"operation": "download", "objects": []}`
	for name, table := range map[string]option{"packages": packages, "plain": plain} {
		t.Run(name, func(t *testing.T) {
			r := start(t, table, upstream(t, servesAll))
			reader, creator := r.as("reader", "read:remote/team/*"), r.as("creator", "read,create:remote/team/*")
			gained := map[string]int{"packages": 200, "plain": 403}[name]
			r.do("POST /team/app.git/git-upload-pack", reader).is(gained)
			r.send("POST /team/app.git/info/lfs/objects/batch", download, reader).is(gained)
			r.do("POST /team/-/npm/v1/security/advisories/bulk", reader).is(gained)
			r.do("PUT /team/com/acme/lib/maven-metadata.xml", creator).is(gained)
			r.do("PUT /team/com/acme/lib/maven-metadata.xml.sha1", creator).is(gained)

			r.do("POST /team/app.git/git-upload-pack").is(401)
			r.do("POST /other/app.git/git-upload-pack", reader).is(403)
			r.do("POST /team/app.git/git-receive-pack", creator).is(403, "lacks write")
			r.do("PUT /team/com/acme/lib/maven-metadata.xml", reader).is(403)
			r.do("PUT /team/com/acme/lib/1.0/lib-1.0.jar", creator).is(403, "it exists")
		})
	}
}

func TestABatchNeedsOnlyReadIfItIsSeenToDownload(t *testing.T) {
	r := start(t, packages, upstream(t, servesAll))
	reader, creator := r.as("reader", "read:remote/team/*"), r.as("creator", "read,create:remote/team/*")
	const batch = "POST /team/app.git/info/lfs/objects/batch"
	r.send(batch, `{"operation":"upload"}`, reader).is(403, "create or write")
	r.send(batch, `{"operation":"upload"}`, creator).is(200)
	r.send(batch, `{"operation":"download","OPERATION":"upload"}`, reader).is(400, "one operation")
	r.send(batch, `{"operation":"download"}{"operation":"upload"}`, reader).is(400)
	r.forward(batch, reader).is(403)
	r.forward(batch, creator).is(200)
}

func TestAnExceptHoldsForEverySpellingOfAGitRepository(t *testing.T) {
	r := start(t, packages, upstream(t, servesAll))
	reader := r.as("reader", "read:remote/team/*", "except read:remote/team/secret.git/*", "except read:remote/team/hidden/*",
		"except read:remote/team/closed/*", "read:remote/team/closed/open.git/*")
	for _, repository := range []string{"secret.git", "secret", "secret/.git", "secret.git/.git", "hidden", "hidden.git"} {
		r.do("POST /team/"+repository+"/git-upload-pack", reader).is(403)
		for _, inside := range []string{"info/refs", "HEAD", "objects/pack/pack-1.pack", "info/lfs/objects/0f3a"} {
			r.do("GET /team/"+repository+"/"+inside, reader).is(403)
		}
	}
	r.do("POST /team/app/git-upload-pack", reader).is(200)
	r.do("POST /team/closed/open.git/git-upload-pack", reader).is(200)
	r.do("GET /team/secret/notes.txt", reader).is(200)
}

// pythonIndex replaces whatever it is sent, even from a form that breaks off.
type pythonIndex struct {
	mu    sync.Mutex
	files []string
}

func (p *pythonIndex) serve(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch form, err := r.MultipartReader(); {
	case err == nil:
		for part, err := form.NextPart(); err == nil; part, err = form.NextPart() {
			if part.FileName() != "" {
				p.files = append(p.files, part.FileName())
			}
		}
	case r.URL.Path == "/pypi/simple/my-lib/":
		fmt.Fprint(w, `<a href="../../f/my_lib-1.0%2Bx.tar.gz#sha256=0">my_lib-1.0&#43;x.tar.gz</a> `, strings.Join(p.files, " "))
	case r.URL.Path == "/pypi/simple/fallback/":
		w.Header().Set("Location", "https://pypi.org/simple/fallback/")
		w.WriteHeader(http.StatusSeeOther)
	case r.URL.Path == "/pypi/simple/moved/":
		http.Redirect(w, r, "/login", http.StatusFound)
	case r.URL.Path == "/pypi/simple/broken/":
		w.WriteHeader(http.StatusBadGateway)
	case r.URL.Path != "/pypi/flat/flat-1.0.tar.gz":
		http.NotFound(w, r)
	}
}

func (p *pythonIndex) stored() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Join(p.files, " ")
}

const formHeader = "Content-Type: multipart/form-data; boundary=0123456789abcdef"

func twineForm(project string, size int, files ...string) string {
	var body strings.Builder
	form := multipart.NewWriter(&body)
	_ = form.SetBoundary("0123456789abcdef")
	_ = form.WriteField("name", project)
	_ = form.WriteField(":action", "file_upload")
	for _, name := range files {
		file, _ := form.CreateFormFile("content", name)
		_, _ = file.Write(make([]byte, size))
	}
	_ = form.Close()
	return body.String()
}

func TestCreateUploadsAPythonFileOnlyIfItIsNew(t *testing.T) {
	index := &pythonIndex{}
	r := start(t, packages, upstream(t, index.serve))
	creator, writer := r.as("creator", "create:remote/pypi/*"), r.as("writer", "create,write:remote/pypi/*")
	upload := func(url, who, project string, size int, files ...string) reply {
		t.Helper()
		return r.send("POST "+url, twineForm(project, size, files...), formHeader, who)
	}
	upload("/pypi/", creator, "My.Lib", 3<<20, "my_lib-2.0.tar.gz").is(200)
	upload("/pypi/", creator, "my-lib", 9, "my_lib-2.0.tar.gz").is(403, "lacks write on remote/pypi/my-lib/my_lib-2.0.tar.gz (it exists)")
	upload("/pypi/legacy/", creator, "my-lib", 9, "My.Lib-1.0+x.tar.gz").is(403, "it exists")
	upload("/pypi/", creator, "flat", 9, "flat-1.0.tar.gz").is(403, "it exists")
	upload("/pypi/", creator, "moved", 9, "moved-1.0.tar.gz").is(403, "answered 302")
	upload("/pypi/", creator, "broken", 9, "broken-1.0.tar.gz").is(503)
	upload("/pypi/", creator, "my", 9, "my-lib-2.0.tar.gz").is(403, "write on all of remote/pypi/*", "no upload of one Python package")
	upload("/pypi/", creator, "a", 9, "a-1.tar.gz", "my_lib-2.0.tar.gz").is(403, "with the file last")
	upload("/pypi/", r.as("other", "create:remote/pypi/other/*"), "a", 9, "a-1.tar.gz").is(403, "remote/pypi/a/a-1.tar.gz")
	upload("/pypi/", creator, "fallback", 9, "fallback-1-py3-none-any.whl").is(200)
	r.forward("POST /pypi/", formHeader, creator).is(403, "forward-auth does not see")
	r.forward("POST /pypi/", formHeader, writer).is(200)
	if got, want := index.stored(), "my_lib-2.0.tar.gz fallback-1-py3-none-any.whl"; got != want {
		t.Errorf("the index was sent %q, want %q", got, want)
	}

	upload("/pypi/", creator, "a", 20_000, "a-1.tar.gz", "second-1.tar.gz").is(400, "must be its last part")
	if strings.Contains(index.stored(), "second") {
		t.Error("a file that was not judged reached the index")
	}
	upload("/pypi/", writer, "my-lib", 20_000, "my_lib-2.0.tar.gz", "second-1.tar.gz").is(200)
}
