package enforce_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const (
	ownOrigin     = "http://artifacts.example.com"
	signature     = "aapi-signature="
	providerRoute = "/terraform/v1/providers/team/greeter/1.0.0/download/linux/amd64"
	providerZip   = "/api/v1/local/team/greeter.zip"
	forged        = "forged or altered"
)

// scripted answers with the body and headers that the query names, and else with what it was sent.
func scripted(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	for _, header := range query["header"] {
		name, value, _ := strings.Cut(header, ": ")
		w.Header().Set(name, value)
	}
	switch {
	case w.Header().Get("Location") != "":
		w.WriteHeader(http.StatusFound)
	case w.Header().Get("X-Terraform-Get") != "":
		w.WriteHeader(http.StatusNoContent)
	case query.Has("body"):
		fmt.Fprint(w, query.Get("body"))
	default:
		fmt.Fprint(w, "served ", r.Method, " ", r.RequestURI, " ", r.Header)
	}
}

func answering(body string, headers ...string) string {
	return "?" + url.Values{"body": {body}, "header": headers}.Encode()
}

// field follows names and indexes into a JSON body, and returns the JSON there, a string without its quotes.
func (r reply) field(path ...string) string {
	r.t.Helper()
	value := json.RawMessage(r.body)
	for _, name := range path {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		switch {
		case json.Unmarshal(value, &list) == nil && len(list) > 0:
			value = list[name[0]-'0']
		case json.Unmarshal(value, &object) == nil:
			value = object[name]
		default:
			r.t.Fatalf("%.100s: no %q in %.300s", r.request, path, r.body)
		}
	}
	text := string(value)
	_ = json.Unmarshal(value, &text)
	return text
}

// target is a signed link as it stands in a request line.
func target(t *testing.T, link string) string {
	t.Helper()
	target, own := strings.CutPrefix(link, ownOrigin)
	if !own || !strings.Contains(link, signature) {
		t.Fatalf("%q is no signed link to this server", link)
	}
	return target
}

func (r *rig) downloadLink(link, login string) string {
	r.t.Helper()
	return r.do("GET "+providerRoute+answering(fmt.Sprintf(`{"download_url": %q}`, link)), login).is(200).field("download_url")
}

func (r *rig) mint(account string, scope ...string) (login, id string) {
	issued := must(r.Admin.Mint(r.t.Context(), client.MintRequest{ServiceAccount: account, TTLSeconds: 3600, Scope: scope}))
	return "Authorization: Bearer " + issued.Token, issued.ID
}

func TestALinkLastsOnlyWhileItsCredentialLivesAndIsAllowed(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, scripted))
	r.Account(t, "ci", "read:remote/*")
	login, id := r.mint("ci")
	link := target(t, r.downloadLink(providerZip, login))
	r.do("GET "+link).is(200, "X-Auth-Principal:[ci]").has("Cache-Control", "private")
	r.do("HEAD " + link).is(200)
	r.forward("GET "+link).is(200).has("X-Auth-Principal", "ci")

	exception := client.GrantChanges{Add: servertest.Specs("ci", "except read:remote/team/greeter.zip")}
	must(r.Admin.ChangeGrants(t.Context(), exception))
	r.do("GET "+link).is(403, "ci lacks read on remote/team/greeter.zip")
	must(r.Admin.ChangeGrants(t.Context(), client.GrantChanges{Remove: exception.Add}))
	r.do("GET " + link).is(200)

	narrow, _ := r.mint("ci", "read:remote/team/*")
	r.do("GET "+target(t, r.downloadLink("/api/v1/local/other/a", narrow))).is(403, "outside the token's scope")

	if err := r.Admin.Revoke(t.Context(), id); err != nil {
		t.Fatal(err)
	}
	r.do("GET "+link).is(403, "expired or been revoked").has("WWW-Authenticate", "")
	r.do("GET "+link, narrow).is(200)
}

func TestABadLinkGetsAClearRefusal(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, scripted))
	login := r.as("ci", "read,create,write,delete:*")
	link := target(t, r.downloadLink(providerZip, login))
	_, good, _ := strings.Cut(link, signature)
	for line, reason := range map[string]string{
		"GET " + providerZip + "?" + signature:                              forged,
		"GET " + providerZip + "?" + signature + "AAAAAGAAAAAA" + good[12:]: "has expired",
		"GET " + link[:len(link)-4]:                                         forged,
		"GET " + link + "&" + signature + good:                              forged,
		"DELETE " + link:                                                    forged,
		"GET /api/v2/remotes?" + signature + good:                           forged,
		"GET " + target(t, r.downloadLink("/api/v2/remotes/team", login)):   "opens only artifacts",
	} {
		for _, got := range []reply{r.do(line), r.forward(line)} {
			if got.is(403, reason).has("WWW-Authenticate", ""); strings.Contains(got.body, good[12:40]) {
				t.Errorf("the refusal repeats the signature: %s", got.body)
			}
		}
	}
	r.do("GET " + r.downloadLink(client.APIPath+"/whoami", login)[len(ownOrigin):]).is(401)
}

