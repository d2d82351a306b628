package console

import (
	"net/http"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

func showGroups(v *visit) error {
	page, err := v.Manager.Groups(v.ctx, v.caller, v.window("after"))
	if err != nil {
		return err
	}
	l := newListing(v, "after", page.Items, page.Next)
	l.Add = v.offer(v.maySome(acl.Create, anyGroup), groupsPath+"/new")
	return render(v, http.StatusOK, "groups", "Groups", l)
}

// groupsOf returns the groups that keep p as a member, as far as the viewer may read them.
func (v *visit) groupsOf(p acl.Principal) (found []mention, err error) {
	if !p.CanLogIn() {
		return nil, nil
	}
	groups, err := collect("", func(w manage.Window) (client.Page[client.Group], error) {
		return v.Manager.Groups(v.ctx, v.caller, w)
	})
	for _, g := range groups {
		if slices.Contains(g.Members, string(p)) {
			found = append(found, v.mention("group:"+g.Name))
		}
	}
	return found, err
}

type groupPage struct {
	Name, Description string
	Kept              bool // a group of the identity provider's has grants without being kept here
	Controls          controls
	Members           listing[memberRow]
	Access            access
}

type memberRow struct {
	Who    mention
	Remove string
}

func showGroup(v *visit) error {
	name := v.param("name")
	group, err := v.Manager.Group(v.ctx, v.caller, name)
	if err != nil && !client.HasCode(err, client.CodeGroupNotFound) {
		return err
	}
	p := acl.Principal("group:" + name)
	page := groupPage{Name: name, Description: group.Description, Kept: err == nil}
	if page.Kept {
		editable := v.may(p, acl.Write)
		page.Controls = v.controlsOf(p, false, acl.Write)
		page.Members = cut(v, "members", group.Members, func(member string) memberRow {
			return memberRow{v.mention(member), v.offer(editable, removeMemberPath, "name", name, "member", member)}
		})
		page.Members.Add = v.offer(editable, addMemberPath, "name", name)
	}
	if page.Access, err = v.accessOf(p); err != nil {
		return err
	}
	return render(v, http.StatusOK, "group", name, page)
}

func newGroupForm(*visit) (form, error) {
	return form{
		Title: "New group", Intro: "Members get every grant and role of the group.", Submit: "Create group",
		Fields: []field{
			{Kind: codeField, Name: "name", Label: "Name", Example: "platform", Hint: "People whom the identity provider reports in a group of this name are members too."},
			descriptionField(""),
			{Kind: linesField, Name: "members", Label: "Members", Optional: true, Example: "user:alice", Hint: "One to a line: a service account's name, or user:ID."},
		},
	}, nil
}

func createGroup(v *visit) (string, error) {
	group, err := v.Manager.CreateGroup(v.ctx, v.caller, client.GroupSpec{
		Name: v.posted("name"), Description: v.posted("description"), Members: lines(v.posted("members")),
	})
	return v.mention("group:" + group.Name).URL, err
}

func editGroupForm(v *visit) (form, error) {
	group, err := v.Manager.Group(v.ctx, v.caller, v.param("name"))
	return form{Title: "Edit " + group.Name, Submit: "Save", Fields: []field{descriptionField(group.Description)}}, err
}

func editGroup(v *visit) (string, error) {
	_, err := v.Manager.UpdateGroup(v.ctx, v.caller, v.param("name"), client.GroupUpdate{Description: new(v.posted("description"))})
	return "", err
}

func deleteGroup(v *visit) (string, error) {
	return groupsPath, v.Manager.DeleteGroup(v.ctx, v.caller, v.param("name"))
}

func addMemberForm(v *visit) (form, error) {
	member, err := v.principalField("member", "Member", true)
	return form{Title: "Add a member to " + v.param("name"), Submit: "Add member", Fields: []field{member}}, err
}

func addMember(v *visit) (string, error) {
	return "", v.Manager.SetMember(v.ctx, v.caller, v.param("name"), v.posted("member"), true)
}

func removeMemberForm(v *visit) (form, error) {
	return form{
		Title: "Remove this member?", Intro: "They lose what the group gives, unless the identity provider reports them in it.",
		Facts: []fact{{"Member", v.param("member")}, {"Group", v.param("name")}}, Submit: "Remove member", Danger: true,
	}, nil
}

func removeMember(v *visit) (string, error) {
	return "", v.Manager.SetMember(v.ctx, v.caller, v.param("name"), v.param("member"), false)
}
