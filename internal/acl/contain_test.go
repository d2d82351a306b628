package acl_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

var draws = flag.Int("draws", 3000, "how many cases each property of containment is tried on")

// families are paths under remote/r/ that name one package, or nearly, as operators and clients write them.
var families = [][]string{
	{"com.acme/pub/1/pub-1.jar", "com/acme/pub/1/pub-1.jar", "com.acme.pub/lib/1/lib-1.pom", "com/acme/pub/lib/1/lib-1.pom"},
	{"@a%2fb-pub", "@a/b-pub", "%40a%2Fb-pub", "@a/b-pub/-/b-pub-1.tgz", "@a%2fb-pub/-/b-pub-1.tgz", "@a/%62-pub"},
	{"x.io/Acme/m/@v/list", "x.io/!acme/m/@v/list", "x.io/%21acme/m/@v/list", "x.io/acme/m/@v/list", "x.io/%41cme/m/@v/list"},
	{"simple/A.b", "simple/a-b", "simple/a_-b", "simple/a--b", "simple/a-b/a_b-1.0.tar.gz", "packages/a_b-1.0-py3-none-any.whl", "pypi/a-b/json", "pypi/A.b/json"},
	{
		"packages/a-b-1.0-py3-none-any.whl", "packages/A.b-1.0-py3-none-any.whl", "packages/a_b-1.0-py3-none-any.whl",
		"packages/a-1.0-py3-none-any.whl", "packages/a_1-1.0-py3-none-any.whl", "packages/a-1-1.0-py3-none-any.whl", "simple/a",
	},
	{"A.b/a_b-1.0-py3-none-any.whl", "a-b/a_b-1.0-py3-none-any.whl", "a_b-1.0-py3-none-any.whl", "A.b-1.0-py3-none-any.whl", "simple/a-b"},
	{"v3-flatcontainer/A.b/index.json", "v3-flatcontainer/a.b/index.json", "A.b/1/a.b.1.nupkg", "a.b/1/a.b.1.nupkg"},
	{"crates/Ab_c/Ab_c-1.crate", "crates/ab-c/ab-c-1.crate", "ab/-c/ab-c", "ab/_c/ab_c", "Ab/_c/Ab_c", "Ab_c/ab-c-1.crate", "ab-c/ab-c-1.crate"},
	{"Acme/m/versions", "acme/m/versions", "providers/Acme/m/versions", "providers/acme/m/versions"},
}

// draw makes patterns from one family, for a user who is called like a part of it.
type draw struct {
	*rand.Rand
	family    []string
	self      string
	resources []string
}

func oneOf(d *draw, options ...string) string { return options[d.IntN(len(options))] }

func (d *draw) path() string {
	segments := strings.Split(oneOf(d, d.family...), "/")
	return strings.Join(segments[:1+d.IntN(len(segments))], "/")
}

// widen returns a pattern that, letter for letter, holds all of text.
func (d *draw) widen(text string, withSelf bool) string {
	segments := strings.Split(text, "/")
	if d.IntN(3) == 0 {
		segments = append(segments[:1+d.IntN(len(segments))], "*")
	}
	for i, seg := range segments {
		before, after, star := strings.Cut(seg, "*")
		if !star {
			at := d.IntN(len(seg) + 1)
			before, after = seg[:at], seg[at:]
		}
		switch d.IntN(8) {
		case 0:
			segments[i] = "*"
		case 1:
			segments[i] = before + "*"
		case 2:
			segments[i] = "*" + after
		case 3:
			segments[i] = before[:d.IntN(len(before)+1)] + "*" + after[d.IntN(len(after)+1):]
		case 4, 5:
			if withSelf {
				segments[i] = strings.Replace(seg, d.self, acl.SelfPlaceholder, 1)
			}
		}
	}
	return strings.Join(segments, "/")
}

func (d *draw) pattern() string { return d.widen(d.path()+oneOf(d, "", "/*"), false) }

// forEachDraw fails unless the containment check both passes and refuses often.
func forEachDraw(t *testing.T, try func(d *draw) (passed bool)) {
	t.Parallel()
	passes := 0
	for seed := range uint64(*draws) {
		d := &draw{Rand: rand.New(rand.NewPCG(seed, 6)), family: families[seed%uint64(len(families))]}
		d.self = oneOf(d, strings.Split(d.path(), "/")...)
		for _, path := range d.family {
			d.resources = append(d.resources, "remote/r/"+path)
		}
		if try(d) {
			passes++
		}
		if t.Failed() {
			t.Fatalf("seed %d, user %s", seed, d.self)
		}
	}
	if passes < *draws/5 || passes == *draws {
		t.Errorf("%d of %d passed the check: the test proves too little", passes, *draws)
	}
}

// inside fails if inner reads a resource that outer does not.
func (d *draw) inside(t *testing.T, inner, outer []string) {
	t.Helper()
	in, out := subjectOf(t, "user:"+d.self, inner...), subjectOf(t, "user:"+d.self, outer...)
	for _, resource := range d.resources {
		if in.Decide(resource, acl.Read, nil).Allowed && !out.Decide(resource, acl.Read, nil).Allowed {
			t.Errorf("%q reads %s, and %q does not", inner, resource, outer)
		}
	}
}

const reads, manages = "authenticated read remote/r/", "authenticated create admin/grants/remote/r/"

func TestADelegatedAllowStaysInsideInEverySpelling(t *testing.T) {
	forEachDraw(t, func(d *draw) bool {
		pattern := d.pattern()
		rights := []string{d.widen(pattern, true)}
		for range d.IntN(3) {
			rights = append(rights, d.pattern()+oneOf(d, " except", " except", ""))
		}
		var held, managed []string
		for _, right := range rights {
			held, managed = append(held, manages+right), append(managed, reads+right)
		}
		passed := subjectOf(t, "user:"+d.self, held...).MayManage(acl.MustPattern("remote/r/"+pattern).Region(), acl.Create, nil)
		if passed {
			d.inside(t, []string{reads + pattern}, managed)
		}
		return passed
	})
}

