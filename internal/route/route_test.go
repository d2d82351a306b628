package route_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

const digest = "sha256:0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a0f3a"

func describe(req route.Request) string {
	var needs []string
	for _, n := range req.Needs() {
		needs = append(needs, n.String())
	}
	return strings.Join(needs, "; ")
}

func mapLine(table *route.Table, line string) (route.Request, error) {
	method, target, _ := strings.Cut(line, " ")
	path, query, _ := strings.Cut(target, "?")
	return table.Map(method, path, query)
}

func mustMap(t *testing.T, table *route.Table, line string) route.Request {
	t.Helper()
	req, err := mapLine(table, line)
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return req
}

// checkEveryRow maps each request, and fails if a row of the table is left out.
func checkEveryRow(t *testing.T, table *route.Table, wants map[string]string) {
	t.Helper()
	reached := map[int]bool{}
	for line, want := range wants {
		req := mustMap(t, table, line)
		reached[table.Row(&req)] = true
		if got := describe(req); got != want {
			t.Errorf("%s\n needs %q\n  want %q", line, got, want)
		}
	}
	for row := range table.Rows() {
		if !reached[row] {
			t.Errorf("no request reaches row %d", row)
		}
	}
}

func TestArtifactAPITable(t *testing.T) {
	const lends = "; read on all of remote/*; read on all of admin/github-apps/*"
	checkEveryRow(t, route.ArtifactAPI, map[string]string{
		"GET /api/v1/remote/hub/a/b?x=1":          "read on remote/hub/a/b",
		"HEAD /api/v1/local/files/a":              "read on remote/files/a",
		"GET /api/v1/remote/hub/":                 "read on remote/hub",
		"GET /api/v2/remotes/files/files/a":       "read on remote/files/a",
		"GET /api/v1/virtual/all/simple/x/":       "read on virtual/all/simple/x",
		"GET /terraform/v1/providers/tf/x/1.0":    "read on remote/tf/x/1.0",
		"PUT /api/v2/remotes/r/files/a/b":         "create / write on remote/r/a/b",
		"PUT /api/v1/local/npm/@scope%2fname":     "create on remote/npm/@scope/name",
		"POST /api/v1/local/gems/api/v1/gems":     "create on all of remote/gems/*",
		"DELETE /api/v1/local/gems/api/v1/yank":   "delete on all of remote/gems/*",
		"DELETE /api/v2/remotes/r/files/a":        "delete on remote/r/a",
		"DELETE /api/v2/remotes/r/objects/a/*":    "delete on all of remote/r/a/*",
		"DELETE /api/v2/locals/r/objects/a%2A":    "delete on all of remote/r/a*",
		"DELETE /api/v2/locals/r/objects/*/":      "delete on all of remote/r/*",
		"DELETE /api/v2/locals/r/objects/":        "delete on all of remote/r/*",
		"DELETE /api/v2/locals/r/objects/a*b":     "delete on remote/r/a*b",
		"GET /api/v2/remotes/r/objects?page=2":    "read on all of remote/r/*",
		"GET /api/v2/locals/r/objects/":           "read on all of remote/r/*",
		"GET /v2/":                                "",
		"HEAD /v2":                                "",
		"POST /v2/token":                          "",
		"GET /v2/token/":                          "read on remote/token",
		"GET /v2/_catalog":                        "read on all of remote/*",
		"GET /v2/hub/library/alpine/manifests/3":  "read on remote/hub/library/alpine/manifests/3",
		"POST /v2/hub/app/blobs/uploads/":         "create or write on remote/hub/app/blobs/uploads",
		"GET /v2/hub/app/blobs/uploads/id":        "create or write on remote/hub/app/blobs/uploads/id",
		"DELETE /v2/app/blobs/uploads/id":         "create or write on remote/app/blobs/uploads/id",
		"PUT /v2/hub/app/manifests/1.0":           "create / write on remote/hub/app/manifests/1.0",
		"PUT /v2/app/manifests/sha256:0f":         "create / write on remote/app/manifests/sha256:0f",
		"PUT /v2/app/manifests/" + digest:         "create or write on remote/app/manifests/" + digest,
		"PUT /v2/app/manifests/md5:0f":            "create / write on remote/app/manifests/md5:0f",
		"PUT /v2/a/manifests/1?tag=2&t%61g=3":     "create / write on remote/a/manifests/1; create / write on remote/a/manifests/2; create / write on remote/a/manifests/3",
		"DELETE /v2/hub/app/manifests/1.0":        "delete on remote/hub/app/manifests/1.0",
		"DELETE /v2/hub/app/blobs/" + digest:      "delete on remote/hub/app/blobs/" + digest,
		"PUT /v2/a/blobs/uploads/manifests/1":     "create / write on remote/a/blobs/uploads/manifests/1",
		"GET /v2/a/blobs/uploads/tags/list":       "read on remote/a/blobs/uploads/tags/list",
		"DELETE /v2/a/blobs/uploads/manifests/1":  "delete on remote/a/blobs/uploads/manifests/1",
		"POST /v2/a/manifests/blobs/uploads/":     "create or write on remote/a/manifests/blobs/uploads",
		"POST /v2/hub/app/blobs/uploadsX":         "create on other/v2/hub/app/blobs/uploadsX; create on all of remote/hub/*",
		"PUT /v2/hub/app/manifests/a/b":           "write on other/v2/hub/app/manifests/a/b; write on all of remote/hub/*",
		"GET /api/v2/remotes":                     "read on all of admin/remotes/*",
		"GET /api/v2/virtuals/":                   "read on all of admin/virtuals/*",
		"POST /api/v2/remotes/":                   "create on all of admin/remotes/*" + lends,
		"POST /api/v2/virtuals":                   "create on all of admin/virtuals/*; read on all of remote/*",
		"GET /api/v2/remotes/r":                   "read on admin/remotes/r",
		"PUT /api/v2/remotes/r":                   "write on admin/remotes/r" + lends,
		"DELETE /api/v2/remotes/r":                "delete on admin/remotes/r",
		"GET /api/v2/virtuals/v":                  "read on admin/virtuals/v",
		"PUT /api/v2/virtuals/v":                  "write on admin/virtuals/v; read on all of remote/*",
		"DELETE /api/v2/virtuals/v":               "delete on admin/virtuals/v",
		"POST /api/v2/probe":                      "read on all of remote/*",
		"PATCH /api/v2/settings":                  "write on admin/settings",
		"POST /api/v2/github-apps/x":              "create on admin/github-apps/x",
		"GET /api/v2/stats/top":                   "read on admin/stats/top",
		"GET /api/v2/events":                      "read on admin/events",
		"DELETE /api/v2/health/x":                 "delete on admin/health/x",
		"GET /health":                             "",
		"GET /version":                            "",
		"GET /.well-known/terraform.json":         "",
		"POST /health":                            "create on other/health",
		"GET /healthy":                            "read on other/healthy",
		"GET /ui/remotes/a%2fb":                   "read on other/ui/remotes/a/b",
		"GET /":                                   "read on other",
		"PROPFIND /api/v1/remote/hub/x":           "write on other/api/v1/remote/hub/x",
		"get /api/v1/remote/hub/x":                "write on other/api/v1/remote/hub/x",
		"GET /api/v2/remotes/r/objects/something": "read on other/api/v2/remotes/r/objects/something",

		"PUT /api/v2/remotes/r/files/a/b/@v/v1.0.0.info":           "create or write on remote/r/a/b/@v/v1.0.0.info",
		"POST /api/v1/local/r/-/npm/v1/security/advisories/bulk":   "read on remote/r/-/npm/v1/security/advisories/bulk",
		"POST /api/v1/local/r/-/npm/v1/security/audits/quick":      "read on remote/r/-/npm/v1/security/audits/quick",
		"POST /api/v1/local/r/-/npm/v1/security/audits":            "read on remote/r/-/npm/v1/security/audits",
		"POST /api/v1/virtual/v/-/npm/v1/security/advisories/bulk": "read on virtual/v/-/npm/v1/security/advisories/bulk",
		"POST /api/v1/virtual/v/-/npm/v1/security/audits/quick":    "read on virtual/v/-/npm/v1/security/audits/quick",
		"POST /api/v1/virtual/v/-/npm/v1/security/audits":          "read on virtual/v/-/npm/v1/security/audits",
		"POST /api/v1/local/r/-/npm/v1/security/audits/x":          "create on all of remote/r/*",
	})
}

