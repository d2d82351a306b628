package importer

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/bmatcuk/doublestar/v4"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
)

// rulesOf takes a result through the file that it would be written to.
func rulesOf(t *testing.T, r Result) *acl.Policy {
	f, err := policy.Read("imported.yaml", bytes.NewReader(policy.Encode(r.Policy)))
	require.NoError(t, err)
	state, _ := policy.Compile(f.Policy)
	return state.Rules()
}

// allowed lists what a principal may do with a resource. Users have logged in by OIDC.
func allowed(rules *acl.Policy, who acl.Principal, resource string) string {
	id := acl.Identity{Principal: who, Class: acl.AuthenticatedOIDC}
	if who.Kind() == acl.KindAccount {
		id.Class = acl.AuthenticatedService
	}
	var set acl.Capabilities
	for _, c := range acl.All.List() {
		if rules.Subject(id).Decide(resource, c, nil).Allowed {
			set |= acl.Capabilities(c)
		}
	}
	return set.String()
}

func importZot(section string) (Result, error) {
	return Zot("zot.json", strings.NewReader(`{"http": {"accessControl": `+section+`}}`), nil)
}

func TestZotFixture(t *testing.T) {
	text, err := os.ReadFile("testdata/zot.json")
	require.NoError(t, err)
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("  "), []byte("\t")), []byte("public/"), []byte(`public\/`))
	result, err := Zot("zot.json", bytes.NewReader(text), []string{"robot"})
	require.NoError(t, err)
	require.Empty(t, result.Narrower)
	require.NotContains(t, fmt.Sprint(string(policy.Encode(result.Policy)), result.Remarks, result.Wider), "not-for-export")
	rules := rulesOf(t, result)
	for _, tc := range [][3]string{
		{"robot", "app", "read,create,write"}, {"user:robot", "app", "read"}, {"user:zoë", "ignored/x", "read,create,write"},
		{"robot", "public/x", "read"}, {"anonymous", "public", "read"}, {"anonymous", "app", ""},
		{"robot", "vault/keys", ""}, {"robot", "vault", "read,create,write"}, {"robot", "vault/keys/old", "read,create,write"},
		{"user:dana", "vault/keys", "read,delete"}, {"user:dana", "vault/keys/manifests", ""}, {"user:dana", "vault/keys/old", "read"},
		{"user:root", "vault/keys", "read,create,write,delete"},
	} {
		require.Equal(t, tc[2], allowed(rules, acl.Principal(tc[0]), "remote/"+tc[1]+"/manifests/v1"), tc)
	}
	require.Empty(t, allowed(rules, "user:root", "admin/principals/admin"))
}

func TestZotCorners(t *testing.T) {
	const everyone = `{"defaultPolicy": ["read"]}`
	for name, tc := range map[string]struct{ section, image, want, narrower string }{
		"patterns of an old file":    {`{"a/**": ` + everyone + `}`, "a/b", "read", ""},
		"keys in any case":           {`{"Repositories": {"A/**": {"DEFAULTPOLICY": ["read"]}}}`, "a/b", "read", ""},
		"an action in upper case":    {`{"**": {"defaultPolicy": ["Read"]}}`, "a", "", ""},
		"braces are written out":     {`{"{a,b/c}/**": ` + everyone + `}`, "b/c/d", "read", ""},
		"an empty list still counts": {`{"**": ` + everyone + `, "a/**": {"policies": []}}`, "a", "", ""},
		"{self} is an alternative":   {`{"{self}/**": ` + everyone + `}`, "u", "", ""},
		"a condition gives nothing": {
			`{"**": ` + everyone + `, "a/**": {"policies": [{"users": ["u"], "actions": ["read"], "conditions": [{"expression": "true"}]}]}}`, "a", "", "CEL",
		},
		"an administrator's condition": {`{"adminPolicy": {"users": ["u"], "actions": ["read"], "conditions": [{}]}}`, "a", "", "CEL"},
		"** in the middle":             {`{"a/**/z": ` + everyone + `}`, "a/b/z", "read", "a/z, a/*/z, a/*/*/z only"},
		"an unsayable winner":          {`{"**": ` + everyone + `, "a/?x": {"policies": []}}`, "a/bbx", "", "gives way on more"},
		"a*/** does not match a":       {`{"a*/**": ` + everyone + `}`, "a", "", ""},
		"a trailing slash":             {`{"a**/": ` + everyone + `}`, "a", "", "nothing"},
		"a tie":                        {`{"a/*": ` + everyone + `, "*/b": {"policies": []}}`, "a/b", "", "as long as"},
		"a name with a space":          {`{"**": {"policies": [{"users": ["u "], "actions": ["read"]}]}}`, "a", "", "left out"},
		"a group's name is lowered":    {`{"groups": {"G": {"users": ["u"]}}, "**": {"policies": [{"groups": ["G"], "actions": ["read"]}]}}`, "a", "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			result, err := importZot(tc.section)
			require.NoError(t, err)
			require.Equal(t, tc.want, allowed(rulesOf(t, result), "user:u", "remote/"+tc.image+"/manifests/v1"))
			require.Equal(t, tc.narrower == "", len(result.Narrower) == 0, result.Narrower)
			require.Contains(t, strings.Join(result.Narrower, "\n"), tc.narrower)
		})
	}
}

