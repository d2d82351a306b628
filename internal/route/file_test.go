package route_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

const ownTable = `version: 1
routes:
  - {methods: [GET], path: /health, capability: none}
  - {methods: [GET], path: "/repository/public/{rest...}", resource: "other/public/{rest}", capability: read}
  - {methods: [GET, HEAD], path: "/repository/{r}/{rest...}", resource: "remote/{r}/{rest}", capability: read}
  - {methods: [POST], path: /upload, query: {repository: "{r}"}, resource: "remote/{r}/*", capability: create}
  - methods: PUT
    path: /put
    query: {in: "{r}", file: "{f...}", mode: raw}
    resource: "remote/{r}/{f}"
    capability: by-existence
    probe: "/repository/{r}/{f}"
  - {methods: any, path: ["/git/{repo}.git/{dir...}/refs", "/npm/@{repo}/{dir}"], resource: "virtual/{repo}/{dir}", capability: by-method}
  - include: registry
`

func mustParse(t testing.TB, text string) *route.Table {
	t.Helper()
	table, err := route.Parse("routes.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return table
}

// checkMapping takes a want that begins with ! for a part of an error.
func checkMapping(t *testing.T, table *route.Table, wants map[string]string) {
	t.Helper()
	for line, want := range wants {
		req, err := mapLine(table, line)
		if cause, fails := strings.CutPrefix(want, "!"); fails != (err != nil) || fails && !strings.Contains(err.Error(), cause) ||
			!fails && describe(req) != want {
			t.Errorf("%.100s needs %q with error %v, want %q", line, describe(req), err, want)
		}
	}
}

func TestARouteFileMapsByItsFirstMatchingRow(t *testing.T) {
	table := mustParse(t, ownTable)
	checkMapping(t, table, map[string]string{
		"GET /health":                           "",
		"GET /repository/public/a":              "read on other/public/a",
		"HEAD /repository/public/a":             "read on remote/public/a",
		"GET //repository/r/./a/%62/?x;y":       "read on remote/r/a/b",
		"GET /repository/r":                     "read on remote/r",
		"GET /repository/r/@s%2fname":           "read on remote/r/@s/name",
		"POST /upload?x=1&repository=%72":       "create on all of remote/r/*",
		"PUT /put?in=r&file=/a//b&mode=raw":     "create / write on remote/r/a/b",
		"DELETE /git/app.git/a/b/refs":          "delete on virtual/app/a/b",
		"GET /git/app.git/refs":                 "read on virtual/app",
		"PUT /npm/@acme%2fui":                   "write on virtual/acme/ui",
		"GET /v2/app/manifests/1":               "read on remote/app/manifests/1",
		"GET /":                                 "!no row",
		"GET /repository":                       "!no row",
		"PUT /repository/r/a":                   "!no row",
		"GET /git/.git/refs":                    "!no row",
		"POST /upload":                          "!no row",
		"POST /upload?repository=":              "!no row",
		"POST /upload?repository=a&repository=": "!no row",
		"POST /upload?repository=a&Repository=": "!no row",
		"PUT /put?in=r&file=a&mode=other":       "!no row",
	})
	if req := mustMap(t, table, "PUT /put?in=r&file=a%3Fb&mode=raw"); !slices.Equal(req.Need.Probes, []string{"/repository/r/a%3Fb"}) ||
		!slices.Equal(req.Need.Aliases, []string{"remote/r/a"}) || req.Place() != "routes.yaml:7" {
		t.Errorf("%s gives %#v", req.Place(), req.Need)
	}
}

func TestCapturedValuesObeyThePathRules(t *testing.T) {
	const upload = "POST /upload?repository="
	checkMapping(t, mustParse(t, ownTable), map[string]string{
		upload + "..":                         "!repository in the query: the path has a .. segment",
		upload + "%252e%252e":                 "!.. segment",
		upload + ".":                          "!one name",
		upload + "a%2fb":                      "!one name",
		upload + "a%5cb":                      "!backslash",
		upload + "a%00":                       "!control",
		upload + "a;repository=b":             "!semicolon",
		upload + strings.Repeat("a", 5000):    "!over 4096",
		"PUT /put?in=r&file=a/../b&mode=raw":  "!.. segment",
		"GET /repository/a%2fb/c":             "!encoded slash",
		"GET /repository/a/../b":              "!.. segment",
		"GET /git/...git/refs":                "!{repo} in the path",
		"GET /git/a.git/b%2fc/refs":           "!encoded slash",
		"GET /repository/%2570ublic/a":        "!another kind of request",
		"GET /git/a.git/secret%3F/other/refs": "!another kind of request",
	})
}

func TestEveryProblemOfARouteFileHasItsLine(t *testing.T) {
	const good = `methods: GET, path: "/a/{r}", resource: "remote/{r}", capability: read`
	for want, change := range map[string][2]string{
		`unknown key "method"`:     {"methods", "method"},
		"methods is missing":       {"GET", "[]"},
		`"GTE" is not a method`:    {"GET", "gte"},
		"path is missing":          {`"/a/{r}"`, "null"},
		"must begin with a slash":  {"/a/", "https://example.com/"},
		"write a query as":         {"/a/", "/a?b="},
		"no wildcard":              {"/a/", "/*/"},
		"write it decoded":         {"/a/", "/a%20b/"},
		"empty, . or .. segment":   {"/a/", "/../"},
		"captured twice":           {"/a/", "/{r}/"},
		"one placeholder at most":  {"/a/", "/{a}{b}/"},
		"no text beside it":        {"/a/", "/x{a...}/"},
		"read in two ways":         {"/a/", "/{a...}/{b...}/"},
		"8 placeholders at most":   {"/a/", "/{a}/{b}/{c}/{d}/{e}/{f}/{g}/{h}/"},
		"{x} is not captured":      {"remote/{r}", "remote/{x}"},
		"must begin with one of":   {"remote/{r}", "{r}/x"},
		`"admin/grants" must`:      {"remote/{r}", "admin/grants"},
		"only be the last segment": {"remote/{r}", "remote/{r}*"},
		"resource: it is missing":  {"remote/{r}", ""},
		"has no resource":          {"read", "none"},
		`"reed" is not a capab`:    {"read", "reed"},
		"has one capability":       {"read", "[read, write]"},
		"cannot end in /*":         {`{r}", capability: read`, `{r}/*", capability: push`},
		"only for capability: by-": {"read", "read, probe: /x"},
		"the query names the targ": {"read", `upload, query: {a: "{a}"}`},
		"a key needs a value":      {"read", "read, query: {a: null}"},
		"needs quotes":             {"read", "read, query: {a: {a}}"},
		"put quotes round":         {`"/a/{r}"`, "/a/{r}"},
		"cannot be included":       {good, "include: nexus"},
		`unknown key "path"`:       {"methods: GET", "include: plain"},
	} {
		text := fmt.Sprintf("version: 1\nroutes:\n  - {%s}\n  - {%s}\n", good, strings.Replace(good, change[0], change[1], 1))
		_, err := route.Parse("r.yaml", []byte(text))
		if err == nil || !slices.ContainsFunc(strings.Split(err.Error(), "\n"), func(line string) bool {
			return strings.HasPrefix(line, "r.yaml:4: ") && strings.Contains(line, want)
		}) {
			t.Errorf("got %v, want %q on line 4", err, want)
		}
	}
	for text, want := range map[string]string{
		"":                         "r.yaml:1: a route file has",
		"version: 1":               "r.yaml:1: there are no routes",
		"version: 2\nroutes: [3]":  "r.yaml:1: this release reads version 1 only\nr.yaml:2: a row is a mapping",
		"routes:\n" + tooManyRows:  "r.yaml:1002: a file has 1000 paths at most",
		"version: 1\naccounts: []": `r.yaml:2: unknown key "accounts"`,
	} {
		if _, err := route.Parse("r.yaml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

var tooManyRows = strings.Repeat("- {methods: GET, path: /a, capability: none}\n", 1100)

func TestARouteFileIsReadAsPeopleSaveIt(t *testing.T) {
	const plain = "routes:\n- methods: [GET, HEAD]\n  path: /a/{r}\n  resource: remote/{r}\n  capability: read\n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16":       wide,
		"other words":  "Version: '1'\nROUTES:\n- Methods: get, head\n  Path: ' /a/{ r }/ '\n  resource: remote/{r}/\n  capability: [Pull]\n",
		"JSON":         "{\n\t\"routes\": [{\"methods\": [\"HEAD\"], \"path\": \"\\/a\\/{r}\", \"resource\": \"remote/{r}\", \"capability\": \"read\"}]}",
		"a merge":      "routes:\n- &r {methods: GET, path: '/a/{r}', resource: 'remote/{r}', capability: read}\n- {<<: *r, methods: HEAD}\n",
	} {
		path := filepath.Join(t.TempDir(), "routes")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if table, err := route.Named(path); err != nil {
			t.Errorf("%s: %v", name, err)
		} else {
			checkMapping(t, table, map[string]string{"HEAD /a/b": "read on remote/b"})
		}
	}
}

func TestARowThatIsNeverReachedGetsAWarning(t *testing.T) {
	got := mustParse(t, `routes:
- {methods: [GET, HEAD], path: "/a/{r}/{rest...}", capability: none}
- {methods: GET, path: "/a/secret/{rest...}", resource: remote/secret, capability: read}
- {methods: GET, path: "/a/{rest...}", capability: none}
- {methods: [GET, PUT], path: /a/b, capability: none}
- include: plain
- {methods: POST, path: /b, capability: none}
`).Warnings()
	want := []string{
		"routes.yaml:3: never reached, since the row at routes.yaml:2 matches first",
		"routes.yaml:7: never reached, since the row at routes.yaml:6 matches first",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func sample(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../deploy/routes/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheSamples(t *testing.T) {
	const packages, acme = " /api/packages/acme/", " remote/acme/-/"
	for name, wants := range map[string]map[string]string{
		"gitea.yaml": {
			"GET /acme/app/info/refs?service=git-upload-pack":    "read on all of remote/acme/app.git/*",
			"POST /acme/app.git/git-upload-pack":                 "read on all of remote/acme/app.git/*",
			"POST /acme/app/git-receive-pack":                    "write on all of remote/acme/app.git/*",
			"POST /acme/app.git/info/lfs/objects/batch":          "read on all of remote/acme/app.git/*; create or write on all of remote/acme/app.git/*",
			"PUT /acme/app.git/info/lfs/objects/0f3a/12":         "create or write on all of remote/acme/app.git/*",
			"GET" + packages + "npm/@acme%2fui":                  "read on" + acme + "npm/@acme/ui",
			"PUT" + packages + "npm/@acme%2fui":                  "create on all of" + acme + "npm/*",
			"PUT" + packages + "npm/-/package/ui/dist-tags/next": "write on all of" + acme + "npm/*",
			"PUT" + packages + "generic/app/1/app.tgz":           "create / write on" + acme + "generic/app/1/app.tgz",
			"PUT" + packages + "maven/g/a/maven-metadata.xml":    "create or write on" + acme + "maven/g/a/maven-metadata.xml",
			"PUT" + packages + "maven/g/a/1/a-1.jar":             "create on" + acme + "maven/g/a/1/a-1.jar",
			"PUT" + packages + "cargo/api/v1/crates/new":         "create on all of" + acme + "cargo/*",
			"POST" + packages + "pypi":                           "create on all of" + acme + "pypi/*",
			"DELETE" + packages + "generic/app/1":                "delete on all of" + acme + "generic/*",
			"PUT /v2/acme/app/manifests/1":                       "create / write on remote/acme/app/manifests/1",
			"POST /api/v1/repos/a/b/contents/git-upload-pack":    "!no row",
			"GET /acme/app/settings":                             "!no row",
		},
		"nexus.yaml": {
			"GET /service/rest/v1/status":                          "",
			"GET /repository/npm/@acme%2fui":                       "read on remote/npm/@acme/ui",
			"PUT /repository/npm/@acme%2fui":                       "create on remote/npm/@acme/ui",
			"POST /repository/npm/-/npm/v1/security/audits/quick":  "read on remote/npm/-/npm/v1/security/audits/quick",
			"PUT /repository/releases/g/a/maven-metadata.xml.sha1": "create or write on remote/releases/g/a/maven-metadata.xml.sha1",
			"PUT /repository/releases/g/a/1/a-1.jar":               "create / write on remote/releases/g/a/1/a-1.jar",
			"POST /repository/pypi/":                               "create on all of remote/pypi/*",
			"DELETE /repository/raw/a":                             "delete on all of remote/raw/a/*",
			"GET /service/rest/v1/assets?repository=raw":           "read on all of remote/raw/*",
			"POST /service/rest/v1/components?repository=raw":      "create on all of remote/raw/*",
			"DELETE /service/rest/v1/components/0f3a":              "!no row",
			"GET /service/rest/v1/security/users":                  "!no row",
		},
	} {
		table := mustParse(t, sample(t, name))
		checkMapping(t, table, wants)
		if warnings := table.Warnings(); len(warnings) > 0 {
			t.Errorf("%s: %q", name, warnings)
		}
	}
}

func TestTheSchemaAgreesWithTheReader(t *testing.T) {
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(route.Schema))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("routes.json", document); err != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("routes.json")
	texts := []string{ownTable, sample(t, "gitea.yaml"), sample(t, "nexus.yaml"), "version: 1"}
	for _, change := range [][2]string{
		{"version: 1", "version: 2"}, {"PUT", "PTU"}, {"path: /put", "path: put"}, {"probe:", "prob:"}, {"registry", "x"},
		{"capability: none", "capability: read"}, {"capability: create", "capability: none"}, {"other/public", "admin/audit"},
	} {
		texts = append(texts, strings.Replace(ownTable, change[0], change[1], 1))
	}
	var words struct {
		Defs struct {
			Method struct{ Enum []string }
			Row    struct {
				Properties struct{ Capability struct{ Enum []string } }
			}
		} `json:"$defs"`
	}
	if err := json.Unmarshal([]byte(route.Schema), &words); err != nil {
		t.Fatal(err)
	}
	for _, capability := range words.Defs.Row.Properties.Capability.Enum {
		texts = append(texts, fmt.Sprintf("routes: [{methods: ['%s'], path: /a, resource: other, capability: %s}]",
			strings.Join(words.Defs.Method.Enum, "', '"), capability))
	}
	for _, text := range texts {
		var value any
		if err := yaml.Unmarshal([]byte(text), &value); err != nil {
			t.Fatal(err)
		}
		_, err := route.Parse("r.yaml", []byte(text))
		if invalid := schema.Validate(value); (err == nil) != (invalid == nil) {
			t.Errorf("%s\nthe reader says %v, and the schema %v", text, err, invalid)
		}
	}
}

// FuzzFile shows that no file and no request leads to a panic, an unclean resource or one of the auth API's.
func FuzzFile(f *testing.F) {
	f.Add(ownTable, "POST", "/upload", "repository=a")
	f.Add(ownTable, "PUT", "/put", "in=a&file=b/%252e&mode=raw")
	f.Add(ownTable, "GET", "/git/a.git/b/refs", "")
	f.Add(`routes: [{methods: any, path: "/{a}.{x}", resource: "admin/stats/.{a}", capability: push}]`, "PUT", "/..x", "")
	f.Add(`routes: [{methods: any, path: "/{a...}", resource: "other/.{a}.", capability: push}]`, "PUT", "/a/b", "")
	f.Fuzz(func(t *testing.T, text, method, raw, query string) {
		table, err := route.Parse("r.yaml", []byte(text))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "r.yaml:") {
				t.Fatalf("no line in %q", err)
			}
			return
		}
		table.Warnings()
		req, err := table.Map(method, raw, query)
		if err != nil {
			return
		}
		if open := req.Kind == route.Open || req.Kind == route.Ping || req.Kind == route.Token; open != (req.Needs() == nil) {
			t.Fatalf("kind %d needs %q", req.Kind, describe(req))
		}
		for _, n := range req.Needs() {
			checkNeed(t, n)
		}
	})
}