func TestADelegatedExceptionReachesNoFurtherThanOneOnTheWholeRight(t *testing.T) {
	forEachDraw(t, func(d *draw) bool {
		pattern := d.pattern()
		right := d.widen(pattern, true)
		passed := subjectOf(t, "user:"+d.self, manages+right).MayManage(acl.MustPattern("remote/r/"+pattern).RegionAs(acl.Except), acl.Create, nil)
		if passed {
			const all = "authenticated read *"
			d.inside(t, []string{all, reads + right + " except"}, []string{all, reads + pattern + " except"})
		}
		return passed
	})
}

func TestANarrowerTokenScopeStaysInsideInEverySpelling(t *testing.T) {
	forEachDraw(t, func(d *draw) bool {
		pattern := d.pattern()
		inner, outer := scopeOf(t, "read:remote/r/"+pattern), scopeOf(t, "read:remote/r/"+d.widen(pattern, true))
		s, passed := subjectOf(t, "user:"+d.self, reads+"*"), inner.Within(outer, d.self)
		for _, resource := range d.resources {
			if passed && s.Decide(resource, acl.Read, inner).Allowed && !s.Decide(resource, acl.Read, outer).Allowed {
				t.Errorf("%s reads %s, and %s does not", inner.Strings(), resource, outer.Strings())
			}
		}
		return passed
	})
}

func TestABindingStaysInsideItsScopesAndItsRoleInEverySpelling(t *testing.T) {
	forEachDraw(t, func(d *draw) bool {
		path := d.path()
		scope := func() string {
			return oneOf(d, path, path, strings.Replace(path, d.self, acl.SelfPlaceholder, 1), d.path())
		}
		outer, inner := scope(), scope()
		role := []string{"role:dev read remote/r/" + d.widen(path+"/*", true)}
		if d.IntN(2) == 0 {
			role = append(role, "role:dev read remote/r/"+d.pattern()+" except")
		}
		bound := append(slices.Clone(role), "bind role:team dev remote/r/"+inner, "bind authenticated team remote/r/"+outer)
		d.inside(t, bound, []string{reads + outer + "/*"})
		d.inside(t, bound, []string{reads + inner + "/*"})
		d.inside(t, bound, append(role, "bind authenticated dev"))
		return len(subjectOf(t, "user:"+d.self, bound...).Grants()) > 0
	})
}

func TestADelegateCannotRespellItsWayOut(t *testing.T) {
	for _, c := range []struct {
		right, pattern string
		effect         acl.Effect
	}{
		{"*-pub", "@a%2fb-pub", acl.Allow}, {"*1acme/*", "%21acme/*", acl.Allow}, {"packages/foo-*", "packages/foo-bar-*", acl.Allow},
		{"simple/{self}/*", "simple/A.b/*", acl.Allow}, {"*/pub/*", "com.acme/pub/*", acl.Except}, {"simple/*", "simple/foo/*", acl.Except},
	} {
		if subjectOf(t, "user:A.b", manages+c.right).MayManage(acl.MustPattern("remote/r/"+c.pattern).RegionAs(c.effect), acl.Create, nil) {
			t.Errorf("who manages %s may %s %s", c.right, c.effect, c.pattern)
		}
	}
}

func TestEverydayDelegationIsNotRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"jo.smith", "{self}/*", "jo.smith/*"}, {"Al_B@example.com", "users/{self}/*", "users/Al_B@example.com/app/*"},
		{"al", "simple/{self}/*", "simple/al/*"}, {"al", "{self}-*", "al-app*"}, {"al", "team-*", "team-a-*"},
		{"al", "example.com/Acme/*", "example.com/Acme/lib/*"}, {"al", "*", "@a%2fb/*"}, {"al", "@a%2f*", "@a%2fb"},
		{"al", "simple/Acme_*", "simple/Acme_Lib/*"}, {"al", "packages/foo-*", "packages/foo-1.*"}, {"al", "packages/acme_*", "packages/acme_lib-*"},
	} {
		s := subjectOf(t, "user:"+c[0], manages+c[1])
		for _, effect := range []acl.Effect{acl.Allow, acl.Except} {
			if !s.MayManage(acl.MustPattern("remote/r/"+c[2]).RegionAs(effect), acl.Create, nil) {
				t.Errorf("%s, who manages %s, may not %s %s", c[0], c[1], effect, c[2])
			}
		}
	}
}

func TestAnAllowOnAMavenGroupIDDrawsAWarning(t *testing.T) {
	for pattern, likely := range map[string]string{
		"remote/m/com.acme/lib/*": "remote/m/com/acme/lib/*", "virtual/m/org.acme.*": "virtual/m/org/acme/*", "remote/*/io.acme.tools/*": "remote/*/io/acme/tools/*",
		"remote/m/jo.smith/*": "", "remote/go/example.com/*": "", "remote/go/io.example.com/*": "", "remote/m/org.txt": "", "remote/com.acme/*": "",
	} {
		p := acl.MustPattern(pattern)
		if got := p.Warning(acl.Allow); (got == "") != (likely == "") || likely != "" && !strings.HasSuffix(got, "did you mean "+likely+"?") {
			t.Errorf("%s: %q", pattern, got)
		}
		if got := p.Warning(acl.Except); got != "" {
			t.Errorf("except %s: %q", pattern, got)
		}
	}
}