func TestZotRefusals(t *testing.T) {
	for section, want := range map[string]string{
		`null`:                             "no http.accessControl",
		"{\n\"a\": {},\n}":                 "zot.json:3: not valid JSON",
		`{"a/[": {}}`:                      "not a valid glob",
		`{"a": {"policies": []}, "A": {}}`: "already given",
		`{"**": {"policies": [{"condition": []}]}}`: `unknown key "condition"`,
		`{"repositories": {}, "a/**": {}}`:          `unknown key "a/**"`,
	} {
		_, err := importZot(section)
		require.ErrorContains(t, err, want, section)
	}
	for name, want := range map[string]string{"Robot": "cannot be a service account", "ghost": "no user of that name"} {
		_, err := Zot("zot.yaml", strings.NewReader("http:\n  accessControl:\n    repositories: {}\n"), []string{name})
		require.ErrorContains(t, err, want)
	}
}

// zotModel is zot's rules, written down again without regard to how the importer works.
type zotModel struct {
	Repositories map[string]modelPattern `json:"repositories"`
	AdminPolicy  modelEntry              `json:"adminPolicy"`
	Groups       map[string]modelEntry   `json:"groups"`
}

type modelPattern struct {
	Policies        []modelEntry `json:"policies"`
	DefaultPolicy   []string     `json:"defaultPolicy"`
	AnonymousPolicy []string     `json:"anonymousPolicy"`
}

type modelEntry struct {
	Users      []string `json:"users,omitempty"`
	Groups     []string `json:"groups,omitempty"`
	Actions    []string `json:"actions,omitempty"`
	Conditions []string `json:"conditions,omitempty"` // never met
}

func (m zotModel) gives(e modelEntry, user, action string) bool {
	return len(e.Conditions) == 0 && slices.Contains(e.Actions, action) && (slices.Contains(e.Users, user) ||
		slices.ContainsFunc(e.Groups, func(group string) bool { return slices.Contains(m.Groups[group].Users, user) }))
}

// longest returns the patterns that zot might pick for an image.
func (m zotModel) longest(image string) []modelPattern {
	var picks []modelPattern
	length := 0
	for text, p := range m.Repositories {
		if len(text) >= length && doublestar.MatchUnvalidated(text, image) {
			if len(text) > length {
				picks, length = nil, len(text)
			}
			picks = append(picks, p)
		}
	}
	return picks
}

// allows is true if zot allows it whichever pattern it picks. A user can always leave the credential off.
func (m zotModel) allows(picks []modelPattern, user, action string) bool {
	return m.gives(m.AdminPolicy, user, action) || len(picks) > 0 && !slices.ContainsFunc(picks, func(p modelPattern) bool {
		return !slices.Contains(p.AnonymousPolicy, action) && (user == "" || !slices.Contains(p.DefaultPolicy, action)) &&
			!slices.ContainsFunc(p.Policies, func(e modelEntry) bool { return m.gives(e, user, action) })
	})
}

var (
	plainGlobs   = []string{"a", "b", "ab", "*", "**", "a*", "*b", "ab*", "{a,b}", "[ab]"}
	awkwardGlobs = []string{"?", "a?", "*a*", "[!a]", "a[!b]b", "a**", "{a,b/*}", "{**,a}", "{a,}", "*{*,b}", "{a*,b}*", `\*`, "", "blobs", "manifests", "uploads", "tags", "*s", "a*b"}
	plainNames   = []string{"a", "b", "ab", "abb", "c"}
	awkwardNames = []string{"blobs", "manifests", "uploads", "tags"}
)