func TestALinkHoldsNoTokenAndStaysOutOfLogs(t *testing.T) {
	t.Parallel()
	log := filepath.Join(t.TempDir(), "audit.log")
	r := start(t, upstream(t, scripted), func(c *mintserver.Config) { c.AuditLog = log })
	secret := r.Account(t, "ci", "read:remote/*")
	link := target(t, r.downloadLink(providerZip+"?b=1&a=%2f", "Authorization: Bearer "+secret))
	if token.Carried(link) {
		t.Errorf("%s holds a token", link)
	}
	_, good, _ := strings.Cut(link, signature)
	got := r.do("GET "+link, "Referer: "+ownOrigin+link, "X-Original-Uri: "+link).is(200, "served GET "+providerZip+"?b=1&a=%2f ")
	r.do("PUT " + link).is(403)
	r.do("GET "+strings.Replace(link, "?", "%3F", 1)).is(403, forged)
	r.do("GET "+strings.Replace(link, "?", "%3F", 1), "Authorization: Bearer "+secret).is(403, forged)
	r.Stop(t)
	written := string(must(os.ReadFile(log)))
	if !strings.Contains(written, "remote/team/greeter.zip") || strings.Contains(got.body+written, good) {
		t.Errorf("the upstream got %s, and the log says %s", got.body, written)
	}
}

func TestALinkYieldsNoOther(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, scripted))
	login := r.as("ci", "read:remote/*")
	follow := func(link string) reply { return r.do("GET " + target(t, r.downloadLink(link, login))) }
	document := `{"download_url": "/api/v1/local/team/other.zip"}`
	follow(providerRoute+answering(document)).is(200, document)
	follow(providerZip+answering("", "Location: moved.zip")).is(302).has("Location", "moved.zip")
}

// The holder may do anything, so nothing but the signature stands between a link and another request.
func TestPropertyALinkOpensNothingButItsOwnPath(t *testing.T) {
	t.Parallel()
	r := start(t, plain, upstream(t, scripted))
	login := r.as("ci", "read,create,write,delete:*")
	random := rand.New(rand.NewPCG(16, 1))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	segment := func() string {
		return "/" + pick("a", "A", "b", "a.zip", "a%20b", "a+b", "@s%2fn", "%C3%A9", "a;v=1", "a%3Fb", "1.0")
	}
	type request struct{ method, path, query, signature string }
	changes := []func(*request){
		func(q *request) { q.method = pick("PUT", "POST", "DELETE", "PATCH", "MOVE", "get", "OPTIONS") },
		func(q *request) { q.path += pick(segment(), "/", "/.", "/..", "%2f", ";x", "%3F", "%00", "x") },
		func(q *request) { q.path = pick(segment(), "/", "/.", "/v2") + q.path },
		func(q *request) {
			q.path = q.path[:strings.LastIndexByte(q.path, '/')] + pick(segment(), "/", "/.."+segment())
		},
		func(q *request) {
			q.path = strings.Replace(q.path, pick("a", "/", "%2f", "+"), pick("A", "%61", "//", "/", "%20"), 1)
		},
		func(q *request) { q.query = pick("", "v=2&", "v=1&v=1&", "v=1&mount=x&", "v=1;w=2&", "V=1&") },
		func(q *request) {
			at := random.IntN(len(q.signature))
			q.signature = q.signature[:at] + pick("", "A", "_", "%41") + q.signature[at+1:]
		},
	}
	var links []request
	for range 40 {
		own := request{method: "GET", path: "/repo" + segment() + pick("", segment()), query: pick("", "v=1&")}
		_, own.signature, _ = strings.Cut(target(t, r.downloadLink(own.path+"?"+strings.TrimSuffix(own.query, "&"), login)), signature)
		links = append(links, own)
	}
	opened, refused := 0, 0
	for range 1000 {
		own := links[random.IntN(len(links))]
		sent := own
		for range random.IntN(3) {
			changes[random.IntN(len(changes))](&sent)
			sent.path = "/" + strings.TrimPrefix(sent.path, "/")
		}
		if other := links[random.IntN(len(links))]; random.IntN(8) == 0 {
			sent.path, sent.query = other.path, other.query
		}
		line := sent.method + " " + sent.path + "?" + sent.query + signature + sent.signature
		ask := []func(string, ...string) reply{r.do, r.forward}[random.IntN(2)]
		if sent == own {
			opened++
			ask(line).is(200)
		} else if refused++; ask(line).status/100 != 4 {
			t.Errorf("a link for %+v opened %s", own, line)
		}
	}
	if opened < 100 || refused < 100 {
		t.Errorf("%d requests were the link's own and %d were not: too few to tell", opened, refused)
	}
}
