package acl_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func TestWhatComesThroughAScopeStaysInsideIt(t *testing.T) {
	const dev = "bind ci dev remote/team; "
	for _, tt := range []struct{ name, policy, caller, allowed, refused string }{
		{"an inner binding takes the outer scope", dev + "bind role:dev consumer", "ci", "remote/team/x admin/remotes/team", "remote/prod/x virtual/team/x admin/remotes/prod"},
		{"at any depth, and round a ring", dev + "bind role:dev a; bind role:a b; bind role:b dev; bind role:b consumer", "ci", "remote/team/x", "remote/prod/x"},
		{
			"admin is cut down to the scope", dev + "bind role:dev admin", "ci", "remote/team/x admin/remotes/team admin/grants/remote/team/x admin/grants/admin/remotes/team",
			"remote/team2 other/x admin/principals/admin admin/audit admin/grants/remote/prod/x admin/remotes/team/x",
		},
		{"a bare star gains no right over grants", dev + "role:dev read *", "ci", "remote/team/x admin/remotes/team", "admin/grants/remote/team/x"},
		{"an inner scope outside gives nothing", dev + "bind role:dev consumer remote/prod", "ci", "", "remote/prod/x remote/team/x"},
		{"a longer name is outside", dev + "bind role:dev consumer remote/team2", "ci", "", "remote/team2/x remote/team/x"},
		{"an inner scope inside stays as it is", dev + "bind role:dev consumer remote/team/a", "ci", "remote/team/a/x", "remote/team/x admin/remotes/team"},
		{"a wider inner scope is cut", "bind ci dev remote/team/a; bind role:dev consumer remote/team", "ci", "remote/team/a/x", "remote/team/x admin/remotes/team"},
		{
			"and its exceptions stay where they are", "bind ci dev remote/team/keys; bind role:dev r remote/team; role:r read {scope}/*; role:r read {scope}/keys/* except",
			"ci", "", "remote/team/keys/x",
		},
		{"a scope in the middle counts", "bind ci dev; bind role:dev a remote/team; bind role:a consumer", "ci", "remote/team/x", "remote/prod/x"},
		{"one role in two scopes", dev + "bind ci dev remote/b; bind role:dev a; bind role:a consumer", "ci", "remote/team/x remote/b/x", "remote/prod/x"},
		{"a disabled role passes nothing on", "bind ci off remote/team; bind role:off consumer", "ci", "", "remote/team/x"},
		{"the role's own patterns are cut too", dev + "role:dev read remote/*/docs/*; role:dev read remote/prod/*", "ci", "remote/team/docs/x", "remote/team/x remote/prod/docs/x"},
		{"a cut exception stays the weaker", dev + "role:dev read {scope}/*; role:dev read remote/* except", "ci", "remote/team/x", "remote/prod/x"},
		{"a cut allow stays the weaker", dev + "role:dev read */*/docs/*; role:dev read {scope}/* except", "ci", "", "remote/team/docs/x"},
		{"self in the outer scope", "bind authenticated dev remote/hub/{self}; bind role:dev admin", "user:al", "remote/hub/al/x", "remote/hub/bo/x admin/audit"},
		{"is nowhere for an account", "bind authenticated dev remote/hub/{self}; bind role:dev admin", "al", "", "remote/hub/al/x"},
		{"or for an id with a slash", "bind authenticated dev remote/{self}; bind role:dev consumer remote/a/b", "user:a/b", "", "remote/a/b/x"},
		{"self meets a name for that user", "bind authenticated dev remote/hub/al; bind role:dev consumer remote/hub/{self}", "user:al", "remote/hub/al/x", "remote/hub/bo/x"},
		{"and for no other", "bind authenticated dev remote/hub/al; bind role:dev consumer remote/hub/{self}", "user:bo", "", "remote/hub/al/x remote/hub/bo/x"},
		{"self is no wildcard there", "bind authenticated dev remote/hub/al; role:dev read remote/hub/{self}/*", "user:*", "", "remote/hub/al/x remote/hub/*/x"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			lines := strings.Split(tt.policy, "; ")
			for range 2 {
				p := policyOf(t, lines...)
				p.SetRoleDisabled("role:off", true)
				// Another user comes first, whose rules must not be kept for the next.
				p.Subject(identity("user:al"))
				s := p.Subject(identity(tt.caller))
				for want, resources := range map[bool]string{true: tt.allowed, false: tt.refused} {
					for resource := range strings.FieldsSeq(resources) {
						if d := s.Decide(resource, acl.Read, nil); d.Allowed != want || s.Covers(acl.Exactly(resource), acl.Read, nil).Allowed != want {
							t.Errorf("%s: allowed = %t by %v, want %t", resource, d.Allowed, d.Grant, want)
						}
					}
				}
				slices.Reverse(lines)
			}
		})
	}
}

