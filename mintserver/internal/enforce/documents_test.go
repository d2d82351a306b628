package enforce_test

import (
	"compress/gzip"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestAProvidersLinksAreSignedIfTheyLeadHere(t *testing.T) {
	t.Parallel()
	inline(t, scripted, func(t *testing.T, r *rig) {
		login := r.as("ci", "read:remote/*")
		document := `{"download_url": "` + ownOrigin + providerZip + `", "shasums_url": "../../sums", "shasums_signature_url": "/api/v1/local/team/a b.sig",
			"size": 12345678901234567890, "signing_keys": {"a": ["<&>"]}}`
		got := r.do("GET "+providerRoute+answering(document, `Etag: "1"`, "Cache-Control: public, max-age=3600"), login).is(200)
		if strings.HasSuffix(t.Name(), "observing") {
			got.is(200, document).has("Etag", `"1"`)
			return
		}
		got.is(200, `"size":12345678901234567890`, `{"a":["<&>"]}`).has("Etag", "").has("Cache-Control", "private, no-store")
		for name, path := range map[string]string{
			"download_url": providerZip, "shasums_url": "/terraform/v1/providers/team/greeter/1.0.0/sums", "shasums_signature_url": "/api/v1/local/team/a%20b.sig",
		} {
			r.do("GET "+target(t, got.field(name))).is(200, "served GET "+path+" ")
		}
		for _, foreign := range []string{
			"https://store.example.com/a", "//store.example.com/a", ownOrigin + ":9000/a", ownOrigin + ".example.org/a", ownOrigin + "@example.org/a",
			"ftp://artifacts.example.com/a", "http:///a", "%zz",
		} {
			if link := r.downloadLink(foreign, login); link != foreign {
				t.Errorf("%s became %s", foreign, link)
			}
		}
	})
}

func TestSignedLinksLeadThroughTheGateway(t *testing.T) {
	t.Parallel()
	inner := httptest.NewServer(http.HandlerFunc(scripted))
	t.Cleanup(inner.Close)
	r := start(t, publicURL("https://artifacts.example.com"), func(c *mintserver.Config) { c.Gateway.Upstream = inner.URL + "/base" })
	login := r.as("ci", "read:remote/*")
	for _, base := range []string{inner.URL + "/base", ownOrigin + "/base", "/base", "https://ARTIFACTS.example.com:443"} {
		link, secure := strings.CutPrefix(r.downloadLink(base+providerZip, login), "https://artifacts.example.com")
		if !secure {
			t.Fatalf("the link is %s", link)
		}
		r.do("GET "+link).is(200, "served GET /base"+providerZip+" ")
	}
}

func TestModulesAndMirrorsGetSignedLinks(t *testing.T) {
	t.Parallel()
	r := start(t, plain, upstream(t, scripted))
	login := r.as("ci", "read:remote/*")
	const module = "GET /modules/team/net/aws/1.0.0/download"
	source := func(text string) string {
		return r.do(module+answering("", "X-Terraform-Get: "+text), login).is(204).header.Get("X-Terraform-Get")
	}
	r.do("GET "+target(t, source("./net.tar.gz"))).is(200, "/modules/team/net/aws/1.0.0/net.tar.gz")
	asTerraformSendsIt := strings.NewReplacer("//sub", "", "archive=zip&", "", "checksum=md5:0&", "")
	r.do("GET "+asTerraformSendsIt.Replace(target(t, source("/files/net//sub?archive=zip&checksum=md5:0&v=1")))).is(200, "/files/net?v=1 ")
	for _, other := range []string{"git::" + ownOrigin + "/net.zip", "github.com/team/net.zip", ownOrigin + "/page", "https://example.org/net.zip"} {
		if got := source(other); got != other {
			t.Errorf("%s became %s", other, got)
		}
	}
	r.do("GET " + target(t, r.do(module+answering(`{"location": "/files/net.zip"}`), login).field("location"))).is(200)

	mirror := r.do("GET /mirror/example.com/team/greeter/1.0.0.json"+answering(`{"archives": {"linux_amd64": {"url": "g.zip", "hashes": ["h1:x"]}}}`), login)
	r.do("GET "+target(t, mirror.is(200, "h1:x").field("archives", "linux_amd64", "url"))).is(200, "/mirror/example.com/team/greeter/g.zip")
}

func TestABatchGetsOneLinkForEachAction(t *testing.T) {
	t.Parallel()
	r := start(t, plain, upstream(t, scripted), func(c *mintserver.Config) { c.Gateway.UpstreamAuthorization = "Bearer of-the-gateway" })
	r.Account(t, "ci", "read,create,write:remote/*")
	login, _ := r.mint("ci")
	batch := func(transfer string, headers ...string) reply {
		return r.send("POST /app.git/info/lfs/objects/batch"+answering(`{"transfer": "`+transfer+`", "objects": [
			{"oid": "1", "authenticated": true, "actions": {
				"download": {"href": "`+ownOrigin+`/app.git/1", "header": {"Authorization": "Bearer of-the-gateway", "X-Theirs": "kept"}},
				"upload": {"href": "`+ownOrigin+`/app.git/1", "expires_in": 30},
				"verify": {"href": "`+ownOrigin+`/app.git/verify", "expires_at": "`+time.Now().Add(5*time.Minute).Format(time.RFC3339)+`"}}},
			{"oid": "2", "authenticated": true, "actions": {"download": {"href": "https://store.example.com/2"}}},
			{"oid": "3", "error": {"code": 404}}, null]}`), "{}", headers...).is(200, `"X-Theirs":"kept"`, `{"href":"https://store.example.com/2"}`, `"code":404`)
	}
	got := batch("basic", login)
	if strings.Contains(got.body, "of-the-gateway") {
		t.Errorf("the client learns the gateway's credential: %s", got.body)
	}
	for action, want := range map[string]struct {
		method string
		life   int
	}{"download": {"GET", 600}, "upload": {"PUT", 30}, "verify": {"POST", 300}} {
		link := target(t, got.field("objects", "0", "actions", action, "href"))
		for _, method := range []string{"GET", "PUT", "POST"} {
			if sent := r.do(method+" "+link, "Authorization: Bearer of-the-upstream"); method == want.method {
				sent.is(200, "X-Auth-Principal:[ci]")
			} else {
				sent.is(403, forged)
			}
		}
		if life, _ := strconv.Atoi(got.field("objects", "0", "actions", action, "expires_in")); life > want.life || life < want.life*4/5 {
			t.Errorf("%s expires in %d s, want about %d", action, life, want.life)
		}
	}

	brief := must(r.Admin.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: 120}))
	if life, err := strconv.Atoi(batch("", "Authorization: Bearer "+brief.Token).field("objects", "0", "actions", "download", "expires_in")); err != nil || life > 120 {
		t.Errorf("a link lasts %d s, which is longer than its token: %v", life, err)
	}

	r.Grant(t, "anonymous", "read,create,write:remote/*")
	for _, unsigned := range []reply{batch("tus", login), batch("basic")} {
		if strings.Contains(unsigned.body, signature) || unsigned.field("objects", "0", "authenticated") != "" || unsigned.field("objects", "1", "authenticated") != "true" {
			t.Errorf("git-lfs must bring its own login here, and only here: %s", unsigned.body)
		}
	}
}

