package suggest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
)

func input(traffic ...client.TrafficEntry) Input {
	state := policy.NewState()
	state.Records["ci"], state.Records["retired"] = policy.Record{}, policy.Record{Disabled: new(true)}
	state.Give(acl.Anonymous, acl.MustPattern("*"), acl.All, acl.Allow)
	state.Give("group:devs", acl.MustPattern("remote/dev/*"), acl.All, acl.Allow)
	state.Give("ci", acl.MustPattern("remote/guarded/*/keys"), acl.All, acl.Except)
	users := []client.User{{ID: "dana", Provider: "oidc", Groups: []string{"devs"}}}
	return Input{Policy: state, Users: users, Traffic: traffic, Anonymous: acl.Capabilities(acl.Read)}
}

// entry reads "principal capability resource [extent [outcome [caveat]]]".
func entry(text string) client.TrafficEntry {
	f := strings.Fields(text)
	f = append(f, []string{"exact", "allowed_anonymous", ""}[len(f)-3:]...)
	return client.TrafficEntry{
		Principal: f[0], Capability: client.Capability(f[1]), Resource: f[2], Extent: client.Extent(f[3]),
		Outcome: client.Outcome(f[4]), Caveat: client.Caveat(f[5]),
	}
}

func TestSuggestions(t *testing.T) {
	var many []string
	for i := range maxPatterns + 1 {
		many = append(many, fmt.Sprintf("ci read remote/maven/com/example/lib%d/1.0/lib.jar", i))
	}
	for name, tc := range map[string]struct{ traffic, want, skipped string }{
		"a file gives its folder":           {"ci read remote/f/a/b.tar;ci read remote/f/a/c/d.tar", "ci remote/f/a/* [read]", ""},
		"a push gives its image":            {"ci create remote/r/app/blobs/uploads/1d;ci write remote/r/app/manifests/v1", "ci remote/r/app/* [create write]", ""},
		"many folders give their parent":    {strings.Join(many, ";"), "ci remote/maven/com/example/* [read]", ""},
		"repositories stay apart":           {"ci read remote/a/x;ci read remote/b/x", "ci remote/a/* [read];ci remote/b/* [read]", ""},
		"a definition stays exact":          {"ci read admin/remotes/a;ci read admin/settings/x/y", "ci admin/remotes/a [read];ci admin/settings/x/y [read]", ""},
		"a subtree is given whole":          {"ci delete remote/f/a/b* whole", "ci remote/f/a/* [delete]", ""},
		"a coarse entry gives its folder":   {"ci read remote/f/a/* coarse", "ci remote/f/a/* [read]", ""},
		"braces become one wildcard":        {"ci read remote/f/a{self}b/x", "ci remote/f/a*b/* [read]", ""},
		"would-be refusals count":           {"ci read remote/f/x exact would_deny", "ci remote/f/* [read]", ""},
		"real refusals do not":              {"ci read remote/f/x exact denied", "", ""},
		"nor what was taken away since":     {"ci read remote/f/x exact allowed", "", ""},
		"nor those who are gone":            {"retired read remote/f/x", "", "disabled"},
		"what a group gives is enough":      {"user:dana read remote/dev/x;user:dana read remote/f/x", "user:dana remote/f/* [read]", ""},
		"an exception stays shut":           {"ci read remote/guarded/a/keys;ci read remote/guarded/a/b", "ci remote/guarded/a/b [read]", "exception"},
		"anonymous gets what it may":        {"anonymous read remote/f/x;anonymous delete remote/f/x", "anonymous remote/f/* [read]", "without a credential"},
		"a repository named * is no pass":   {"ci read remote/*/x", "", "repository alone"},
		"nor is an area of admin named *":   {"ci read admin/*", "", "repository alone"},
		"nothing is wider than one of them": {"ci read remote/* coarse", "", "in which repository"},
		"even if it was needed":             {"ci read remote/* whole", "", "every repository"},
		"nobody gets the others' traffic":   {"* read * coarse", "", "whose"},

		"what the upstream refused":    {"ci create remote/f/x exact would_deny upstream_refused", "", "upstream refused"},
		"what the upstream failed at":  {"ci create remote/f/x exact would_deny upstream_failed", "", "upstream failed"},
		"a read that found nothing":    {"ci read remote/f/x exact would_deny not_found", "", "nothing there"},
		"unless it precedes an upload": {"ci read remote/r/a/blobs/1 exact would_deny not_found;ci create remote/r/a/manifests/1", "ci remote/r/a/* [read create]", ""},
		"to that same folder":          {"ci read remote/f/x exact would_deny not_found;ci create remote/f/a/x", "ci remote/f/a/* [create]", "nothing there"},
		"by that same caller":          {"anonymous read remote/dev/x exact would_deny not_found;user:dana create remote/dev/x", "", "nothing there"},
		"a question is no write":       {"ci write other/x exact would_deny only_asked", "", "changed nothing"},
		"nor is npm audit, anywhere":   {"ci create remote/a/b/-/npm/v1/security/audits/quick", "", "changed nothing"},
		"a dead token opens nothing":   {"anonymous read remote/f/x exact would_deny bad_credential", "", "not valid here"},
		"forward-auth is all there is": {"ci read remote/f/x exact would_deny unconfirmed", "ci remote/f/* [read]", ""},
	} {
		t.Run(name, func(t *testing.T) {
			in := input()
			for text := range strings.SplitSeq(tc.traffic, ";") {
				in.Traffic = append(in.Traffic, entry(text))
			}
			result := Suggest(in)
			var added []string
			for _, g := range result.Added {
				added = append(added, fmt.Sprint(g.Principal, " ", g.PathPattern, " ", g.Capabilities))
			}
			require.Equal(t, tc.want, strings.Join(added, ";"))
			if tc.skipped == "" {
				require.Empty(t, result.Skipped)
			} else {
				require.Len(t, result.Skipped, 1)
				require.Contains(t, result.Skipped[0].Reason, tc.skipped)
			}
		})
	}
}

func TestASuggestionIsValidAllowsItsTrafficAndNothingElsewhere(t *testing.T) {
	segments := []string{"a", "b", "*", "a*b*", "{self}", "{x", "c ", " ", "blobs", "uploads", "manifests", "é"}
	for seed := range uint64(300) {
		r, in := rand.New(rand.NewPCG(seed, 0)), input()
		for range 1 + r.IntN(40) {
			e := entry("ci read remote/seen")
			for range r.IntN(6) {
				e.Resource += "/" + segments[r.IntN(len(segments))]
			}
			if e.Extent = []client.Extent{client.ExtentExact, client.ExtentWhole, client.ExtentCoarse}[r.IntN(3)]; e.Extent != client.ExtentExact {
				e.Resource += "/*"
			}
			in.Traffic = append(in.Traffic, e)
		}
		result := Suggest(in)
		require.Empty(t, result.Skipped)
		require.LessOrEqual(t, len(result.Added), maxPatterns+1)
		state, invalid := policy.Compile(result.Policy)
		require.Empty(t, invalid)
		replay := policy.NewReplay(state.Rules(), func(who acl.Principal) acl.Identity { return acl.Identity{Principal: who} })
		for _, e := range in.Traffic {
			require.Equal(t, policy.Passes, replay.Judge(e), "seed %d: %v under %v", seed, e, result.Added)
		}
		for _, other := range []string{"ci read remote/seen2/a", "ci write remote/seen/a", "anonymous read remote/seen/a"} {
			require.Equal(t, policy.Refused, replay.Judge(entry(other)))
		}
	}
}