func pick(r *rand.Rand, from []string, most int) []string {
	picked := make([]string, r.IntN(most+1))
	for i := range picked {
		picked[i] = from[r.IntN(len(from))]
	}
	return picked
}

func randomPath(r *rand.Rand, segments []string) string {
	return strings.Join(append(pick(r, segments, 2), segments[r.IntN(len(segments))]), "/")
}

func randomZot(r *rand.Rand, globs []string) zotModel {
	actions, users := []string{"read", "create", "update", "delete"}, []string{"u", "v"}
	entry := func() modelEntry {
		return modelEntry{pick(r, users, 1), pick(r, []string{"g"}, 1), pick(r, actions, 5), pick(r, []string{"false"}, r.IntN(10)/9)}
	}
	m := zotModel{map[string]modelPattern{}, modelEntry{Users: []string{"root"}, Actions: pick(r, actions, 2)}, map[string]modelEntry{"g": {Users: users[1:]}}}
	for range 1 + r.IntN(4) {
		if text := randomPath(r, globs); text != "" {
			m.Repositories[text] = modelPattern{[]modelEntry{entry(), entry()}, pick(r, actions, 2), pick(r, actions, r.IntN(2))}
		}
	}
	return m
}

// requests is what each action of zot's needs here, below remote/IMAGE/. Tags too may be named like endpoints.
var requests = map[string][]string{
	"read":   {"manifests/v1", "manifests/blobs", "manifests/tags", "blobs/sha256:0", "tags/list", "referrers/sha256:0"},
	"create": {"manifests/v1", "manifests/manifests", "blobs/uploads", "blobs/uploads/1d"},
	"update": {"manifests/v1", "manifests/uploads"},
	"delete": {"manifests/v1", "manifests/blobs", "blobs/sha256:0"},
}

func TestAZotImportNeverAllowsMoreAndSaysWhenItAllowsLess(t *testing.T) {
	exact, granted := 0, 0
	for seed := range uint64(zotSeeds) {
		r, globs := rand.New(rand.NewPCG(seed, 0)), plainGlobs
		if seed%2 == 1 {
			globs = slices.Concat(plainGlobs, awkwardGlobs)
		}
		model := randomZot(r, globs)
		section, err := json.Marshal(model)
		require.NoError(t, err)
		result, err := importZot(string(section))
		require.NoError(t, err, "seed %d", seed)
		if len(result.Narrower) == 0 {
			exact++
		}
		rules := rulesOf(t, result)
		subjects := map[string]*acl.Subject{"": rules.Subject(acl.Identity{})}
		for _, user := range []string{"u", "v", "root"} {
			subjects[user] = rules.Subject(acl.Identity{Principal: acl.Principal("user:" + user)})
		}
		for i := range 40 {
			image, plain := randomPath(r, plainNames), i%2 == 0
			if !plain {
				image = strings.Join(append([]string{image}, pick(r, awkwardNames, 2)...), "/")
			}
			// Endpoints as segments of a name or a glob are the documented case in which less goes unsaid.
			mustAgree := plain && len(result.Narrower) == 0 && !slices.ContainsFunc(awkwardNames, func(word string) bool { return bytes.Contains(section, []byte(word)) })
			picks := model.longest(image)
			for user, subject := range subjects {
				for action, endpoints := range requests {
					want := model.allows(picks, user, action)
					for _, endpoint := range endpoints {
						got := subject.Decide("remote/"+image+"/"+endpoint, zotActions[action].List()[0], nil).Allowed
						if got && !want || got != want && mustAgree {
							t.Fatalf("seed %d: %q, %s %s/%s: zot %t, import %t\n%s\n%s", seed, user, action, image, endpoint, want, got, section, policy.Encode(result.Policy))
						}
						if got {
							granted++
						}
					}
				}
			}
		}
	}
	require.Greater(t, exact, zotSeeds/4, "the generator must reach exact imports")
	require.Greater(t, granted, zotSeeds*100, "the generator must reach allowed requests")
}

const zotSeeds = 200
