package acl_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

type reach int

const (
	neither    reach = iota // another package or file
	exceptOnly              // perhaps the same
	both
)

var hashed = "packages/ab/cd/" + strings.Repeat("e", 60) + "/"

// spellings are patterns and resources, both under remote/r/, that do not match letter for letter.
var spellings = []struct {
	pattern, resource string
	reach             reach
}{
	{"example.com/Acme/secret/*", "example.com/!acme/secret/@v/v1.0.0.zip", both},
	{"example.com/!acme/secret/*", "example.com/Acme/secret/@latest", both},
	{"example.com/%21acme/*", "example.com/!acme/secret/@v/list", both},
	{"example.com/Ac*", "example.com/!acme/@v/list", both},
	{"*/*SDK/*", "example.com/my!s!d!k/@v/list", both},
	{"m/@v/v1.0.0-RC*", "m/@v/v1.0.0-!r!c1.zip", both},
	{"sumdb/*/lookup/example.com/Acme/*", "sumdb/sum.example.com/lookup/example.com/!acme/m@v1.0.0", both},
	{"example.com/Acme/*", "example.com/acme/secret/@v/list", neither},
	{"example.com/acme/*", "example.com/!acme/secret/@v/list", neither},
	{"Acme/*", "!acme/notes.txt", neither},

	{"simple/Foo_Bar/*", "simple/foo-bar", both},
	{"simple/foo.bar", "simple/foo-bar", both},
	{"simple/Acme_*", "simple/acme-lib", both},
	{"root/+simple/Foo/*", "root/+simple/foo", both},
	{"pypi/Foo_Bar/*", "pypi/foo-bar/1.0/json", both},
	{"simple/foo-bar/*", "simple/FOO._-bar", exceptOnly},
	{"simple/key/*", "simple/\u212aey", exceptOnly},
	{"simple/Report/*", "simple/report/notes.txt", exceptOnly},
	{"simple/Foo.Bar/*", "simple/foo-bar/Foo.Bar-1.0.tar.gz", both},
	{"Foo.Bar/*", "foo-bar/foo_bar-1.0-py3-none-any.whl", exceptOnly},
	{"packages/foo-bar-*", "packages/Foo_Bar-1.0-py3-none-any.whl.metadata", both},
	{"packages/Foo.*", "packages/foo_bar-1.0-py3-none-any.whl", both},
	{"packages/foo-1.0%2Bbuild*", "packages/foo-1.0+build-py3-none-any.whl", both},
	{"packages/*/*/*/Foo-Bar-*", hashed + "foo_bar-1.0.tar.gz", both},
	{"packages/foo-*", "packages/foo_bar-1.0-py3-none-any.whl", exceptOnly},
	{"App/*", "app/app-1.0.tar.gz", exceptOnly},
	{"simple/Foo_Bar/*", hashed + "foo.bar-1.0.tar.gz", exceptOnly},
	{"simple/foo-bar", "foo-bar/foo_bar-1.0-py3-none-any.whl", exceptOnly},
	{"simple/foo/*", hashed + "foo_bar-1.0.tar.gz", neither},
	{"simple/*", hashed + "foo-1.0.tar.gz", neither},
	{"simple/foo-bar/*", "simple/foobar", neither},
	{"Old/*", "old/foo-1.0-py3-none-any.whl", neither},

	{"@acme%2fsecret", "@acme/secret", both},
	{"%40acme%2Fsecret/*", "@acme/secret/-/secret-1.0.0.tgz", both},
	{"@acme%2f*", "@acme/secret", both},
	{"@acme%2fsecret/-/*", "@acme/secret/-/secret-1.0.0.tgz", exceptOnly},
	{"JSONStream/*", "jsonstream/-/jsonstream-1.0.0.tgz", neither},
	{"@acme/a_b/*", "@acme/a-b", neither},

	{"v3-flatcontainer/Acme.Secret/*", "v3-flatcontainer/acme.secret/index.json", both},
	{"v3/registration5-semver1/Acme.*", "v3/registration5-semver1/acme.secret/1.0.0.json", both},
	{"Acme.Secret/1.0.0-RC/*", "acme.secret/1.0.0-rc/acme.secret.1.0.0-rc.nupkg", exceptOnly},
	{"*/acme.secret/*", "v3-flatcontainer/ACME.secret/1.0.0/readme", exceptOnly},
	{"package/Acme.Secret/*", "package/acme.secret/1.0.0", exceptOnly},
	{"Team/*", "team/index.json", exceptOnly},
	{"*/Acme.Secret/*", "v3-flatcontainer/acme-secret/index.json", neither},

	{"*/*/Inflector", "in/fl/inflector", both},
	{"3/A/Abc", "3/a/abc", both},
	{"crates/my-crate/*", "crates/My_Crate/My_Crate-1.0.0.crate", both},
	{"api/v1/crates/inflector/*", "api/v1/crates/Inflector/1.0.0/download", both},
	{"2/Ab", "2/ab", exceptOnly},

	{"DataDog/datadog/*", "datadog/datadog/versions", exceptOnly},
	{"DataDog/*", "datadog/datadog/1.0.0/download/linux/amd64", exceptOnly},
	{"v1/providers/DataDog/*", "v1/providers/datadog/datadog/versions", both},
	{"acme/*", "Acme/cloud/versions", exceptOnly},

	{"com.acme/*", "com/acme/lib/1.0/lib-1.0.jar", exceptOnly},
	{"com.acme/lib/*", "com/acme/lib/maven-metadata.xml.sha1", exceptOnly},
	{"com.acme.*", "com/acme/tools/lib/1.0/lib-1.0.pom", exceptOnly},
	{"com.acme/*", "com/acme/tools/lib/1.0/lib-1.0.pom", exceptOnly},
	{"com.acme/*", "com/acme/notes.txt", neither},

	{"pool/g%2b%2b_1.0%7erc1_all.deb", "pool/g++_1.0~rc1_all.deb", exceptOnly},
	{"%2a", "notes.txt", neither},
	{"Docs/*", "docs/notes.txt", neither},
	{"a_b/*", "a-b/manifests/latest", neither},
}

