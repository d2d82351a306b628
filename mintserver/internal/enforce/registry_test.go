package enforce_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

var layerDigest = fmt.Sprintf("sha256:%x", sha256.Sum256([]byte("layer")))

const (
	challenge = `Bearer realm="http://artifacts.example.com/v2/token",service="aapi"`
	formType  = "Content-Type: application/x-www-form-urlencoded"
)

func (r reply) token() string {
	r.t.Helper()
	var answer struct {
		Token       string `json:"token"`
		AccessToken string `json:"access_token"`
		ExpiresIn   int    `json:"expires_in"`
	}
	r.is(200).has("Cache-Control", "no-store")
	if err := json.Unmarshal([]byte(r.body), &answer); err != nil || answer.Token == "" || answer.Token != answer.AccessToken || answer.ExpiresIn < 60 {
		r.t.Errorf("%s: %s", r.request, r.body)
	}
	return answer.Token
}

func TestPublicAndPrivateImagesShareARegistry(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.upstream.Put("open", "app/manifests/1", "{}")
	r.upstream.Put("team", "app/manifests/1", "{}")
	r.Grant(t, "anonymous", "read:remote/open/*")

	r.do("GET /v2/").is(401, `"code":"UNAUTHORIZED"`).has("WWW-Authenticate", challenge).has("Docker-Distribution-Api-Version", "registry/2.0")
	nobody := "Authorization: Bearer " + r.do("GET /v2/token?scope=a%20b&scope=c", basic("", "")).token()
	r.do("GET /v2/", nobody).is(200)
	if r.do("GET /v2/open/app/manifests/1", nobody).is(200); r.lastUpstream().Header["Authorization"] != nil {
		t.Error("the anonymous token reached the upstream")
	}
	const scope = `,scope="repository:team/app:pull"`
	r.do("GET /v2/team/app/manifests/1", nobody).is(401).has("WWW-Authenticate", challenge+scope+`,error="insufficient_scope"`)
	r.do("GET /v2/team/app/manifests/1", basic("x", token.New())).is(401).has("WWW-Authenticate", challenge+scope+`,error="invalid_token"`)
	r.do(`GET /v2/a%22b/manifests/1`).is(401).has("WWW-Authenticate", challenge)

	ci := r.as("ci", "read:remote/team/*")
	r.do("GET /v2/", ci).is(200)
	r.do("GET /v2/team/app/manifests/1", ci).is(200)
	r.do("DELETE /v2/team/app/manifests/1", ci).is(403, `{"errors":[{"code":"DENIED","message":"ci lacks delete on remote/team/app/manifests/1"}]}`)
}

func TestTheTokenEndpointHandsBackTheCallersOwn(t *testing.T) {
	t.Parallel()
	for _, r := range []*rig{start(t), start(t, noUpstream), start(t, observing)} {
		const endpoint = " /v2/token?service=aapi"
		secret := r.Account(t, "ci")
		for _, got := range []reply{
			r.do("GET"+endpoint, basic("anyone", secret)),
			r.send("POST"+endpoint, "grant_type=password&username=x&password="+secret, formType),
			r.send("POST"+endpoint, "grant_type=refresh_token&refresh_token="+secret, formType),
			r.send("POST /v2/token", "grant_type=password&service=aapi&username=x&password="+secret, formType),
			r.send("POST /v2/token", "grant_type=refresh_token&refresh_token="+secret, formType),
		} {
			if got.token() != secret {
				t.Errorf("%s gave another token", got.request)
			}
		}
		r.do("GET"+endpoint, basic("x", "wrong")).is(401, "UNAUTHORIZED")
		r.do("GET"+endpoint, basic("x", token.New())).is(401)
		r.send("POST"+endpoint, "grant_type=password&username=x&password=wrong", formType).is(401)
		r.send("POST /v2/token", "grant_type=password&service=aapi&username=x&password=wrong", formType).is(401)
		r.send("POST"+endpoint, "grant_type=other", formType).is(400, "grant_type")
		r.send("POST"+endpoint, strings.Repeat("a", 65<<10), formType).is(400, "64 KiB")
	}
}