func TestPlainTable(t *testing.T) {
	const everything = "read on all of remote/*; create on all of remote/*; write on all of remote/*; delete on all of remote/*"
	checkEveryRow(t, route.Plain, map[string]string{
		"GET /":                          "read on remote",
		"GET /health":                    "read on remote/health",
		"HEAD /repo/a/":                  "read on remote/repo/a",
		"GET /api/a%2fb":                 "read on remote/api/a/b",
		"PUT /repo/a":                    "create / write on remote/repo/a",
		"POST /repo":                     "create / write on remote/repo",
		"DELETE /repo/a":                 "delete on all of remote/repo/a/*",
		"MOVE /repo/a":                   everything,
		"OPTIONS /repo/a":                everything,
		"COPY /v2/mine/blobs/uploads/x":  everything,
		"GET /v2/":                       "",
		"GET /v2/token":                  "",
		"GET /v2/_catalog":               "read on all of remote/*",
		"GET /v2/r/app/tags/list":        "read on remote/r/app/tags/list",
		"PATCH /v2/r/app/blobs/uploads/": "create or write on remote/r/app/blobs/uploads",
		"PUT /v2/r/app/manifests/1":      "create / write on remote/r/app/manifests/1",
		"DELETE /v2/r/app/manifests/1":   "delete on remote/r/app/manifests/1",
		"DELETE /v2/r/blobs/" + digest:   "delete on remote/r/blobs/" + digest,

		"POST /r/-/npm/v1/security/audits": "create / write on remote/r/-/npm/v1/security/audits",
	})
}

