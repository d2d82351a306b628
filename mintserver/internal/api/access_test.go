package api_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func TestAddingAGrantTwiceIs201Then200(t *testing.T) {
	s := closed(t)
	const body = `{"principal":"user:al","path_pattern":"remote/a/*","capability":"read"}`
	first, second := raw(t, s, s.AdminToken, "POST /grants", body), raw(t, s, s.AdminToken, "POST /grants", body)
	var g client.Grant
	if err := json.Unmarshal([]byte(first.body), &g); err != nil || first.status != 201 || second.status != 200 || first.body != second.body {
		t.Fatalf("got %+v and %+v", first, second)
	}
	if !can(t, s, "user:al", client.Read, "remote/a/x") || ok(s.Admin.Grant(t.Context(), g.ID)) != g {
		t.Error("the grant does not apply")
	}
	wantCode(t, "removing", s.Admin.RemoveGrant(t.Context(), g.ID), "")
	wantCode(t, "removing again", s.Admin.RemoveGrant(t.Context(), g.ID), client.CodeGrantNotFound)
	if can(t, s, "user:al", client.Read, "remote/a/x") {
		t.Error("a removed grant applies")
	}
}

func TestCheckSaysWhy(t *testing.T) {
	s := closed(t)
	c := s.Client(t, s.Account(t, "ci", "read:remote/*", "except read:remote/secret/*"))
	s.Grant(t, "anonymous", "create:remote/drop/*")
	s.Grant(t, "group:ops", "delete:remote/*")
	for _, tt := range []struct {
		capability client.Capability
		resource   string
		allowed    bool
		reason     string
	}{
		{client.Read, "/remote//a/", true, "allowed by ci: allow read remote/*"},
		{client.Read, "remote/secret/x", false, "refused by ci: except read remote/secret/*"},
		{client.Read, "remote/*", false, "refused by ci: except read remote/secret/*"},
		{client.Create, "remote/drop/x", true, "allowed only because everyone is"},
		{client.Delete, "remote/a", false, "no grant gives delete on remote/a"},
	} {
		got := ok(c.Check(t.Context(), client.CheckRequest{Checks: []client.Question{{Resource: tt.resource, Capability: tt.capability}}})).Results[0]
		if got.Allowed != tt.allowed || !strings.HasPrefix(got.Reason, tt.reason) {
			t.Errorf("%s %s: got %+v", tt.capability, tt.resource, got)
		}
	}
	asOps := client.CheckRequest{Principal: "ci", Groups: []string{"ops"}, Checks: []client.Question{{Resource: "remote/a", Capability: client.Delete}}}
	wantCode(t, "supposing a group without the right", errOf(c.Check(t.Context(), asOps)), client.CodeForbidden)
	if got := ok(s.Admin.Check(t.Context(), asOps)).Results[0]; !got.Allowed || got.Grant.Principal != "group:ops" {
		t.Errorf("got %+v", got)
	}
	if !can(t, s, "role:consumer", client.Read, "virtual/x/y") || can(t, s, "role:consumer", client.Write, "virtual/x/y") {
		t.Error("a role is not judged as bound everywhere")
	}
}

func TestWhoCan(t *testing.T) {
	s := closed(t)
	stranger := s.Client(t, s.Account(t, "other", "read:remote/b/*"))
	s.Account(t, "ci")
	ok(s.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: "devs", Members: []string{"ci", "user:al"}}))
	wantCode(t, "binding", bind(t, s.Admin, "group:devs", "consumer", "remote/a"), "")
	s.Grant(t, "anonymous", "read:remote/a/x")
	q := client.Question{Resource: "remote/a/x", Capability: client.Read}
	var got []string
	for _, h := range ok(client.Collect(s.Admin.WhoCan(t.Context(), q))) {
		got = append(got, h.Principal+" by "+h.Grant.Principal)
	}
	if want := []string{"admin by admin", "anonymous by anonymous", "ci by role:consumer", "group:devs by role:consumer", "user:al by role:consumer"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	wantCode(t, "a stranger", errOf(client.Collect(stranger.WhoCan(t.Context(), q))), client.CodeForbidden)
}

func TestListsHaveFullPagesOfWhatTheCallerMayRead(t *testing.T) {
	s := closed(t)
	for i := range 10 {
		name := fmt.Sprintf("%c%d", "ab"[i%2], i)
		s.Account(t, name, "read:remote/"+name[:1]+"/x")
		ok(s.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: name}))
		wantCode(t, "binding", bind(t, s.Admin, name, "consumer", "remote/"+name[:1]), "")
	}
	viewer := s.Account(t, "viewer", "read:admin/principals/b*", "read:admin/groups/b*", "read:admin/grants/remote/b/*")
	for _, path := range []string{"/service-accounts?", "/tokens?", "/grants?search=/x&", "/groups?", "/bindings?"} {
		var sizes []int
		for cursor := ""; len(sizes) == 0 || cursor != ""; {
			var page client.Page[struct{ Name, Principal string }]
			got := raw(t, s, viewer, "GET "+path+"limit=2&cursor="+cursor, "")
			if err := json.Unmarshal([]byte(got.body), &page); err != nil || got.status != 200 {
				t.Fatalf("%s: %+v", path, got)
			}
			for _, item := range page.Items {
				if !strings.HasPrefix(item.Name+item.Principal, "b") {
					t.Errorf("%s shows %+v", path, item)
				}
			}
			sizes, cursor = append(sizes, len(page.Items)), page.Next
		}
		if !slices.Equal(sizes, []int{2, 2, 1}) {
			t.Errorf("%s: pages of %v", path, sizes)
		}
	}
	if got := raw(t, s, viewer, "GET /users", ""); !strings.Contains(got.body, `"items":[]`) {
		t.Errorf("an empty list is %s", got.body)
	}
}

func TestAuditTellsWhoChangedWhat(t *testing.T) {
	s := closed(t)
	stranger := s.Client(t, s.Account(t, "ci", "read:remote/100%/*", "read:remote/1000/*"))
	records := ok(client.Collect(s.Admin.Audit(t.Context(), client.AuditFilter{Principal: "ci", Action: "grant", Text: "100%"})))
	if len(records) != 1 || records[0].Actor != "admin" || records[0].Address != "127.0.0.1" || records[0].ActorTokenID == "" || records[0].Detail != "allow read remote/100%/*" {
		t.Errorf("got %+v", records)
	}
	wantCode(t, "a stranger", errOf(client.Collect(stranger.Audit(t.Context(), client.AuditFilter{}))), client.CodeForbidden)
}
