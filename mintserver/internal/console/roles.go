package console

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func showRoles(v *visit) error {
	page, err := v.Manager.Roles(v.ctx, v.caller, v.window("after"))
	if err != nil {
		return err
	}
	l := newListing(v, "after", page.Items, page.Next)
	l.Add = v.offer(v.maySome(acl.Create, anyRole), rolesPath+"/new")
	return render(v, http.StatusOK, "roles", "Roles", l)
}

type rolePage struct {
	client.Role
	Controls controls
	Rules    listing[rule]
	Bindings listing[bindingRow]
}

func showRole(v *visit) error {
	role, err := v.Manager.Role(v.ctx, v.caller, v.param("name"))
	if err != nil {
		return err
	}
	p := acl.Principal("role:" + role.Name)
	page := rolePage{Role: role, Controls: v.controlsOf(p, role.Disabled, acl.Write)}
	page.Rules = cut(v, "grants", role.Grants, func(r client.Rule) rule {
		return v.dress(rule{Who: mention{Text: string(p)}, Pattern: r.PathPattern, Effect: r.Effect, Capabilities: r.Capabilities})
	})
	page.Rules.Add = v.offer(page.Controls.Edit != "", newGrantPath, "principal", string(p))
	if page.Bindings, err = v.bindings(client.BindingFilter{Role: role.Name}); err != nil {
		return err
	}
	return render(v, http.StatusOK, "role", role.Name, page)
}

func newRoleForm(*visit) (form, error) {
	return form{
		Title: "New role", Intro: "A named set of grants. Add them next, and then bind the role to whoever needs it.", Submit: "Create role",
		Fields: []field{{Kind: codeField, Name: "name", Label: "Name", Example: "publisher", Hint: nameRule}, descriptionField("")},
	}, nil
}

func createRole(v *visit) (string, error) {
	role, err := v.Manager.CreateRole(v.ctx, v.caller, client.RoleSpec{Name: v.posted("name"), Description: v.posted("description")})
	return v.mention("role:" + role.Name).URL, err
}

func editRoleForm(v *visit) (form, error) {
	role, err := v.Manager.Role(v.ctx, v.caller, v.param("name"))
	return form{Title: "Edit " + role.Name, Submit: "Save", Fields: []field{descriptionField(role.Description)}}, err
}

func editRole(v *visit) (string, error) {
	_, err := v.Manager.UpdateRole(v.ctx, v.caller, v.param("name"), client.RoleUpdate{Description: new(v.posted("description"))})
	return "", err
}

func setRoleDisabled(disabled bool) func(*visit) (string, error) {
	return func(v *visit) (string, error) {
		_, err := v.Manager.UpdateRole(v.ctx, v.caller, v.param("name"), client.RoleUpdate{Disabled: &disabled})
		return "", err
	}
}

func deleteRole(v *visit) (string, error) {
	return rolesPath, v.Manager.DeleteRole(v.ctx, v.caller, v.param("name"))
}
