package enforce_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestDefinitionsAreFilteredToWhatTheCallerMayRead(t *testing.T) {
	t.Parallel()
	r := start(t)
	r.upstream.AddLocal("secret")
	ci := r.as("ci", "read:admin/remotes/t*")
	const team = `[{"name":"team","package_type":"generic","repo_type":"local"}]` + "\n"
	for _, line := range []string{"GET /api/v2/remotes", "GET //api/v2/remotes/"} {
		if got := r.do(line, ci).is(200).has("Cache-Control", "private, no-store"); got.body != team {
			t.Errorf("%s: %s", line, got.body)
		}
	}
	r.do("HEAD /api/v2/remotes", ci).is(200).has("Content-Length", fmt.Sprint(len(team)))
	r.do("GET /api/v2/remotes").is(200, "[]")
	r.do("GET /api/v2/virtuals", ci).is(200, "[]")
	r.do("GET /api/v2/remotes", r.as("all", "read:*")).is(200, "secret", "team")
}

func TestAListThatCannotBeFilteredIsNotShown(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header["Accept-Encoding"] != nil || r.Header["Range"] != nil || r.Header["If-None-Match"] != nil {
			t.Errorf("the upstream got %v", r.Header)
		}
		w.Header().Set("Etag", `"secret"`)
		switch r.URL.RawQuery {
		case "wrapped":
			fmt.Fprint(w, `{"items":[{"name":"secret"}]}`)
		case "cut":
			fmt.Fprint(w, `[{"name":"secret"},`)
		case "odd":
			fmt.Fprint(w, `["secret",{"id":"secret"},null]`)
		case "failing":
			http.Error(w, "database down", http.StatusInternalServerError)
		default:
			fmt.Fprint(w, `["secret"]`)
		}
	}))
	r.Grant(t, "anonymous", "read:remote/open/*")
	for target, status := range map[string]int{
		"/api/v2/remotes?wrapped": 502, "/api/v2/remotes?cut": 502, "/api/v2/remotes?odd": 200, "/api/v2/remotes?failing": 500, "/v2/_catalog": 502,
	} {
		got := r.do("GET "+target, "Accept-Encoding: gzip", "Range: bytes=1-", `If-None-Match: "a"`).is(status)
		if strings.Contains(got.body, "secret") || status == 200 && got.header["Etag"] != nil {
			t.Errorf("%s: %v %s", target, got.header, got.body)
		}
	}
}

func TestACatalogHasFullPagesOfWhatTheCallerMaySee(t *testing.T) {
	t.Parallel()
	r := start(t)
	var want []string
	for i := range 30 {
		name := fmt.Sprintf("%02d-secret", i)
		if i%5 == 3 {
			name = fmt.Sprintf("%02d-app", i)
			want = append(want, "team/"+name)
		}
		r.upstream.Put("team", name+"/manifests/1", "{}")
	}
	ci := r.as("ci", "read:remote/team/*")
	r.Grant(t, "ci", "except read:remote/team/*-secret/*")
	for size := 1; size <= len(want)+1; size++ {
		r.wantCatalog(ci, size, want)
	}
	r.do("GET /v2/_catalog", ci).is(200, want...).has("Link", "")
	r.do("GET /v2/_catalog?n=0", ci).is(200, `{"repositories":[]}`)
	r.do("GET /v2/_catalog?n=-1", ci).is(400)
}

// wantCatalog follows the links as a client does.
func (r *rig) wantCatalog(caller string, size int, want []string) {
	r.t.Helper()
	var pages [][]string
	for next := fmt.Sprint("/v2/_catalog?n=", size); next != "" && len(pages) <= len(want); {
		got := r.do("GET "+next, caller).is(200)
		var page struct{ Repositories []string }
		if err := json.Unmarshal([]byte(got.body), &page); err != nil || strings.Contains(fmt.Sprint(got.header), "secret") {
			r.t.Fatalf("%s: %v %s", next, got.header, got.body)
		}
		pages = append(pages, page.Repositories)
		next = strings.TrimSuffix(strings.TrimPrefix(got.header.Get("Link"), "<"), `>; rel="next"`)
	}
	if !slices.EqualFunc(pages, slices.Collect(slices.Chunk(want, size)), slices.Equal) {
		r.t.Errorf("pages of %d: %q", size, pages)
	}
}

func TestACatalogEndsAlthoughTheUpstreamDoesNotPage(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"repositories":["team/c","secret","team/a","team/b"]}`)
	}))
	ci := r.as("ci", "read:remote/team/*")
	for size := 1; size <= 3; size++ {
		r.wantCatalog(ci, size, []string{"team/c", "team/a", "team/b"})
	}
	r.do("GET /v2/_catalog?last=secret", ci).is(200, "team/c") // or the answer would tell that secret exists
}

func TestACatalogFollowsTheNextOfSeveralLinks(t *testing.T) {
	t.Parallel()
	r := start(t, upstream(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RawQuery == "page=2" {
			fmt.Fprint(w, `{"repositories":["team/b"]}`)
			return
		}
		w.Header().Set("Link", `</v2/_catalog?page=1>; rel="first", </v2/_catalog?page=2>; rel="Next"`)
		fmt.Fprint(w, `{"repositories":["team/a"]}`)
	}))
	r.wantCatalog(r.as("ci", "read:remote/team/*"), 10, []string{"team/a", "team/b"})
}
