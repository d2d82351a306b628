package property_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// opens reports whether the parts of one row, read as a person would read them, hold what q asks.
func opens(parts []client.Part, self string, q client.Question) bool {
	return slices.ContainsFunc(parts, func(p client.Part) bool {
		return slices.Contains(p.Capabilities, q.Capability) && matches(p.PathPattern, self, q.Resource) &&
			!slices.ContainsFunc(p.Except, func(hole string) bool { return matches(hole, self, q.Resource) })
	})
}

// resourcesIn lists a scope itself and all paths to three below it, over the names that patterns use and one that none does.
func resourcesIn(scope string) []string {
	list := []string{scope}
	for i := 0; strings.Count(list[i], "/") < strings.Count(scope, "/")+3; i++ {
		for _, name := range []string{"al", "alps", "docs", "keys", "team", "z"} {
			list = append(list, list[i]+"/"+name)
		}
	}
	return append(list, scope+"/keys/x")
}

func TestReachTellsExactlyWhoHasAccessToARepository(t *testing.T) {
	t.Parallel()
	w, seen := newWorld(t), map[string]int{}
	w.forEachSeed(t, func(r *trial) {
		for range 16 {
			r.change(anyHolder...)
		}
		for range 3 {
			holder := pick(r, slices.Concat(anyHolder, []string{"role:r1", "role:r2"})...)
			r.grant(specs(holder, r.rule(patterns[:4]), "except "+r.rule(patterns[5:15])))
		}
		r.grant(specs(pick(r, collectives...), r.rule(patterns[12:15])))
		scope := pick(r, "remote/team", "remote/team", "remote/team", "remote/team/al", "remote/al", "virtual/team")
		rows := map[string][]client.Part{}
		for _, row := range must(client.Collect(r.Admin.Reach(r.Context(), client.Question{Resource: scope + "/*"}))) {
			rows[row.Principal] = row.Parts
			for _, p := range row.Parts {
				for kind, is := range map[string]bool{
					"whole": p.PathPattern == scope+"/*", "part": p.PathPattern != scope+"/*", "exception": len(p.Except) > 0,
					"role": p.Role != "", "group": p.Through != row.Principal, "self": strings.Contains(p.PathPattern, "{self}"),
				} {
					if is {
						seen[kind]++
					}
				}
			}
		}
		asked := questionsOn(resourcesIn(scope), "read,create")
		// A group's row stands for a member with an id that no pattern spells out.
		for _, group := range []string{"group:devs", "group:ops"} {
			for _, q := range asked {
				q.Resource = strings.ReplaceAll(q.Resource, "/z", "/member")
				if got, want := opens(rows[group], "member", q), r.model.gives(group, "member", q); got != want {
					r.Fatalf("may %s %s %s? Its row says %t, and the model %t: %+v", group, q.Capability, q.Resource, got, want, rows[group])
				}
			}
		}
		for _, p := range people {
			classes := slices.DeleteFunc(append(r.model.principals(p), "anonymous"), func(who string) bool {
				return who != "anonymous" && !strings.HasPrefix(who, "authenticated")
			})
			for _, q := range asked {
				own, want := opens(rows[p.principal], p.self(), q), r.model.allows(p, nil, q)
				// A class's row cannot show what an exception with {self} takes from one user, so it only has to hold enough.
				shared := slices.ContainsFunc(classes, func(class string) bool { return opens(rows[class], p.self(), q) })
				if own && !want || want && !own && !shared {
					r.Fatalf("may %s %s %s? The rows say %t, and the model %t: %+v", p.principal, q.Capability, q.Resource, !want, want, rows)
				}
			}
		}
	})
	if len(seen) < 6 {
		t.Errorf("some kinds of part never came up: %v", seen)
	}
	t.Log(seen)
}