func TestAnUpstreamsOwnTokenRequestReachesItWholeWhileObserving(t *testing.T) {
	t.Parallel()
	r := start(t, observing, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%x", sha256.Sum256(body))
	}))
	const form = "grant_type=password&service=theirs&username=x&password=y"
	for _, body := range []string{"", form, form + strings.Repeat("y", 65<<10)} {
		r.send("POST /v2/token", body, formType).is(200, fmt.Sprintf("%x", sha256.Sum256([]byte(body))))
	}
}

func TestTheRealmIsThePublicURL(t *testing.T) {
	t.Parallel()
	r := start(t, func(c *mintserver.Config) { c.PublicURL = "https://public.example.com/" })
	r.do("GET /v2/").has("WWW-Authenticate", `Bearer realm="https://public.example.com/v2/token",service="aapi"`)
	start(t).do("GET /v2/", "X-Forwarded-Host: x.example.com", "X-Forwarded-Proto: https").has("WWW-Authenticate", challenge)
}

func TestAChallengeWhileObservingLocksNobodyOut(t *testing.T) {
	t.Parallel()
	r := start(t, observing, func(c *mintserver.Config) { c.Gateway.RegistryChallenge = true })
	r.do("GET /v2/").is(401).has("WWW-Authenticate", challenge)
	r.forward("GET /v2/").is(401)
	stale := "Authorization: Bearer " + r.do("GET /v2/token", basic("old", "login")).token()
	r.do("GET /v2/", stale).is(200)
	r.do("GET /v2/team/old", stale).is(200)
}

func TestARefusedMountBecomesAnOrdinaryUpload(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.upstream.Put("secret", "base/blobs/"+layerDigest, "layer")
	thief := r.as("thief", "read,create:remote/team/*")
	upload, mount := "POST /v2/team/app/blobs/uploads/", "mount="+layerDigest
	for _, query := range []string{"&from=secret/base", "&from=team/empty", "", "&from=team/a&from=secret/base", "&from=team/../secret/base"} {
		if r.do(upload+"?"+mount+query, thief).is(202); r.lastUpstream().URI != "/v2/team/app/blobs/uploads/" {
			t.Errorf("%s arrived as %s", query, r.lastUpstream().URI)
		}
		r.forward(upload+"?"+mount+query, thief).is(403, "DENIED")
	}
	for _, contentType := range []string{formType, "Content-Type: multipart/form-data; boundary=x"} {
		r.send(upload, mount+"&from=secret/base", thief, contentType).is(202)
		r.forward(upload, thief, contentType).is(403, "form")
	}
	if _, stolen := r.upstream.File("team", "app/blobs/"+layerDigest); stolen {
		t.Fatal("the blob was mounted")
	}

	friend := r.as("friend", "create:remote/team/*", "read:remote/secret/*")
	r.forward(upload+"?"+mount+"&from=secret/base", friend).is(200)
	r.do(upload+"?"+mount+"&from=secret/base", friend).is(201)
}

func TestABlobThatIsServedFromAnObjectStoreCanBeMounted(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case strings.HasPrefix(r.URL.Path, "/v2/stored/"):
			http.Redirect(w, r, "/bucket/blob", http.StatusTemporaryRedirect)
		case r.Method == http.MethodHead:
			http.Redirect(w, r, "/login", http.StatusFound)
		case r.URL.Query().Has("mount"):
			w.WriteHeader(http.StatusCreated)
		default:
			w.WriteHeader(http.StatusAccepted)
		}
	}))
	ci, mount := r.as("ci", "read,create:remote/*"), "POST /v2/app/blobs/uploads/?mount="+layerDigest
	r.do(mount+"&from=stored", ci).is(201)
	r.forward(mount+"&from=stored", ci).is(200)
	r.do(mount+"&from=unknown", ci).is(202)
}