func TestSpellingsOfOneObjectMapAlike(t *testing.T) {
	for raw, want := range map[string]string{
		"/repo/./Packages":    "repo/Packages",
		"//repo///a//":        "repo/a",
		"/%2e/repo/%2E/a/.":   "repo/a",
		"/%72epo/%61":         "repo/a",
		"/repo/@scope%2fname": "repo/@scope/name",
		"/repo/%2Fa%2f.%2fb":  "repo/a/b",
		"/repo/1.0+build":     "repo/1.0+build",
		"/repo/a%20b":         "repo/a b",
		"/repo/a%2520b":       "repo/a%20b",
		"/repo/100%25":        "repo/100%",
		"/repo/a..b/...":      "repo/a..b/...",
		"/repo/..a/.hidden":   "repo/..a/.hidden",
		"/repo/" + digest:     "repo/" + digest,
		"/repo/caf%C3%A9/é":   "repo/café/é",
	} {
		if got := mustMap(t, route.Plain, "GET "+raw).Need.Resource; got != "remote/"+want {
			t.Errorf("%s is %s, want remote/%s", raw, got, want)
		}
	}
}

func TestAmbiguousRequestsAreRefused(t *testing.T) {
	const in = "GET /api/v1/remote/hub/"
	for cause, lines := range map[string][]string{
		".. segment": {
			in + "..", in + "../x", in + "%2e%2e/x", in + ".%2E/x", in + "%252e%252e/x", in + "%25252e./x", in + "..;/x",
			in + "..;a=b/x", in + "..%3b/x", in + "a%2f..%2fx", in + "a%252f..%252fx", in + "..%255cx", in + "..%3fx",
			in + "..%20/x", in + "..%2500/x", in + "%25%32%65%25%32%65/x", "GET /../health",
		},
		"backslash":         {in + `a\b`, in + "a%5cb"},
		"control character": {in + "a%00", in + "a%0d%0ab", in + "a\tb", in + "a%7f", in + "%c2%85", in + "%c0%ae%c0%ae/x"},
		"hexadecimal":       {in + "%", in + "%2", in + "%zz", in + "%u002e"},
		"not escaped":       {in + "secret#.txt", in + "a b"},
		"more than is need": {"DELETE /api/v2/remotes/%61", "DELETE /api/v2/virtuals/a%2bb"},
		"too many times":    {in + "%252525252541"},
		"begin with":        {"GET ", "OPTIONS *", "GET http://example.com/x"},
		"at most 4096":      {in + strings.Repeat("a", route.MaxPathLength)},
		"encoded slash": {
			"GET /api/v1/remote/hub%2fx", "GET /api/v1/remote/hub%2Fx/y", "GET /api/v1/remote/%2fhub/x", "GET /api%2fv1/remote/hub/x",
			"GET /api/v1/remote/./%2e/hub%2fx", "GET /api/v2/remotes/r/files%2fx", "GET /api/v2/remotes/a%2fb", "DELETE /api/v2/remotes/a%2f",
			"GET /v2/hub%2fapp/manifests/1", "PUT /v2/hub/a%2fb/manifests/1", "PUT /v2/hub/a/manifests/1%2fblobs%2fuploads",
			"GET /%2fhealth", "GET /ui%2fx",
		},
		"semicolon":     {"POST /v2/a/blobs/uploads/?x=1;mount=" + digest, "PUT /v2/a/manifests/1?x=%;tag=2"},
		"a blob upload": {"GET /v2/hub/secret%3F/blobs/uploads/", "GET /v2/hub/secret%23/blobs/uploads/x"},
		"a tag in":      {"PUT /v2/a/manifests/1?tag=", "PUT /v2/a/manifests/1?tag=../../b/manifests/1", "PUT /v2/a/manifests/1?tag=a,b"},
		"tags at mos":   {"PUT /v2/a/manifests/1?" + strings.Repeat("tag=a&", route.MaxTags+1)},
	} {
		for _, line := range lines {
			if _, err := mapLine(route.ArtifactAPI, line); err == nil || !strings.Contains(err.Error(), cause) {
				t.Errorf("%.80q: got %v, want an error about %q", line, err, cause)
			}
		}
	}
	if _, err := mapLine(route.Plain, "GET /repo%2fa"); err == nil {
		t.Error("plain: an encoded slash ended the repository's name")
	}
	if _, err := route.Plain.Map("GET", "/"+strings.Repeat("a", route.MaxPathLength), ""); !errors.Is(err, route.ErrPathTooLong) {
		t.Errorf("a long path gave %v", err)
	}
}

