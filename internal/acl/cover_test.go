package acl_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func TestCovers(t *testing.T) {
	const hole = "ci read remote/*; ci read remote/a/keys/* except"
	for _, tt := range []struct {
		name, policy string
		region       acl.Region
		want         bool
	}{
		{"a wider grant", "ci read remote/*", acl.Subtree("remote/a"), true},
		{"a narrower grant", "ci read remote/a/b/*", acl.Subtree("remote/a"), false},
		{"the root alone", "ci read remote/a", acl.Subtree("remote/a"), false},
		{"a hole inside", hole, acl.Subtree("remote/a"), false},
		{"a hole elsewhere", hole, acl.Subtree("remote/b"), true},
		{"a hole that a group fills", hole + "; member g ci; group:g read remote/a/keys/*", acl.Subtree("remote/a"), true},
		{"a hole that is only partly filled", hole + "; ci read remote/a/keys/x/*", acl.Subtree("remote/a"), false},
		{"a weaker exception", "ci read remote/a/*; ci read remote/* except", acl.Subtree("remote/a"), true},
		{"a prefix is wider than a subtree", "ci read remote/a/*", acl.Prefixed("remote/a"), false},
		{"a star in a name is text", "ci read remote/a*b/*; ci read remote/axb/* except", acl.Subtree("remote/a*b"), true},
	} {
		t.Run(tt.name, func(t *testing.T) {
			if got := policyOf(t, strings.Split(tt.policy, "; ")...).Subject(identity("ci")).Covers(tt.region, acl.Read, nil); got.Allowed != tt.want {
				t.Errorf("covers %s = %+v, want %t", tt.region, got, tt.want)
			}
		})
	}
}

func TestMayManage(t *testing.T) {
	const team = "ci create admin/grants/remote/team/*"
	const allButSecret = "ci create admin/grants/*; ci create admin/grants/remote/secret/* except"
	for _, tt := range []struct {
		policy, pattern string
		want            bool
	}{
		{team, "remote/team/*", true},
		{team, "remote/team/*/x*", true},
		{team, "remote/team/{self}/*", true},
		{team, "remote/team*", false},
		{team, "remote/*/x", false},
		{team, "remote/{self}/*", false},
		{team, "*", false},
		{team, "admin/grants/remote/team/sub/*", true},
		{team, "admin/grants/admin/grants/remote/team/*", true},
		{team, "admin/grants/remote/*", false},
		{team, "admin/*/remote/team/*", false},
		{team, "admin/principals/*", false},
		{"ci create *", "remote/x", false},
		{"anonymous create admin/grants/*", "remote/x", false},
		{allButSecret, "remote/other/*", true},
		{allButSecret, "remote/*", false},
		{allButSecret, "admin/grants/remote/secret/x", false},
		{allButSecret, "admin/*/remote/secret/x", false},
		{allButSecret, "admin/g*", false},
		{allButSecret, "admin/*", false},
		{"ci create admin/*", "admin/*", true},
		{"ci create admin/*; ci create */grants/remote/secret/* except", "remote/secret/x", false},
		{"ci create admin/*; ci create a*/grants/remote/secret/* except", "remote/*", false},
		{"ci create admin/*; ci create remote/grants/remote/* except", "remote/*", true},
	} {
		s := policyOf(t, strings.Split(tt.policy, "; ")...).Subject(identity("ci"))
		if got := s.MayManage(acl.MustPattern(tt.pattern).Region(), acl.Create, nil); got != tt.want {
			t.Errorf("with %q, may manage %s = %t, want %t", tt.policy, tt.pattern, got, tt.want)
		}
	}
}
