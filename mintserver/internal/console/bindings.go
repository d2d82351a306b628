package console

import (
	"net/http"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

type bindingRow struct {
	Who, Role          mention
	Scope, Repository  string
	Where, Remove      string
	Warning, Unclaimed string
}

// mayBind is the first of the authority's conditions. It also asks for all that the role confers.
func (v *visit) mayBind(role acl.Principal, scope acl.BindingScope, c acl.Capability) bool {
	if scope != acl.Everywhere {
		return v.caller.MayManage(scope.Contents().Region(), c)
	}
	return v.caller.MayManage(everything, c) || v.may(role, acl.Write)
}

func (v *visit) bindings(filter client.BindingFilter) (listing[bindingRow], error) {
	page, err := v.Manager.Bindings(v.ctx, v.caller, filter, v.window("bindings"))
	l := newListing(v, "bindings", each(page.Items, func(b client.Binding) bindingRow {
		role, scope := acl.Principal("role:"+b.Role), acl.BindingScope(b.Scope)
		row := bindingRow{
			Who: v.mention(b.Principal), Role: v.mention(string(role)), Scope: b.Scope, Where: scope.Describe(acl.Principal(b.Principal)),
			Warning: b.Warning, Unclaimed: manage.Unclaimed(v.caller, acl.Principal(b.Principal)),
			Remove: v.offer(v.mayBind(role, scope, acl.Delete), removeBindingPath, "id", b.ID),
		}
		row.Role.Text = b.Role
		if scope != acl.Everywhere && v.mayBind(role, scope, acl.Read) {
			row.Repository = link(repositoryPath, "name", b.Scope)
		}
		return row
	}), page.Next)
	allowed := v.maySome(acl.Create, anyGrant) && (filter.Scope == "" || v.mayBind("", acl.BindingScope(filter.Scope), acl.Create))
	l.Add = v.offer(allowed, newBindingPath, "principal", filter.Principal, "role", filter.Role, "scope", filter.Scope)
	return l, err
}

func showBindings(v *visit) error {
	bindings, err := v.bindings(client.BindingFilter{})
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "bindings", "Bindings", bindings)
}

func newBindingForm(v *visit) (form, error) {
	who, err := v.principalField("principal", "Who", false)
	if err != nil {
		return form{}, err
	}
	role, err := v.roleField()
	scope := field{Kind: codeField, Name: "scope", Label: "Scope", Example: "remote/team", Hint: "A repository, or a namespace in one such as remote/hub/alice."}
	if scope.Optional = v.caller.MayManage(everything, acl.Create) || v.maySome(acl.Write, anyRole); scope.Optional {
		scope.Hint += " Without one, the role holds everywhere."
	}
	scope.Options = each(v.ownScopes(), func(s acl.BindingScope) option { return option{Value: string(s)} })
	return form{Title: "Give a role", Intro: "In one repository, or everywhere.", Submit: "Give role", Fields: []field{who, role, scope}}, err
}

// roleField offers the roles that the viewer may read, less the built-in ones that are not theirs to give.
func (v *visit) roleField() (field, error) {
	const mostCards = 8
	f := field{Kind: radioField, Name: "role", Label: "Role", Values: []string{acl.RoleConsumer.Name()}}
	roles, err := collect("", func(w manage.Window) (client.Page[client.Role], error) {
		return v.Manager.Roles(v.ctx, v.caller, w)
	})
	if !v.caller.MayManage(everything, acl.Create) {
		roles = slices.DeleteFunc(roles, func(r client.Role) bool { return r.Name == acl.RoleAdmin.Name() })
	}
	f.Options = each(roles, func(r client.Role) option { return option{r.Name, r.Name, r.Description} })
	if len(roles) > mostCards {
		f.Kind = selectField
	}
	return f, err
}

func bind(v *visit) (string, error) {
	b, _, err := v.Manager.Bind(v.ctx, v.caller, client.BindingSpec{Principal: v.posted("principal"), Role: v.posted("role"), Scope: v.posted("scope")})
	return v.backWith(bindingsPath, b.ID), err
}

func removeBindingForm(v *visit) (form, error) {
	b, err := v.Manager.Binding(v.ctx, v.caller, v.param("id"))
	f := form{
		Title: "Take this role away?", Intro: "What it gives there ends at once.", Submit: "Remove binding", Danger: true,
		Facts: []fact{{"Who", v.mention(b.Principal).Label()}, {"Role", b.Role}, {"Scope", acl.BindingScope(b.Scope).Describe(acl.Principal(b.Principal))}},
	}
	if b.Principal == string(v.caller.Principal) {
		f.Intro = "This role is your own. You may not be able to give it back to yourself."
	}
	return f, err
}

func unbind(v *visit) (string, error) { return "", v.Manager.Unbind(v.ctx, v.caller, v.param("id")) }
