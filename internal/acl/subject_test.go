package acl_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func TestDecide(t *testing.T) {
	const hole = "ci read remote/*; ci read remote/secret/* except"
	for _, tt := range []struct {
		name, policy, request string
		want                  bool
	}{
		{"a subtree is not a prefix", "ci read remote/hub/*", "ci read remote/hub2/x", false},
		{"a subtree holds its root", "ci read remote/hub/*", "ci read remote/hub", true},
		{"a final star after text crosses slashes", "ci read remote/hub*", "ci read remote/hub2/x/y", true},
		{"a star in mid-path stays in its segment", "ci read remote/*/x", "ci read remote/a/b/x", false},
		{"a star matches nothing at all", "ci read remote/a*b/x", "ci read remote/ab/x", true},
		{"a star's two ends do not overlap", "ci read remote/a*a/x", "ci read remote/a/x", false},
		{"case matters", "ci read remote/Hub/*", "ci read remote/hub/x", false},
		{"no capability implies another", "ci create,write,delete *", "ci read remote/x", false},
		{"another capability's grant does not shadow", "ci read remote/*; ci create remote/hub/*", "ci read remote/hub/x", true},
		{"an exception carves a hole", hole, "ci read remote/secret/x", false},
		{"an exact grant fills it", hole + "; ci read remote/secret/README", "ci read remote/secret/README", true},
		{"so does a group", hole + "; member devs ci; group:devs read remote/secret/*", "ci read remote/secret/x", true},
		{"more segments beat fewer", "ci read remote/builds/*; ci read remote/*/keys/* except", "ci read remote/builds/keys/a", false},
		{"an exception wins a tie", "ci read remote/a/*; ci read remote/a/* except", "ci read remote/a/x", false},
		{"a group's exception takes nothing away", "ci read remote/*; member devs ci; group:devs read remote/a/* except", "ci read remote/a/x", true},
		{"anonymous applies to everyone", "anonymous read *", "ci read remote/x", true},
		{"authenticated does not apply to anonymous", "authenticated read *", "anonymous read remote/x", false},
		{"a class applies to its own kind only", "authenticated:oidc read *", "ci read remote/x", false},
		{"self is the user's id", "authenticated read remote/hub/{self}/*", "user:alice read remote/hub/alice/x", true},
		{"self is nobody else's", "authenticated read remote/hub/{self}/*", "user:alice read remote/hub/bob/x", false},
		{"self is not an account", "authenticated read remote/hub/{self}/*", "alice read remote/hub/alice/x", false},
		{"self is no wildcard", "authenticated read remote/hub/{self}", "user:* read remote/hub/bob", false},
		{"self adds no segment", "authenticated read remote/hub/{self}/*", "user:a/b read remote/hub/a/b/x", false},
		{"a bare star does not reach the auth API", "ci read *", "ci read admin/principals/x", false},
		{"nor does a star in place of admin", "ci read */principals/*", "ci read admin/principals/x", false},
		{"a bare star reaches definitions", "anonymous read *", "anonymous read admin/remotes/x", true},
		{"anonymous never reaches the auth API", "anonymous read admin/*", "ci read admin/audit", false},
		{"not through a role either", "bind anonymous admin", "ci read admin/audit", false},
		{"a role applies in its scope", "bind ci consumer remote/team", "ci read remote/team/x", true},
		{"and not outside it", "bind ci consumer remote/team", "ci read remote/team2/x", false},
		{"a repository's consumer sees its definition", "bind ci consumer remote/team", "ci read admin/remotes/team", true},
		{"a namespace's owner cannot delete the repository", "bind ci owner remote/hub/ci", "ci delete admin/remotes/hub", false},
		{"everywhere includes virtuals", "bind ci consumer", "ci read virtual/all/x", true},
		{"an owner of everything is no administrator", "bind ci owner", "ci write admin/principals/admin", false},
		{"everyone can own a namespace", "bind authenticated owner remote/hub/{self}", "user:alice delete remote/hub/alice/x", true},
		{"a role can hold a role, even in a ring", "role:a read remote/a; bind role:b a; bind role:a b; bind ci b", "ci read remote/a", true},
		{
			"each binding is judged alone", "role:r read {scope}/*; role:r read {scope}/b/c/* except; bind ci r remote/a; bind ci r remote/a/b",
			"ci read remote/a/b/c/d", true,
		},
	} {
		t.Run(tt.name, func(t *testing.T) {
			words := strings.Fields(tt.request)
			capability, err := acl.ParseCapability(words[1])
			must(t, err)
			d := policyOf(t, strings.Split(tt.policy, "; ")...).Subject(identity(words[0])).Decide(words[2], capability, nil)
			if d.Allowed != tt.want {
				t.Errorf("allowed = %t by %v, want %t", d.Allowed, d.Grant, tt.want)
			}
		})
	}
}