func TestAPrivateCargoIndexAsksForTheToken(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, scripted))
	login := r.as("ci", "read:remote/*")
	r.Grant(t, "anonymous", "read:remote/public/*")
	const crates = ownOrigin + "/api/v1/remote/team/crates/{crate}/{crate}-{version}.crate"
	ask := func(repository, document string) reply {
		return r.do("GET /api/v1/remote/"+repository+"/config.json"+answering(document), login).is(200)
	}
	for _, document := range []string{`{"dl": "` + crates + `"}`, `{"dl": "` + crates + `", "auth-required": false}`} {
		if got := ask("team", document); got.field("auth-required") != "true" || got.field("dl") != crates {
			t.Errorf("%s became %s", document, got.body)
		}
		ask("public", document).is(200, document)
	}
	for _, document := range []string{
		`{"dl": "https://static.example.org/crates"}`, `{"dl": "` + ownOrigin + `{crate}"}`, `{"dl": "` + crates + `", "auth-required": true}`,
		`{"model_type": "bert"}`, `{"dl": 1}`, `["dl"]`, `{"dl": `, "null", " ",
	} {
		if got := ask("team", document).body; got != document {
			t.Errorf("%s became %s", document, got)
		}
	}
}

func TestAnswersInEveryFormAreEditedOrLeftWhole(t *testing.T) {
	t.Parallel()
	document := func(r *http.Request) string {
		padding, _ := strconv.Atoi(r.URL.Query().Get("padding"))
		return fmt.Sprintf(`{"download_url": %q, "padding": %q}`, providerZip, strings.Repeat("x", padding))
	}
	r := start(t, plain, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		switch text := document(r); {
		case strings.Contains(r.Header.Get("Accept-Encoding"), "br"):
			w.Header().Set("Content-Encoding", "br")
		case r.URL.Query().Has("gzip"):
			w.Header().Set("Content-Encoding", "gzip")
			compressor := gzip.NewWriter(w)
			fmt.Fprint(compressor, text)
			compressor.Close()
		default:
			fmt.Fprint(w, text[:5])
			w.(http.Flusher).Flush()
			fmt.Fprint(w, text[5:])
		}
	}))
	login := r.as("ci", "read,create,write:remote/*")
	for _, query := range []string{"", "?gzip", "?padding=1000000"} {
		target(t, r.do("GET "+providerRoute+query, login, "Accept-Encoding: gzip, br").is(200).has("Content-Encoding", "").field("download_url"))
	}
	for _, path := range []string{providerRoute + "?padding=5000000", "/releases/download/v1.0/notes", "/a/1.0/download/b/c.json", "/a/1.0/download"} {
		if got := r.do("GET "+path, login).is(200).body; got != document(httptest.NewRequest(http.MethodGet, path, nil)) {
			t.Errorf("%s became %.200s", path, got)
		}
	}
	r.do("GET "+providerRoute+"?gzip&padding=5000000", login).is(200).has("Content-Encoding", "gzip")
	for _, query := range []string{"?padding=5000000", "?gzip&padding=5000000"} {
		r.send("POST /app.git/info/lfs/objects/batch"+query, "{}", login).is(502, "over 4 MiB")
	}
}