func TestNamesThatAnotherServerReadsDifferentlyHaveAliases(t *testing.T) {
	for raw, want := range map[string][]string{
		"/r/a%20b":        nil,
		"/r/100%25":       nil,
		"/r/%2573ecret":   {"remote/r/secret"},
		"/r/secret%3F.md": {"remote/r/secret"},
		"/r/secret%23.md": {"remote/r/secret"},
		"/r/secret;a/x":   {"remote/r/secret/x"},
		"/r/.;/x":         {"remote/r/x"},
		"/r/a%253fb":      {"remote/r/a?b", "remote/r/a"},
	} {
		if got := mustMap(t, route.Plain, "GET "+raw).Need.Aliases; !slices.Equal(got, want) {
			t.Errorf("%s has the aliases %q, want %q", raw, got, want)
		}
	}
}

func TestProbesCoverTheCleanSpellingAndTheOneSent(t *testing.T) {
	for line, want := range map[string][]string{
		"PUT /api/v2/remotes/r/files/a%20b?x":  {"/api/v1/local/r/a%20b"},
		"PUT /api/v2/remotes/r/files/a%2fb":    {"/api/v1/local/r/a/b", "/api/v1/local/r/a%2fb"},
		"PUT //api/v2/./remotes/r/files/./a/":  {"/api/v1/local/r/a", "/api/v1/local/r/./a/"},
		"PUT /api/v2/remotes/r/files/a%3Fb":    {"/api/v1/local/r/a%3Fb"},
		"PUT /v2/hub/app/manifests/1?other=ok": {"/v2/hub/app/manifests/1"},
	} {
		if got := mustMap(t, route.ArtifactAPI, line).Need.Probes; !slices.Equal(got, want) {
			t.Errorf("%s is probed at %q, want %q", line, got, want)
		}
	}
}

func TestAMountHasASourceOnlyIfItIsUnambiguous(t *testing.T) {
	const mount = "mount=" + digest
	for query, want := range map[string]string{
		"digest=" + digest:                   "no mount",
		"from=a":                             "no mount",
		mount + "&from=hub/base":             "remote/hub/base/blobs/" + digest,
		"%6dount=" + digest + "&from=a%2Fb":  "remote/a/b/blobs/" + digest,
		mount:                                "no source",
		mount + "&from=a&from=b":             "no source",
		mount + "&from=a&" + mount:           "no source",
		mount + "&from=mine/../theirs":       "no source",
		"mount=../../../b/blobs/x&from=mine": "no source",
	} {
		got := "no mount"
		if m := mustMap(t, route.ArtifactAPI, "POST /v2/a/blobs/uploads/?"+query).Mount; m != nil && m.Source != nil {
			got = m.Source.Resource
		} else if m != nil {
			got = "no source"
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
		if rest := route.WithoutMount(query); mustMap(t, route.ArtifactAPI, "POST /v2/a/blobs/uploads/?"+rest).Mount != nil {
			t.Errorf("%s is still a mount as %s", query, rest)
		}
	}
	if got := route.WithoutMount("a=%20&" + mount + "&from=x&b"); got != "a=%20&b" {
		t.Errorf("the other parameters became %q", got)
	}
}

func TestADeletionNamesOnlyARepositoryThatBindingsCanMean(t *testing.T) {
	for name, want := range map[string]string{"a": "remote/a", "a%20b": "remote/a b", "%7Bself%7D": "", "*": ""} {
		if got := mustMap(t, route.ArtifactAPI, "DELETE /api/v2/remotes/"+name).Repository; got != want {
			t.Errorf("%s ends the bindings of %q, want %q", name, got, want)
		}
	}
}

func TestACleanReadAllocatesOnlyItsResource(t *testing.T) {
	allocations := testing.AllocsPerRun(100, func() {
		_, _ = route.ArtifactAPI.Map("GET", "/v2/hub/library/alpine/manifests/3.20", "")
	})
	if allocations > 1 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkMap(b *testing.B) {
	for name, path := range map[string]string{
		"file": "/api/v1/remote/pypi/simple/requests/", "image": "/v2/hub/library/alpine/manifests/3.20", "escaped": "/api/v1/remote/npm/@a%2fb",
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				_, _ = route.ArtifactAPI.Map("GET", path, "")
			}
		})
	}
}