func TestScopeLimitsAllButAnonymous(t *testing.T) {
	s := policyOf(t, "ci read,create remote/*", "ci read admin/*", "anonymous read remote/public/*").Subject(identity("ci"))
	scope := scopeOf(t, "read,delete:remote/a/*", "create:*")
	for _, tt := range []struct {
		resource   string
		capability acl.Capability
		want       acl.Decision
	}{
		{"remote/a/x", acl.Read, acl.Decision{Allowed: true}},
		{"remote/b/x", acl.Read, acl.Decision{OutOfScope: true}},
		{"remote/a/x", acl.Delete, acl.Decision{}},
		{"remote/public/x", acl.Read, acl.Decision{Allowed: true, OnlyAnonymous: true}},
	} {
		got := s.Decide(tt.resource, tt.capability, scope)
		if got.Grant = nil; got != tt.want {
			t.Errorf("%s %s: got %+v, want %+v", tt.capability, tt.resource, got, tt.want)
		}
	}
	if s.Decide("admin/audit", acl.Read, scopeOf(t, "read:*")).Allowed {
		t.Error("the scope * reached the auth API")
	}
}

func TestScopeWithin(t *testing.T) {
	for _, tt := range []struct {
		inner, outer string
		want         bool
	}{
		{"read:remote/a/b/*", "read,create:remote/a/*", true},
		{"read,write:remote/a/b", "read:remote/a/*", false},
		{"read:remote/a*", "read:remote/a/*", false},
		{"read:admin/*", "read:*", false},
		{"", "read:*", false},
		{"read:*", "", true},
	} {
		if got := scopeOf(t, strings.Fields(tt.inner)...).Within(scopeOf(t, strings.Fields(tt.outer)...), ""); got != tt.want {
			t.Errorf("%q within %q = %t, want %t", tt.inner, tt.outer, got, tt.want)
		}
	}
}

func TestRoleChangesReachThoseAlreadyBound(t *testing.T) {
	p := policyOf(t, "role:r read {scope}/*", "bind ci r remote/a")
	allowed := func() bool { return p.Subject(identity("ci")).Decide("remote/a/x", acl.Read, nil).Allowed }
	before := p.Subject(identity("ci"))
	if p.SetRoleDisabled("role:r", true); allowed() || before.Current(p) {
		t.Error("a disabled role still counts")
	}
	if p.SetRoleDisabled("role:r", false); !allowed() {
		t.Error("an enabled role does not count")
	}
	if p.SetGrant(grants(t, "role:r read {scope}/*")[0], false); allowed() {
		t.Error("a grant taken from a role still counts")
	}
}

func TestDecideDoesNotAllocate(t *testing.T) {
	s := policyOf(t, "user:al read remote/*/a*b/{self}-*/*", "bind user:al owner remote/x", "anonymous read remote/y/*").Subject(identity("user:al"))
	scope := scopeOf(t, "read:remote/*")
	if n := testing.AllocsPerRun(100, func() {
		if !s.Decide("remote/z/axb/al-1/f", acl.Read, scope).Allowed {
			t.Fatal("refused")
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
