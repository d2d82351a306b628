package policy

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func sample(t *testing.T) string {
	text, err := os.ReadFile("testdata/policy.yaml")
	require.NoError(t, err)
	return string(text)
}

func mustRead(t *testing.T, text string) client.Policy {
	f, err := Read("p.yaml", strings.NewReader(text))
	require.NoError(t, err, text)
	return f.Policy
}

func TestAFileMeansTheSameHoweverItIsSaved(t *testing.T) {
	text := sample(t)
	want := mustRead(t, text)
	require.Equal(t, []string{"ci", "user:Zoë"}, want.Groups[0].Members)
	require.Equal(t, []client.Capability{client.Create, client.Write}, want.Grants[2].Capabilities)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	asJSON, err := json.MarshalIndent(want, "", "\t")
	require.NoError(t, err)
	for name, variant := range map[string]string{
		"byte-order mark":   "\ufeff" + text,
		"CRLF":              strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":            wide,
		"JSON":              strings.ReplaceAll(string(asJSON), "/", `\/`),
		"document markers":  "---\n" + text + "---\n",
		"letter case":       strings.NewReplacer("principal: ci", "Principal: CI", "pull", "PULL", "except", "Except", "group:", "Group:", "true", "Yes").Replace(text),
		"synonyms":          strings.NewReplacer("pull", "download", "push", "deploy, upload", "[read]", "[install]").Replace(text),
		"a list as a value": strings.NewReplacer("[pull]", "pull", "[push]", `"create, write"`).Replace(text),
		"anchors and merge": strings.NewReplacer(`- {principal: ci, path_pattern: "*"`, `- &ci {principal: ci, path_pattern: "*"`,
			"{principal: ci, path_pattern: remote/secret/*, capabilities: [read],", "{<<: *ci, path_pattern: remote/secret/*,").Replace(text),
	} {
		t.Run(name, func(t *testing.T) { require.Equal(t, want, mustRead(t, variant)) })
	}
}

func TestEveryProblemIsReportedAtOnceWithItsLine(t *testing.T) {
	secret := token.New()
	_, err := Read("p.yaml", strings.NewReader(`version: 2
acounts: []
accounts:
  - name: no good
    disabled: maybe
    description: `+secret+`
groups:
  - name: a
    members: [group:b]
  - name: a
roles:
  - name: owner
bindings:
  - {principal: ci, role: consumer, scope: }
  - {principal: ci, role: consumer, scope: hub}
grants:
  - principal: ci
    path_pattern: remote//x
    capabilities:
      - read
      - fly
  - path_pattern: {self}
    capabilities: []
    capabilities: [read]
  - just text
`))
	require.Error(t, err)
	want := []string{
		"1: this release reads version 1", `2: unknown key "acounts"`, "4: name: a name is", `5: "maybe" is neither`,
		"6: description: this holds a token", "9: members[0]: a member is", "10: name: group:a is listed twice",
		"12: name: role:owner is built in", "14: scope is empty", "15: scope: a scope is", "18: path_pattern: a pattern has no",
		`21: "fly" is not a capability`, "22: expected one value", "22: principal: missing", "22: capabilities: missing",
		`24: "capabilities" is already given on line 23`, "25: expected a mapping",
	}
	got := strings.Split(err.Error(), "\n")
	require.Len(t, got, len(want), err)
	for i := range want {
		require.True(t, strings.HasPrefix(got[i], "p.yaml:"+want[i]), got[i])
	}
	require.NotContains(t, err.Error(), secret)
}

func TestFilesThatAreRefusedWhole(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 30; i++ {
		bomb += fmt.Sprintf("a%d: &a%d [%s]\n", i, i, strings.Repeat(fmt.Sprintf("*a%d,", i-1), 9))
	}
	for name, tc := range map[string]struct{ text, want string }{
		"empty":                    {"# nothing\n", "p.yaml:1: the file is empty"},
		"too large":                {strings.Repeat("#", yamldoc.MaxSize+1), "limit of 32 MiB"},
		"alias bomb":               {bomb, "aliases repeat more than"},
		"alias loop":               {"grants: &g [*g]", "p.yaml:1: aliases"},
		"deep nesting":             {"grants: " + strings.Repeat("[", 100_000), "p.yaml:1: not valid YAML"},
		"two documents":            {"version: 1\n---\nversion: 1\n", "p.yaml:3: a second document"},
		"a bare star":              {"grants:\n  - principal: ci\n    path_pattern: *\n", "p.yaml:3: not valid YAML: put quotes"},
		"a bare {scope}":           {"roles:\n  - grants:\n    - path_pattern: {scope}/*\n", "put quotes"},
		"tabs":                     {"grants:\n\t- principal: ci\n", "p.yaml:2: not valid YAML: indent with spaces"},
		"braces in a flow mapping": {"bindings:\n  - {principal: ci, scope: remote/hub/{self}}\n", "put quotes"},
		"a Markdown fence":         {"```yaml\nversion: 1\n```\n", "p.yaml:1: not valid YAML: take out the Markdown fence"},
		"a no-break space":         {"version:\u00a01\n\ngrants:\n", "p.yaml:1: not valid YAML: this line has a no-break space"},
		"an empty effect":          {"grants: [{principal: ci, path_pattern: a, capabilities: read, effect: }]", "effect is empty"},
		"a code page":              {"version: 1\n# caf\xe9\n", "line 2 is neither UTF-8"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Read("p.yaml", strings.NewReader(tc.text))
			require.ErrorContains(t, err, tc.want)
		})
	}
}

