package acl_test

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func TestOpeningsAreWhatTheModelAllows(t *testing.T) {
	resources, verdicts := everyResource(), map[bool]int{}
	rapid.Check(t, func(t *rapid.T) {
		p, all := acl.NewPolicy(), rapid.SliceOfN(anyGrant, 6, 24).Draw(t, "grants")
		for _, g := range all {
			p.SetGrant(g, true)
		}
		self, scope := rapid.SampledFrom([]string{"", "a", "ab"}).Draw(t, "self"), rapid.SampledFrom([]string{"a", "a/a", "a/b", "a/ab"}).Draw(t, "scope")
		survey := p.Survey(acl.Subtree(scope), acl.All, &acl.Budget{})
		openings := survey.Simplify(slices.Concat(survey.Openings("group:g", self), survey.Openings(acl.Authenticated, self)))
		for _, resource := range resources {
			inside := func(r acl.Region) bool { return modelMatches(r.String(), resource, "") }
			got := slices.ContainsFunc(openings, func(o acl.Opening) bool {
				return o.Capability == acl.Read && inside(o.Region) && !slices.ContainsFunc(o.Except, inside)
			})
			want := modelMatches(scope+"/*", resource, "") && modelAllows(all, []acl.Principal{"group:g", acl.Authenticated}, self, resource, acl.Read)
			if verdicts[want]++; got != want {
				t.Fatalf("%s: the openings %v say %t, and the model %t", resource, openings, got, want)
			}
		}
	})
	if verdicts[true] < verdicts[false]/100 {
		t.Errorf("the cases are lopsided: %v", verdicts)
	}
}

func TestAnAllowThatExceptionsTakeBackOpensNothing(t *testing.T) {
	for name, lines := range map[string][]string{
		"the same pattern":   {"ci read remote/a/*", "ci read remote/a/* except"},
		"all of the region":  {"ci read remote/*", "ci read remote/a/* except"},
		"the top and inside": {"ci read remote/*", "ci read remote/a except", "ci read remote/a/*/* except"},
		"another spelling":   {"ci read remote/a/simple/foo-bar/*", "ci read remote/a/simple/Foo_Bar/* except"},
	} {
		if got := policyOf(t, lines...).Survey(acl.Subtree("remote/a"), acl.All, &acl.Budget{}).Openings("ci", ""); len(got) > 0 {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestALargeGroupIsSurveyedForAPageOfMembersWithinTheBudget(t *testing.T) {
	const patterns = 1000
	var lines []string
	for i := range patterns {
		lines = append(lines, fmt.Sprintf("group:g read remote/a/app%d/*", i), fmt.Sprintf("authenticated read remote/a/lib%d/*", i))
	}
	budget := &acl.Budget{}
	survey := policyOf(t, append(lines, "authenticated read remote/a/home/{self}/*")...).Survey(acl.Subtree("remote/a"), acl.All, budget)
	for i := range 100 {
		self := fmt.Sprint("u", i)
		if got := survey.Simplify(append(survey.Openings("group:g", self), survey.Personal(acl.Authenticated, self)...)); len(got) != patterns+1 {
			t.Fatalf("member %d has %d openings; the budget is spent: %t", i, len(got), budget.Spent())
		}
	}
}