func TestListedGrantsReadAsTheyDecide(t *testing.T) {
	for policy, want := range map[string]string{
		"bind ci r remote/a; role:r read remote/*; role:r read remote/b/*":                                   "allow remote/a/*",
		"bind ci r remote/a; role:r read {scope}/*; role:r read remote/* except":                             "allow remote/a/*",
		"bind ci r remote/a; role:r read */*/docs/*; role:r read {scope}/* except":                           "except remote/a/*",
		"bind ci r remote/a; bind ci r remote/a/b; role:r read {scope}/*; role:r read {scope}/b/c/* except":  "allow remote/a/*, allow remote/a/b/*",
		"bind ci r remote/a; bind ci r remote/a/b/c; role:r read {scope}/*; role:r read remote/a/b/* except": "allow remote/a/*, except remote/a/b/*, allow remote/a/b/c/*",
	} {
		var got []string
		for _, g := range policyOf(t, strings.Split(policy, "; ")...).Subject(identity("ci")).Grants() {
			got = append(got, string(g.Effect)+" "+g.Pattern.String())
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("%s:\ngot  %q\nwant %s", policy, got, want)
		}
	}
}

func TestDecidingThroughNestedScopesDoesNotAllocate(t *testing.T) {
	s := policyOf(t, "bind authenticated dev remote/hub/{self}", "bind role:dev r", "role:r read remote/hub/a*", "role:r read remote/* except").Subject(identity("user:al"))
	if n := testing.AllocsPerRun(100, func() {
		if !s.Decide("remote/hub/al/x", acl.Read, nil).Allowed {
			t.Fatal("refused")
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestWhatAScopeCutsOffIsNamed(t *testing.T) {
	const contents = "role:dev read {scope}/*; "
	for policy, want := range map[string]string{
		contents + "role:dev read remote/base/*; role:dev create remote/base/*":    "remote/base/*",
		contents + "role:dev read remote/*/docs/*; role:dev read admin/audit":      "admin/audit remote/*/docs/*",
		contents + "role:dev read remote/team/docs/*":                              "",
		contents + "role:dev read remote/team/*; role:dev read admin/remotes/team": "",
		contents + "role:dev read remote/base/* except":                            "",
		"bind role:dev admin; bind role:dev owner":                                 "",
		"bind role:dev base; role:base read remote/base/*":                         "remote/base/*",
		"bind role:dev off; role:off read remote/base/*":                           "",
		"bind role:dev consumer remote/base":                                       "remote/base/*",
		"bind role:dev consumer remote/team/a":                                     "",
	} {
		p := policyOf(t, strings.Split(policy, "; ")...)
		p.SetRoleDisabled("role:off", true)
		var got []string
		for _, pattern := range p.CutOff(acl.Binding{Principal: "ci", Role: "role:dev", Scope: "remote/team"}) {
			got = append(got, pattern.String())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, want %q", policy, got, want)
		}
		if got := p.CutOff(acl.Binding{Principal: "ci", Role: "role:dev"}); got != nil {
			t.Errorf("%s: without a scope, %v is cut off", policy, got)
		}
	}
}