func subjectOf(tb testing.TB, who string, lines ...string) *acl.Subject {
	return policyOf(tb, lines...).Subject(identity(who))
}

func TestAnotherSpellingOfAPackage(t *testing.T) {
	for _, c := range spellings {
		t.Run(c.pattern+" "+c.resource, func(t *testing.T) {
			pattern, resource := "remote/r/"+c.pattern, "remote/r/"+c.resource
			wide, except := "ci read remote/*", "ci read "+pattern+" except"
			for name, got := range map[string]bool{
				"an allow":        subjectOf(t, "ci", "ci read "+pattern).Decide(resource, acl.Read, nil).Allowed,
				"a token's scope": subjectOf(t, "ci", wide).Decide(resource, acl.Read, scopeOf(t, "read:"+pattern)).Allowed,
				"an allow inside an exception": subjectOf(t, "ci", wide, "ci read remote/r/* except", "ci read "+pattern).
					Decide(resource, acl.Read, nil).Allowed,
			} {
				if got != (c.reach == both) {
					t.Errorf("%s reaches it: %t", name, got)
				}
			}
			p := policyOf(t, wide, except)
			if allowed := p.Subject(identity("ci")).Decide(resource, acl.Read, nil).Allowed; allowed != (c.reach == neither) {
				t.Errorf("with an exception it is allowed: %t", allowed)
			}
			if c.reach != neither && p.Subject(identity("ci")).Covers(acl.Subtree(resource), acl.Read, nil).Allowed {
				t.Error("with an exception all of it is allowed")
			}
			if p.SetGrant(grants(t, except)[0], false); !p.Subject(identity("ci")).Decide(resource, acl.Read, nil).Allowed {
				t.Error("the exception outlives its removal")
			}
			if subjectOf(t, "ci", "ci read remote/R/"+c.pattern).Decide(resource, acl.Read, nil).Allowed {
				t.Error("an allow on another repository reaches it")
			}
		})
	}
}