func TestLocateGivesAServersRefusalItsLine(t *testing.T) {
	f, err := Read("p.yaml", strings.NewReader(sample(t)))
	require.NoError(t, err)
	refusal := &client.Error{Detail: "no", Fields: []client.FieldError{{Field: "grants[2].principal", Message: "b"}, {Field: "groups[0].members[1]", Message: "a"}}}
	require.EqualError(t, f.Locate(refusal), "p.yaml:15: a\np.yaml:32: b")
	refusal.Fields[0].Field = "prune_principals[0]"
	require.Same(t, refusal, f.Locate(refusal))
}

func TestWhatIsEncodedReadsBackTheSame(t *testing.T) {
	awkward := rapid.OneOf(rapid.String(), rapid.StringOf(rapid.SampledFrom([]rune("ab1:*#{}[],&!|>'\"%@- /\\\u00a0\u2028\ufeff"))),
		rapid.SampledFrom([]string{"null", "No", "007", "1e3", "~", "<<", "a:", "a: b"}))
	for seed := range 1000 {
		s, text := NewState(), awkward.Example(seed)
		s.Records["ci"] = Record{Description: new(text + "\n")}
		if group, err := acl.Group(text); err == nil {
			s.Records[group] = Record{}
			s.Members[Member{group, acl.Principal("user:" + text)}] = ""
			s.Bindings[acl.Binding{Principal: group, Role: acl.RoleOwner}] = ""
		}
		if pattern, err := acl.ParsePattern(text); err == nil {
			s.Records["role:r"] = Record{Disabled: new(true)}
			s.Give("role:r", pattern, acl.All, acl.Except)
			s.Give("ci", pattern, pushing, acl.Allow)
		}
		require.Equal(t, s.Policy(), mustRead(t, string(Encode(s.Policy(), text))))
	}
}

func TestTheSchemaAgreesWithTheReader(t *testing.T) {
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(Schema))
	require.NoError(t, err)
	compiler := jsonschema.NewCompiler()
	require.NoError(t, compiler.AddResource("policy.schema.json", document))
	schema, err := compiler.Compile("policy.schema.json")
	require.NoError(t, err)
	text := sample(t)
	cases := map[string]bool{text: true, string(Encode(mustRead(t, text))): true, strings.Replace(text, "[pull]", "Pull, PUSH", 1): true}
	cases[trustFile], cases[string(Encode(mustRead(t, trustFile)))], cases[strings.Replace(trustFile, "007", "[7]", 1)] = true, true, false
	for word := range capabilityWords {
		cases[strings.Replace(text, "pull", word, 1)] = true
	}
	for old, wrong := range map[string]string{
		"pull": "fly", "[pull]": "[]", "members:": "member:", "name: releaser": "name: owner", "remote/builds}": "builds}", "public/*": "public/**",
		"effect: except": "effect: deny", "version: 1": "version: 2", "authenticated:oidc": "authenticated:saml", "- ci\n": "- group:a\n", "role: owner, ": "",
	} {
		cases[strings.Replace(text, old, wrong, 1)] = false
	}
	for text, valid := range cases {
		var value any
		require.NoError(t, yaml.Unmarshal([]byte(text), &value))
		require.Equal(t, valid, schema.Validate(value) == nil, text)
		_, err := Read("p.yaml", strings.NewReader(text))
		require.Equal(t, valid, err == nil, text)
	}
}

func BenchmarkRead100000Grants(b *testing.B) {
	s := NewState()
	for i := range 100_000 {
		s.Give("ci", acl.MustPattern(fmt.Sprintf("remote/r%d/*", i)), reading, acl.Allow)
	}
	text := Encode(s.Policy())
	for b.Loop() {
		_, err := Read("p.yaml", bytes.NewReader(text))
		require.NoError(b, err)
	}
}
