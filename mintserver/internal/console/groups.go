package console

import (
	"net/http"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

type groupRow struct {
	client.Group
	Size int
}

// membersOf returns those who are kept here and those who are reported, each once.
func membersOf(g client.Group) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(g.Members, g.Reported))))
}

func showGroups(v *visit) error {
	page, err := v.Manager.AllGroups(v.ctx, v.caller, v.window("after"))
	if err != nil {
		return err
	}
	l := newListing(v, "after", each(page.Items, func(g client.Group) groupRow { return groupRow{g, len(membersOf(g))} }), page.Next)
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
	Unclaimed         string
	Controls          controls
	Members           listing[memberRow]
	Access            access
}

type memberRow struct {
	Who               mention
	Kept, Reported    bool
	Unclaimed, Remove string
}

func showGroup(v *visit) error {
	name := v.param("name")
	group, err := v.Manager.AnyGroup(v.ctx, v.caller, name)
	if err != nil {
		return err
	}
	p := acl.Principal("group:" + name)
	page := groupPage{Name: name, Description: group.Description, Kept: !group.NotKept, Unclaimed: manage.Unclaimed(v.caller, p)}
	if page.Kept {
		page.Controls = v.controlsOf(p, false, acl.Write)
	}
	editable := page.Kept && v.may(p, acl.Write)
	members := slices.DeleteFunc(each(membersOf(group), v.mention), func(m mention) bool { return !m.holds(v.param(searchParam)) })
	slices.SortFunc(members, compareMentions)
	page.Members = cut(v, "members", members, func(m mention) memberRow {
		kept := slices.Contains(group.Members, m.Text)
		return memberRow{
			Who: m, Kept: kept, Reported: slices.Contains(group.Reported, m.Text), Unclaimed: manage.Unclaimed(v.caller, acl.Principal(m.Text)),
			Remove: v.offer(editable && kept, removeMemberPath, "name", name, "member", m.Text),
		}
	})
	page.Members.Add = v.offer(editable, addMemberPath, "name", name)
	v.query.Del(searchParam) // it is for the members alone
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
		Facts: []fact{{"Member", v.mention(v.param("member")).Label()}, {"Group", v.param("name")}}, Submit: "Remove member", Danger: true,
	}, nil
}

func removeMember(v *visit) (string, error) {
	return "", v.Manager.SetMember(v.ctx, v.caller, v.param("name"), v.param("member"), false)
}