func TestSpellingsAmongOtherRules(t *testing.T) {
	const module, wheel = "remote/go/example.com/!acme/secret/@v/list", "remote/pypi/packages/acme_open-1.0-py3-none-any.whl"
	for name, c := range map[string]struct {
		who, resource string
		capability    acl.Capability
		lines         []string
		want          bool
	}{
		"the longer spelling wins no tie": {"ci", module, acl.Read,
			[]string{"ci read remote/go/example.com/!acme/*", "ci read remote/go/example.com/Acme/* except"}, false},
		"nor do a group's folders": {"ci", "remote/m/com/acme/secret/lib/1/lib-1.jar", acl.Read,
			[]string{"ci read remote/m/com/acme/*", "ci read remote/m/com.acme.secret/* except"}, false},
		"a project's files come back with its page": {"ci", wheel, acl.Read,
			[]string{"ci read remote/*", "ci read remote/pypi/simple/acme-* except", "ci read remote/pypi/simple/Acme.Open/*"}, true},
		"a module may be uploaded":       {"ci", module, acl.Create, []string{"ci create remote/go/example.com/Acme/*"}, true},
		"another file is not deleted":    {"ci", wheel, acl.Delete, []string{"ci delete remote/pypi/packages/Acme_Open-*"}, false},
		"a user's id has one spelling":   {"user:A.B", "remote/pypi/simple/a-b", acl.Read, []string{"authenticated read remote/pypi/simple/{self}/*"}, false},
		"a binding to a namespace works": {"ci", module, acl.Read, []string{"bind ci consumer remote/go/example.com/Acme"}, true},
		"and keeps the role's exception": {"ci", module, acl.Read,
			[]string{"role:dev read {scope}/*", "role:dev read remote/go/example.com/Acme/secret/* except", "bind ci dev remote/go/example.com/!acme"}, false},
	} {
		if got := subjectOf(t, c.who, c.lines...).Decide(c.resource, c.capability, nil).Allowed; got != c.want {
			t.Errorf("%s: allowed is %t", name, got)
		}
	}
}

func TestAnExceptionLeavesItsNeighboursWhole(t *testing.T) {
	for except, folder := range map[string]string{"app/*": "app.txt", "app.txt": "app", "1.10/*": "11.0", "simple/Foo/*": "simple/bar"} {
		s := subjectOf(t, "ci", "ci read remote/*", "ci read remote/r/"+except+" except")
		if !s.Covers(acl.Subtree("remote/r/"+folder), acl.Read, nil).Allowed {
			t.Errorf("%s takes part of %s", except, folder)
		}
	}
}

func TestADelegateCannotRespellItsWayIntoAnException(t *testing.T) {
	for except, pattern := range map[string]string{
		"example.com/Acme/*": "example.com/!acme/lib/*", "simple/foo-bar/*": "simple/Foo_Bar/*", "@acme/secret/*": "@acme%2fsecret/*", "com.acme/*": "com/acme/*",
	} {
		s := subjectOf(t, "ci", "ci create admin/grants/remote/r/*", "ci create admin/grants/remote/r/"+except+" except")
		if s.MayManage(acl.MustPattern("remote/r/"+pattern).Region(), acl.Create, nil) {
			t.Errorf("without %s it may grant %s", except, pattern)
		}
		if !s.MayManage(acl.MustPattern("remote/r/other/*").Region(), acl.Create, nil) {
			t.Errorf("without %s it may grant nothing", except)
		}
	}
}

func TestAQuestionMayBeCopiedFromAClientsURL(t *testing.T) {
	for typed, want := range map[string]string{
		"@acme%2fsecret": "@acme/secret", "%21acme/@v/list": "!acme/@v/list", "100%25.txt": "100%25.txt", "@a%252fb": "@a%252fb",
	} {
		if got, err := acl.CleanResource("remote/r/" + typed); err != nil || got != "remote/r/"+want {
			t.Errorf("%s is read as %s, %v", typed, got, err)
		}
	}
	if got, err := acl.CleanResource("remote/r/@a%2f..%2fb"); err == nil {
		t.Errorf("got %s", got)
	}
}

