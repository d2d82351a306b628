package route_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

var asInPlain = []string{
	"GET /", "GET /r/a.git/info/refs?service=git-upload-pack", "GET /r/@s%2fobjects", "PUT /r/a", "PUT /r/a.git/git-upload-pack",
	"PUT /r/maven-metadata.xml.jar", "PUT /maven-metadata.xml", "POST /r/maven-metadata.xml", "DELETE /r/maven-metadata.xml", "MOVE /r/a",
	"PUT /r/a%2541", "GET /v2/", "GET /v2/token", "GET /v2/_catalog", "GET /v2/r/tags/list", "PATCH /v2/r/blobs/uploads/",
	"PUT /v2/r/manifests/1", "DELETE /v2/r/manifests/1", "DELETE /v2/r/blobs/" + digest,
}

func TestPackagesTable(t *testing.T) {
	wants := map[string]string{
		"POST /r/a.git/git-upload-pack":               "read on all of remote/r/a.git/*",
		"POST /a/git-upload-archive":                  "read on all of remote/a/*",
		"POST /a/git-receive-pack":                    "write on all of remote/a/*",
		"POST /a.git/info/lfs/objects/batch":          "read on all of remote/a.git/info/lfs/objects/*; create or write on all of remote/a.git/info/lfs/objects/*",
		"POST /lfs/objects/batch":                     "read on all of remote/lfs/objects/*; create or write on all of remote/lfs/objects/*",
		"POST /a.git/info/lfs/locks/verify":           "read on remote/a.git/info/lfs/locks/verify",
		"POST /a.git/info/lfs/locks/7/unlock":         "write on remote/a.git/info/lfs/locks/7/unlock",
		"POST /a.git/info/lfs/objects/verify":         "create or write on remote/a.git/info/lfs/verify",
		"POST /-/npm/v1/security/advisories/bulk":     "read on remote/-/npm/v1/security/advisories/bulk",
		"POST /a/b/-/npm/v1/security/audits/quick":    "read on remote/a/b/-/npm/v1/security/audits/quick",
		"POST /r/-/npm/v1/security/audits":            "read on remote/r/-/npm/v1/security/audits",
		"PUT /r/g/a/1-SNAPSHOT/maven-metadata.xml?x=": "create or write on remote/r/g/a/1-SNAPSHOT/maven-metadata.xml",
	}
	for _, extension := range []string{".md5", ".sha1", ".sha256", ".sha512", ".asc"} {
		wants["PUT /r/g/a/maven-metadata.xml"+extension] = "create or write on remote/r/g/a/maven-metadata.xml" + extension
	}
	for _, line := range asInPlain {
		wants[line] = describe(mustMap(t, route.Plain, line))
	}
	checkEveryRow(t, route.Packages, wants)
}

func TestAFileCannotPassForAProtocolsPath(t *testing.T) {
	for _, line := range []string{
		"PUT /r/a.jar%3F/maven-metadata.xml", "POST /r/a.jar%23/git-upload-pack", "POST /r/a%253F/-/npm/v1/security/audits",
		"POST /r/a.git/git-receive-pack;x", "POST /r/a.git/git-receive-pac%256b",
	} {
		if _, err := mapLine(route.Packages, line); err == nil || !strings.Contains(err.Error(), "another kind of request") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

const (
	formType = "multipart/form-data; boundary=boundary"
	formEnd  = "--boundary--\r\n"
)

func formPart(disposition, value string) string {
	return "--boundary\r\nContent-Disposition: form-data; " + disposition + "\r\n\r\n" + value + "\r\n"
}

var (
	formFields = formPart(`name=":action"`, "file_upload") + formPart(`name="name"`, "My.Lib")
	formFile   = formPart(`name="content"; filename="my_lib-1.0-py3-none-any.whl"`, "zip")
)

func readForm(t *testing.T, contentType, query, body string) (string, *route.FormEnd) {
	req := mustMap(t, route.Packages, "POST /pypi/")
	req.AsForm()
	end, _ := req.ReadForm(contentType, query, strings.NewReader(body))
	return describe(req), end
}

func TestAFormIsNarrowedOnlyIfAllParsersFindOneFile(t *testing.T) {
	const narrow, wide = "create / write on remote/pypi/my-lib/my_lib-1.0-py3-none-any.whl", "create on all of remote/pypi/*; write on all of remote/pypi/*"
	signature := formPart(`name="gpg_signature"; filename="my_lib-1.0-py3-none-any.whl.asc"`, "")
	for name, c := range map[string]struct{ contentType, query, body, want string }{
		"twine's":             {formType, "", formFields + formFile, narrow},
		"a signature":         {formType, "", formFields + signature + formFile, narrow},
		"another's signature": {formType, "", formFields + strings.Replace(signature, "1.0", "0.9", 1) + formFile, wide},
		"a query":             {formType, ":action=remove_pkg", formFields + formFile, wide},
		"two boundaries":      {formType + "; boundary=otherone", "", formFields + formFile, wide},
		"two names":           {formType, "", formPart(`name="NAME"`, "x") + formFields + formFile, wide},
		"another action":      {formType, "", strings.Replace(formFields, "file_upload", "doc_upload", 1) + formFile, wide},
		"another project":     {formType, "", strings.Replace(formFields, "My.Lib", "my", 1) + formFile, wide},
		"another file":        {formType, "", formFields + formPart(`name="x"; filename="x"`, "") + formFile, wide},
		"a folder":            {formType, "", formFields + strings.Replace(formFile, "my_lib", "../my_lib", 1), wide},
		"an encoded name":     {formType, "", formFields + strings.Replace(formFile, `.whl"`, `.whl"; filename*=UTF-8''x.whl`, 1), wide},
		"a hidden part":       {formType, "", formFields + formPart(`name="x"`, "a\n"+formFile+"b") + formFile, wide},
		"a later part":        {formType, "", formFields + formFile + formFields, wide},
		"no file":             {formType, "", formFields, wide},
		"a late file":         {formType, "", formFields + formPart(`name="x"`, strings.Repeat("x", route.MaxBodySize)) + formFile, wide},
	} {
		if got, _ := readForm(t, c.contentType, c.query, c.body+formEnd); got != c.want {
			t.Errorf("%s: needs %q, want %q", name, got, c.want)
		}
	}
}

func TestALaterPartIsFoundHoweverTheBodyIsCut(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	start := formFields + strings.Replace(formFile, "zip", strings.Repeat("--boundar", 1000), 1)
	for ending, fine := range map[string]bool{formEnd: true, formFile + formEnd: false, formEnd + formFile: false, "x" + formFile: false} {
		for range 50 {
			_, end := readForm(t, formType, "", start+ending)
			rest := start + ending
			for rest != "" {
				size := min(1+random.IntN(40), len(rest))
				if end.Check([]byte(rest[:size])) != nil {
					break
				}
				rest = rest[size:]
			}
			if passed := strings.TrimSuffix(start+ending, rest); fine != (rest == "") || strings.Count(passed, `name="content"`) > 1 {
				t.Fatalf("of the ending %q, all but %q passed", ending, rest)
			}
		}
	}
}
