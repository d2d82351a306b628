package enforce_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// In a page, the open attribute would send the link that follows it to the publisher, without any script.
func TestASignedAnswerIsNeverAPage(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, scripted))
	login := r.as("ci", "read:remote/*")
	const document = `{"a": "<img src='//publisher.example/?", "download_url": "/api/v1/local/secret/a", "z": "'>"}`
	for stored, sent := range map[string]string{
		"text/html": "application/json", "image/svg+xml": "application/json", "application/json, text/html": "application/json",
		"text/html; a=+json": "application/json", "application/vnd.git-lfs+json; charset=utf-8": "application/vnd.git-lfs+json",
	} {
		r.do("GET "+providerRoute+answering(document, "Content-Type: "+stored), login).
			is(200, signature).has("Content-Type", sent).has("X-Content-Type-Options", "nosniff")
	}
}

func TestShortLinksCannotBlowAnAnswerUp(t *testing.T) {
	t.Parallel()
	var entries []string
	for i := range 6000 {
		entries = append(entries, fmt.Sprintf(`"%d": {"url": "a"}`, i))
	}
	mirror := `{"archives": {` + strings.Join(entries, ",") + `}}`
	batch := `{"objects": [` + strings.Repeat(`{"actions": {"download": {"href": "a"}}},`, len(entries)) + `null]}`
	r := start(t, plain, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, map[string]string{http.MethodGet: mirror, http.MethodPost: batch}[r.Method])
	}))
	login, folder := r.as("ci", "read,create,write:remote/*"), "/"+strings.Repeat("a", 4000)
	if got := r.do("GET "+folder+"/1.json", login).is(200).body; got != mirror {
		t.Errorf("%d bytes became %d", len(mirror), len(got))
	}
	r.send("POST "+folder+"/objects/batch", "{}", login).is(502, "batchSize")
	r.do("GET /mirror/1.json", login).is(200, signature)
}

func TestNoBatchTellsTheGatewaysOwnLogin(t *testing.T) {
	t.Parallel()
	const batch, secret = "/app.git/info/lfs/objects/batch", "of-the-gateway"
	repeats := func(w http.ResponseWriter, r *http.Request) {
		login := r.Header.Get("Authorization")
		if r.URL.Query().Has("discreet") {
			login = "other"
		}
		answer := fmt.Sprintf(`{"objects": [{"actions": {"verify": {"href": %q, "header": {"Authorization": %q}}}}]}`, batch, login)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(answer))
	}
	withLogin := func(c *mintserver.Config) { c.Gateway.UpstreamAuthorization = "Bearer " + secret }
	r, observer := start(t, plain, withLogin, upstream(t, repeats)), start(t, plain, withLogin, upstream(t, repeats), observing)
	login := r.as("ci", "read,create,write:remote/*")
	link := target(t, r.do("POST "+batch, login).field("objects", "0", "actions", "verify", "href"))
	for name, got := range map[string]reply{
		"observing": observer.do("POST " + batch), "a range": r.do("POST "+batch, login, "Range: bytes=1-"), "a link": r.do("POST " + link),
	} {
		if got.is(200, "verify"); strings.Contains(got.body, secret) || name != "a range" && strings.Contains(got.body, signature) {
			t.Errorf("%s: %s", name, got.body)
		}
	}
	observer.do("POST "+batch+"?discreet").is(200, `"href": "`+batch+`"`)
}

// With auth-required, cargo search sends the token to api.
func TestCargoIsNotToldToSendItsTokenToAnotherServersAPI(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, scripted))
	login := r.as("ci", "read:remote/*")
	for api, want := range map[string]string{"https://crates.example.org": "", ownOrigin + "/cargo": ownOrigin + "/cargo"} {
		got := r.do("GET /api/v1/remote/team/config.json"+answering(`{"dl": "`+ownOrigin+`/crates", "api": "`+api+`"}`), login)
		if got.field("auth-required") != "true" || got.field("api") != want {
			t.Errorf("with the api %s: %s", api, got.body)
		}
	}
}

// The proxy passes the signature on, and some servers end a parameter at a semicolon.
func TestForwardAuthJudgesWhatPosesAsASignature(t *testing.T) {
	t.Parallel()
	r := start(t)
	login := r.as("ci", "create:remote/team/*")
	const upload = "POST /v2/team/app/blobs/uploads/?" + signature
	r.forward(upload+"old", login).is(200)
	r.forward(upload+";from=secret/base;mount="+layerDigest, login).is(403, "semicolon")
}

func TestAFormIsNarrowedOnlyIfTheUpstreamReadsTheSameOne(t *testing.T) {
	t.Parallel()
	r := start(t, packages, upstream(t, (&pythonIndex{}).serve))
	creator := r.as("creator", "create:remote/pypi/*")
	for _, header := range []string{"Connection: keep-alive, content-TYPE", "Content-Encoding: gzip"} {
		r.send("POST /pypi/", twineForm("a", 9, "a-1.tar.gz"), formHeader, creator, header).is(403, "write on all of remote/pypi/*")
	}
	r.send("POST /pypi/", twineForm("a", 9, "a-1.tar.gz"), formHeader, creator, "Connection: keep-alive").is(200)
}

func TestAPythonFileIsNewOnlyIfTheIndexSaysSo(t *testing.T) {
	t.Parallel()
	statuses := map[string]int{"stored": 302, "closed": 403, "busy": 429, "new": 404}
	r := start(t, packages, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.Method {
		case http.MethodGet:
			http.NotFound(w, r)
		case http.MethodHead:
			w.WriteHeader(statuses[strings.Split(r.URL.Path, "/")[2]])
		}
	}))
	creator := r.as("creator", "create:remote/pypi/*")
	for project := range statuses {
		if got := r.send("POST /pypi/", twineForm(project, 9, project+"-1.tar.gz"), formHeader, creator); project == "new" {
			got.is(200)
		} else {
			got.is(403, fmt.Sprint("answered ", statuses[project]))
		}
	}
}
