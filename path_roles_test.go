package artifactapi

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/vault/sdk/logical"
)

func TestRolesAreWrittenListedAndDeleted(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.must(logical.CreateOperation, "roles/app", fields{"service_account": "ci", "ttl": "15m", "scope": "read,create:remote/builds/*"})
	r.write("roles/app", fields{"max_ttl": "2h"})
	want := fields{"service_account": "ci", "ttl": int64(900), "max_ttl": int64(7200), "scope": []string{"read,create:remote/builds/*"}, "hosts": []string{}}
	if got := r.read("roles/app"); !reflect.DeepEqual(got, want) {
		t.Errorf("the role is %v, want %v", got, want)
	}
	r.write("roles/app", fields{"scope": ""})
	if got := r.read("roles/app")["scope"]; !reflect.DeepEqual(got, []string{}) {
		t.Errorf("the cleared scope is %#v", got)
	}
	if got := r.must(logical.ListOperation, "roles/", nil).Data["keys"]; !reflect.DeepEqual(got, []string{"app", "ci"}) {
		t.Errorf("the roles are %v", got)
	}
	r.read("creds/app")
	r.remove("roles/app")
	if got := r.read("roles/app"); got != nil {
		t.Errorf("the deleted role is %v", got)
	}
	r.wantRefusal(r.tryWrite("creds/app", nil), "no role")
}

func TestABadRoleNamesTheFieldAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	before := r.dump()
	for field, values := range map[string][]any{
		"service_account": {"", "CI", "anonymous", "user:alice", "../admin", r.rootToken + "!", fields{}},
		"ttl":             {"5h", -1, "-1s", "soon", "500ms", 0.5, "18446744074", "213504d", 1e30, true},
		"max_ttl":         {"30m", "366d"},
		"scope": {
			"remote/builds/*", "read:", "push:remote/*", "read:remote/../x", []string{""}, fields{"read": "*"},
			"read:remote/a/*,create:remote/b", "read:remote/a, write:remote/b", slices.Repeat([]string{"read:a"}, 65),
			"{{identity.entity.name}}:remote/*", "read:remote/{{identity.entity.nmae}}", "read:remote/{{identity.entity.name}",
			"read:remote/{{time.now}}", "read:remote/{{identity.entity.metadata}}", "read:remote/{{}}", "read:" + strings.Repeat("a", 5000),
		},
		"hosts": {
			"https://example.com", "example.com/v2", "example.com:", "example.com:0", "example.com:65536", "a b", "a\nmachine b", "user@example.com",
			"::1", "[::1", "[::1%a b]", "[example.com]", "*.example.com", r.rootToken, fields{"a": "b"}, slices.Repeat([]string{"a"}, 33),
		},
		"scopes": {"read:remote/*"},
	} {
		for _, value := range values {
			t.Log(field, fmt.Sprintf("%.60v", value))
			r.wantRefusal(r.tryWrite("roles/ci", fields{field: value}), field)
		}
	}
	r.wantRefusal(r.tryWrite("roles/new", fields{"ttl": "400d"}), "service_account: is required; ttl: is at most")
	r.wantRefusal(r.tryWrite("roles/"+strings.Repeat("n", 129), fields{"service_account": "ci"}), "name: ")
	if !maps.Equal(r.dump(), before) {
		t.Error("a refused write changed storage")
	}
}

func TestARoleAboveTheMountsMaximumGetsAWarning(t *testing.T) {
	t.Parallel()
	if resp := newRig(t).write("roles/ci", fields{"max_ttl": "9h"}); resp == nil || !strings.Contains(fmt.Sprint(resp.Warnings), "max_lease_ttl") {
		t.Errorf("the answer is %+v", resp)
	}
}

func TestARoleWriteThatSeemsToFailIsNotHiddenByTheCache(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.creds()
	r.fail("storage put", unheard)
	r.wantError(r.tryWrite("roles/ci", fields{"service_account": "other"}), "storage")
	r.wantRefusal(r.tryWrite("creds/ci", nil), "for other")
}
