package api_test

import (
	"errors"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func TestAnOwnerRunsItsRepositoryAndNothingElse(t *testing.T) {
	s, ctx := closed(t), t.Context()
	s.Account(t, "friend", "read:remote/*", "except read:remote/other/*", "except read:remote/team/keys/*")
	owner := s.Client(t, s.Account(t, "lead", "write:admin/groups/*", "create,write:admin/roles/*"))
	wantCode(t, "set-up", bind(t, s.Admin, "lead", "owner", "remote/team"), "")
	for name, pattern := range map[string]string{"inside": "remote/team/*", "outside": "remote/other/*"} {
		ok(s.Admin.CreateGroup(ctx, client.GroupSpec{Name: name}))
		s.Grant(t, "group:"+name, "read:"+pattern)
		ok(s.Admin.CreateRole(ctx, client.RoleSpec{Name: name, Grants: append(reads("{scope}/*"), reads(pattern)...)}))
	}
	ok(s.Admin.CreateRole(ctx, client.RoleSpec{Name: "shared", Disabled: true, Grants: reads("{scope}/a")}))
	wantCode(t, "set-up", bind(t, s.Admin, "friend", "shared", "remote/other"), "")
	const yes, no = "", client.CodeForbidden
	for _, tt := range []struct {
		what string
		err  error
		want client.Code
	}{
		{"granting inside", grant(t, owner, "friend", "write:remote/team/x/*"), yes},
		{"granting on a sibling", grant(t, owner, "friend", "write:remote/team*"), no},
		{"granting what exists outside", grant(t, owner, "friend", "read:remote/*"), no},
		{"passing the right on", grant(t, owner, "friend", "create:admin/grants/remote/team/x/*"), yes},
		{"passing a wider right on", grant(t, owner, "lead", "create:admin/grants/*"), no},
		{"lifting an exception inside", ungrant(t, owner, "friend", "except read:remote/team/keys/*"), yes},
		{"lifting an exception outside", ungrant(t, owner, "friend", "except read:remote/other/*"), no},
		{"narrowing outside", ungrant(t, owner, "friend", "read:remote/*"), no},
		{"making a second owner", bind(t, owner, "friend", "owner", "remote/team"), yes},
		{"binding in a namespace", bind(t, owner, "authenticated", "owner", "remote/team/{self}"), yes},
		{"binding elsewhere", bind(t, owner, "friend", "consumer", "remote/other"), no},
		{"binding everywhere", bind(t, owner, "friend", "consumer", ""), no},
		{"binding admin in its scope", bind(t, owner, "lead", "admin", "remote/team"), no},
		{"binding a role that stays inside", bind(t, owner, "friend", "inside", "remote/team"), yes},
		{"binding a role that reaches outside", bind(t, owner, "friend", "outside", "remote/team"), no},
		{"joining a group inside", owner.AddMember(ctx, "inside", "lead"), yes},
		{"joining a group outside", owner.AddMember(ctx, "outside", "lead"), no},
		{"widening a role bound inside", grant(t, owner, "role:inside", "write:{scope}/*"), yes},
		{"widening a role bound outside", grant(t, owner, "role:shared", "write:{scope}/*"), no},
		{"enabling a role bound outside", errOf(owner.UpdateRole(ctx, "shared", client.RoleUpdate{Disabled: new(false)})), no},
		{"making a role that reaches outside", errOf(owner.CreateRole(ctx, client.RoleSpec{Name: "mine", Grants: reads("*")})), no},
	} {
		wantCode(t, tt.what, tt.err, tt.want)
	}
}

func TestCreateWidensAndDeleteNarrows(t *testing.T) {
	s := closed(t)
	widener, narrower := s.Client(t, s.Account(t, "w", "create:admin/grants/a/*")), s.Client(t, s.Account(t, "n", "delete:admin/grants/a/*"))
	for _, step := range []struct {
		change func(*testing.T, *client.Client, string, string) error
		text   string
		widens bool
	}{{grant, "read:a/*", true}, {grant, "except read:a/b", false}, {ungrant, "except read:a/b", true}, {ungrant, "read:a/*", false}} {
		right, wrong := widener, narrower
		if !step.widens {
			right, wrong = wrong, right
		}
		wantCode(t, step.text, step.change(t, wrong, "user:x", step.text), client.CodeForbidden)
		wantCode(t, step.text, step.change(t, right, "user:x", step.text), "")
	}
}

func TestTheLastAdministratorStays(t *testing.T) {
	s, ctx := closed(t), t.Context()
	const last = client.CodeLastAdministrator
	wantCode(t, "deleting", s.Admin.DeleteAccount(ctx, "admin"), last)
	wantCode(t, "disabling", errOf(s.Admin.UpdateAccount(ctx, "admin", client.AccountUpdate{Disabled: new(true)})), last)
	wantCode(t, "removing a grant", ungrant(t, s.Admin, "admin", "create:admin/*"), last)
	wantCode(t, "adding an exception", grant(t, s.Admin, "admin", "except create:admin/grants/*"), last)

	heir := s.Client(t, s.Account(t, "heir"))
	ok(s.Admin.CreateGroup(ctx, client.GroupSpec{Name: "ops", Members: []string{"heir"}}))
	ok(s.Admin.CreateRole(ctx, client.RoleSpec{Name: "root"}))
	wantCode(t, "set-up", bind(t, s.Admin, "role:root", "admin", ""), "")
	binding := ok(s.Admin.Bind(ctx, client.BindingSpec{Principal: "group:ops", Role: "root"}))
	wantCode(t, "deleting with an heir", s.Admin.DeleteAccount(ctx, "admin"), "")
	wantCode(t, "leaving the group", heir.RemoveMember(ctx, "ops", "heir"), last)
	wantCode(t, "deleting the group", heir.DeleteGroup(ctx, "ops"), last)
	wantCode(t, "unbinding", heir.Unbind(ctx, binding.ID), last)
	wantCode(t, "disabling the role", errOf(heir.UpdateRole(ctx, "root", client.RoleUpdate{Disabled: new(true)})), last)
	wantCode(t, "deleting the role", heir.DeleteRole(ctx, "root"), last)
	wantCode(t, "the heir after all those attempts", grant(t, heir, "heir", "read:*"), "")
}

// The owner is also given all groups and roles to edit, which is more than ownership brings.
func TestNoCallsByAnOwnerGiveAccessOutsideItsRepository(t *testing.T) {
	s, ctx := closed(t), t.Context()
	actors := []*client.Client{
		s.Client(t, s.Account(t, "lead", "read,create,write,delete:admin/groups/*", "read,create,write,delete:admin/roles/*")),
		s.Client(t, s.Account(t, "friend")),
	}
	s.Account(t, "other", "read:remote/*", "except read:remote/*/keys/*")
	ok(s.Admin.CreateGroup(ctx, client.GroupSpec{Name: "ops", Members: []string{"other"}}))
	ok(s.Admin.CreateRole(ctx, client.RoleSpec{Name: "shared", Grants: reads("{scope}/docs/*")}))
	ok(s.Admin.CreateRole(ctx, client.RoleSpec{Name: "off", Disabled: true, Grants: reads("virtual/*")}))
	s.Grant(t, "group:ops", "write:remote/other/*")
	for _, b := range [][3]string{{"lead", "owner", "remote/team"}, {"other", "shared", "remote/other"}, {"friend", "off", ""}} {
		wantCode(t, "set-up", bind(t, s.Admin, b[0], b[1], b[2]), "")
	}
	outside := func() (allowed []bool) {
		var questions []client.Question
		for _, resource := range []string{
			"remote", "remote/other/x", "remote/other/docs/x", "remote/other/keys/x", "remote/team2/x", "remote/al/x", "virtual/team/x", "admin/remotes/other",
			"admin/virtuals/team", "admin/principals/admin", "admin/audit", "admin/grants/remote/other/x", "admin/grants/admin/principals/admin",
		} {
			for _, c := range allCapabilities {
				questions = append(questions, client.Question{Resource: resource, Capability: c})
			}
		}
		for _, who := range []string{"lead", "friend", "other", "user:al", "anonymous"} {
			for _, verdict := range ok(s.Admin.Check(ctx, client.CheckRequest{Principal: who, Checks: questions})).Results {
				allowed = append(allowed, verdict.Allowed)
			}
		}
		return allowed
	}

	before, random, succeeded, refused := outside(), rand.New(rand.NewPCG(1, 2)), 0, 0
	for step := range 1200 {
		what, err := randomCall(t, random, actors[max(0, random.IntN(8)-6)])
		if refusal, isRefusal := errors.AsType[*client.Error](err); err != nil {
			if !isRefusal || refusal.Status >= http.StatusInternalServerError {
				t.Fatalf("step %d, %s: %v", step, what, err)
			}
			refused++
			continue
		}
		succeeded++
		for i, allowed := range outside() {
			if allowed && !before[i] {
				t.Fatalf("step %d, %s, opened question %d", step, what, i)
			}
		}
	}
	if succeeded < 100 || refused < 100 || !slices.Contains(before, true) {
		t.Errorf("%d calls succeeded and %d were refused", succeeded, refused)
	}
}

var allCapabilities = []client.Capability{client.Read, client.Create, client.Write, client.Delete}

func randomCall(t *testing.T, random *rand.Rand, c *client.Client) (what string, err error) {
	pick := func(options ...string) string { return options[random.IntN(len(options))] }
	ctx := t.Context()
	group, role := pick("ops", "new"), pick("shared", "off", "new", "new", "owner", "admin", "creator")
	who := pick("lead", "friend", "other", "user:al", "anonymous", "authenticated", "group:"+group, "role:"+role)
	scope := pick("remote/team", "remote/team", "remote/team/{self}", "remote/{self}", "remote/other", "virtual/team", "")
	pattern := pick("", "", "", "admin/grants/", "admin/*/") + pick("remote/team/*", "remote/team/*", "remote/team/*/x", "remote/team*", "remote/*/keys/*",
		"remote/{self}/*", "*", "admin/*", "admin/remotes/team", "{scope}/*", "{scope}/docs/*", "{definition}", "remote/other/*")
	text := pick("", "", "except ") + pick("read", "create", "write,delete", "read,create,write,delete") + ":" + pattern
	action := pick("grant", "grant", "ungrant", "bind", "bind", "unbind", "group", "join", "leave", "role", "edit", "enable", "delete", "apply")
	switch action {
	case "grant":
		err = grant(t, c, who, text)
	case "ungrant":
		err = ungrant(t, c, who, text)
	case "bind":
		err = bind(t, c, who, role, scope)
	case "unbind":
		visible := ok(client.Collect(c.Bindings(ctx, client.BindingFilter{Role: "new"})))
		err = c.Unbind(ctx, append(visible, client.Binding{ID: "none"})[0].ID)
	case "group":
		err = errOf(c.CreateGroup(ctx, client.GroupSpec{Name: group, Members: []string{who}}))
	case "join":
		err = c.AddMember(ctx, group, who)
	case "leave":
		err = c.RemoveMember(ctx, group, who)
	case "role":
		err = errOf(c.CreateRole(ctx, client.RoleSpec{Name: role, Grants: reads(pattern)}))
	case "edit":
		err = errOf(c.UpdateRole(ctx, role, client.RoleUpdate{Grants: new(reads(pattern))}))
	case "enable":
		err = errOf(c.UpdateRole(ctx, role, client.RoleUpdate{Disabled: new(random.IntN(3) == 0)}))
	case "delete":
		err = errors.Join(c.DeleteRole(ctx, role), c.DeleteGroup(ctx, group))
	case "apply":
		err = applyTogether(t, c, who, role, scope, pattern)
	}
	return action + " " + who + " " + role + " " + scope + " " + text, err
}

// applyTogether asks in one policy for changes that might each pass while the others are not yet made.
func applyTogether(t *testing.T, c *client.Client, who, role, scope, pattern string) error {
	return errOf(c.ApplyPolicy(t.Context(), client.PolicyRequest{Policy: client.Policy{
		Groups:   []client.PolicyGroup{{Name: "new", Members: []string{"friend"}}},
		Roles:    []client.PolicyRole{{Name: role, Disabled: new(false), Grants: reads(pattern)}},
		Bindings: []client.BindingSpec{{Principal: who, Role: role, Scope: scope}},
	}}))
}