// Go's escaping is one to one, so a policy must decide as if it had been written the way go sends it.
func TestGoSpellingsDecideAlike(t *testing.T) {
	escape := strings.NewReplacer("A", "!a", "B", "!b").Replace
	names := []string{"A", "!a", "a", "AB", "!a!b", "aB", "a!b"}
	rapid.Check(t, func(rt *rapid.T) {
		var typed, escaped []string
		for range rapid.IntRange(1, 5).Draw(rt, "grants") {
			templates := append([]string{"*", "A*", "!a*", "a*", "*B"}, names...)
			line := "ci read remote/go/" + pathOf(templates, templates, 2).Draw(rt, "pattern") + "/* " + rapid.SampledFrom([]string{"allow", "except"}).Draw(rt, "effect")
			typed, escaped = append(typed, line), append(escaped, escape(line))
		}
		resource := "remote/go/" + escape(pathOf(names, names, 2).Draw(rt, "module")) + "/@v/list"
		var all []acl.Grant
		for _, line := range escaped {
			all = append(all, grants(t, line)...)
		}
		want := modelAllows(all, []acl.Principal{"ci"}, "", resource, acl.Read)
		if got := subjectOf(t, "ci", typed...).Decide(resource, acl.Read, nil).Allowed; got != want {
			rt.Fatalf("allowed is %t, and in the model %t", got, want)
		}
	})
}

func FuzzSpellings(f *testing.F) {
	for _, c := range spellings {
		f.Add(c.pattern, c.resource)
	}
	f.Fuzz(func(t *testing.T, text, resource string) {
		pattern, err := acl.ParsePattern("remote/r/" + text)
		resource = "remote/r/" + resource
		if clean, invalid := acl.CleanResource(resource); err != nil || invalid != nil || clean != resource {
			return
		}
		allowing, excepting := acl.NewPolicy(), policyOf(t, "ci read remote/*")
		allowing.SetGrant(acl.Grant{Principal: "ci", Pattern: pattern, Capability: acl.Read, Effect: acl.Allow}, true)
		excepting.SetGrant(acl.Grant{Principal: "ci", Pattern: pattern, Capability: acl.Read, Effect: acl.Except}, true)
		left := excepting.Subject(identity("ci"))
		refused := !left.Decide(resource, acl.Read, nil).Allowed
		if !refused && allowing.Subject(identity("ci")).Decide(resource, acl.Read, nil).Allowed {
			t.Error("an allow reaches further than an exception")
		}
		if refused && left.Covers(acl.Subtree(resource), acl.Read, nil).Allowed {
			t.Error("it is refused, yet all of it is allowed")
		}
	})
}

func TestAnEscapeDrawsAWarningOnlyIfItMisses(t *testing.T) {
	for _, tt := range []struct {
		pattern, resource string
		allow, except     bool // whether it holds for the resource
	}{
		{"remote/npm/@a%2fb/*", "remote/npm/@a/b/-/b-1.0.tgz", true, true},
		{"virtual/npm/%40a%2Fb/*", "virtual/npm/@a/b", true, true},
		{"remote/npm/@a%2f*", "remote/npm/@a/b", true, true},
		{"remote/npm/@a%2fb/-/*", "remote/npm/@a/b/-/b-1.0.tgz", false, true},
		{"remote/apt/pool/g%2b%2b/*", "remote/apt/pool/g++/x.deb", false, true},
		{"remote/%6epm/@a/*", "remote/npm/@a/b", false, false},
		{"other/a/b%20c/*", "other/a/b c/d", false, false},
	} {
		allowed := policyOf(t, "ci read "+tt.pattern).Subject(identity("ci")).Decide(tt.resource, acl.Read, nil).Allowed
		excepted := !policyOf(t, "ci read *", "ci read "+tt.pattern+" except").Subject(identity("ci")).Decide(tt.resource, acl.Read, nil).Allowed
		if allowed != tt.allow || excepted != tt.except {
			t.Errorf("%s: holds as an allow: %t, as an exception: %t", tt.pattern, allowed, excepted)
		}
		for effect, holds := range map[acl.Effect]bool{acl.Allow: allowed, acl.Except: excepted} {
			if got := acl.MustPattern(tt.pattern).Warning(effect); (got == "") != holds {
				t.Errorf("%s %s: holds: %t, warning: %q", effect, tt.pattern, holds, got)
			}
		}
	}
}
