package acl_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// The model follows the rules as docs/reference/access.md words them, by regular expressions and a scan of all grants.

func modelMatches(pattern, resource, self string) bool {
	if strings.Contains(pattern, "{self}") && (self == "" || strings.Contains(self, "/")) {
		return false
	}
	tail := ""
	if body, ok := strings.CutSuffix(pattern, "/*"); ok {
		pattern, tail = body, "(/.*)?"
	} else if body, ok := strings.CutSuffix(pattern, "*"); ok {
		pattern, tail = body, ".*"
	}
	return compiled("(?s)^" + strings.NewReplacer(`\*`, "[^/]*", `\{self\}`, regexp.QuoteMeta(self)).Replace(regexp.QuoteMeta(pattern)) + tail + "$").MatchString(resource)
}

var expressions = map[string]*regexp.Regexp{}

func compiled(expression string) *regexp.Regexp {
	if expressions[expression] == nil {
		expressions[expression] = regexp.MustCompile(expression)
	}
	return expressions[expression]
}

func modelRank(g acl.Grant, self string) []int {
	text := g.Pattern.String()
	segments := strings.Split(text, "/")
	one := map[bool]int{true: 1}
	return []int{
		one[!strings.Contains(text, "*")],
		len(slices.DeleteFunc(slices.Clone(segments), func(s string) bool { return s == "*" })),
		len(segments),
		len(strings.ReplaceAll(strings.ReplaceAll(text, "*", ""), "{self}", self)),
		one[g.Effect == acl.Except],
	}
}

func modelAllows(all []acl.Grant, principals []acl.Principal, self, resource string, c acl.Capability) bool {
	authAPI := compiled(`^admin/(grants|audit)(/|$)`).MatchString(resource)
	for _, p := range principals {
		var matching []acl.Grant
		for _, g := range all {
			reaches := !authAPI || p != acl.Anonymous && strings.HasPrefix(g.Pattern.String(), "admin/")
			if g.Principal == p && g.Capability == c && reaches && modelMatches(g.Pattern.String(), resource, self) {
				matching = append(matching, g)
			}
		}
		if len(matching) > 0 && slices.MaxFunc(matching, func(a, b acl.Grant) int {
			return slices.Compare(modelRank(a, self), modelRank(b, self))
		}).Effect == acl.Allow {
			return true
		}
	}
	return false
}

func pathOf(first, later []string, longest int) *rapid.Generator[string] {
	return rapid.Custom(func(t *rapid.T) string {
		rest := rapid.SliceOfN(rapid.SampledFrom(later), 0, longest-1).Draw(t, "rest")
		return strings.Join(append([]string{rapid.SampledFrom(first).Draw(t, "first")}, rest...), "/")
	})
}

var (
	names    = []string{"a", "b", "ab", "aba", "grants"}
	patterns = rapid.Map(pathOf([]string{"a", "a", "admin", "*", "a*"},
		[]string{"*", "*", "a", "b", "ab", "a*", "*b", "a*a", "{self}", "{self}*", "*{self}", "grants"}, 4), acl.MustPattern)
	anyGrant = rapid.Custom(func(t *rapid.T) acl.Grant {
		return acl.Grant{
			Principal:  rapid.SampledFrom([]acl.Principal{"group:g", "group:g", acl.Authenticated, acl.Anonymous, "group:other"}).Draw(t, "principal"),
			Pattern:    patterns.Draw(t, "pattern"),
			Capability: rapid.SampledFrom([]acl.Capability{acl.Read, acl.Read, acl.Read, acl.Write}).Draw(t, "capability"),
			Effect:     rapid.SampledFrom([]acl.Effect{acl.Allow, acl.Except}).Draw(t, "effect"),
		}
	})
)

// everyResource lists all paths of up to four segments over a small alphabet.
func everyResource() []string {
	all := []string{"a", "b", "ab", "admin"}
	for i := 0; strings.Count(all[i], "/") < 3; i++ {
		for _, name := range names {
			all = append(all, all[i]+"/"+name)
		}
	}
	return all
}

// drawPolicy also adds and removes other grants, which must leave no trace in the index.
func drawPolicy(t *rapid.T) (s *acl.Subject, kept []acl.Grant, self string) {
	p := acl.NewPolicy()
	kept = rapid.SliceOfN(anyGrant, 3, 14).Draw(t, "grants")
	passing := rapid.SliceOfN(anyGrant, 0, 6).Draw(t, "removed")
	for _, g := range slices.Concat(passing, kept) {
		p.SetGrant(g, true)
	}
	for _, g := range passing {
		p.SetGrant(g, slices.Contains(kept, g))
	}
	id := identity(rapid.SampledFrom([]string{"ci", "user:a", "user:ab", "user:*", "user:a/b"}).Draw(t, "caller"))
	id.Groups = []acl.Principal{"group:g"}
	if id.Principal.Kind() == acl.KindUser {
		self = id.Principal.Name()
	}
	return p.Subject(id), kept, self
}

func TestDecideAgreesWithTheModel(t *testing.T) {
	resources, verdicts := everyResource(), map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		s, kept, self := drawPolicy(t)
		for _, resource := range rapid.SliceOfN(rapid.SampledFrom(resources), 30, 30).Draw(t, "resources") {
			want := modelAllows(kept, []acl.Principal{"group:g", acl.Authenticated, acl.Anonymous}, self, resource, acl.Read)
			if got := s.Decide(resource, acl.Read, nil); got.Allowed != want {
				t.Fatalf("%s: got %+v by %v, the model says %t", resource, got, got.Grant, want)
			}
			verdicts[want]++
		}
	})
	if verdicts[true] < 500 || verdicts[false] < 500 {
		t.Errorf("the cases are lopsided: %v", verdicts)
	}
}

func TestCoversNeverSaysYesWrongly(t *testing.T) {
	resources, yes := everyResource(), 0
	rapid.Check(t, func(t *rapid.T) {
		s, _, _ := drawPolicy(t)
		for _, pattern := range rapid.SliceOfN(patterns, 5, 5).Draw(t, "regions") {
			if !s.Covers(pattern.Region(), acl.Read, nil).Allowed {
				continue
			}
			yes++
			for _, resource := range resources {
				// A pattern that does not begin admin/ says nothing about the auth API.
				reached := pattern.IsAdmin() || !strings.HasPrefix(resource, "admin/grants")
				if reached && (pattern.Matches(resource, "a") || pattern.Matches(resource, "ab")) && !s.Decide(resource, acl.Read, nil).Allowed {
					t.Fatalf("%s is covered, but %s is refused", pattern, resource)
				}
			}
		}
	})
	if yes < 100 {
		t.Errorf("only %d regions were covered", yes)
	}
}

func TestContainsAndOverlapsAgreeWithMatching(t *testing.T) {
	resources := everyResource()
	rapid.Check(t, func(t *rapid.T) {
		a, b := patterns.Draw(t, "a"), patterns.Draw(t, "b")
		for _, resource := range resources {
			inA, inB := a.Matches(resource, "ab"), b.Matches(resource, "ab")
			if inB && !inA && a.Contains(b) || inA && inB && !a.Overlaps(b) {
				t.Fatalf("%s shows the answer for %s and %s to be wrong", resource, a, b)
			}
		}
	})
}
