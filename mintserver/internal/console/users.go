package console

import (
	"cmp"
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

type userRow struct {
	client.User
	Who mention
}

func showUsers(v *visit) error {
	page, err := v.Manager.Users(v.ctx, v.caller, v.window("after"))
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "users", "Users", newListing(v, "after", each(page.Items, func(u client.User) userRow {
		who := v.mention("user:" + u.ID)
		who.Email, who.Disabled = "", false // each has a column
		return userRow{u, who}
	}), page.Next))
}

type userPage struct {
	client.User
	Known     bool // access can be given before the first login
	Unclaimed string
	Reported  []mention
	Controls  controls
	Tokens    listing[tokenRow]
	Access    access
}

func showUser(v *visit) error {
	name := v.param("name")
	user, err := v.Manager.User(v.ctx, v.caller, name)
	if err != nil && !client.HasCode(err, client.CodeUserNotFound) {
		return err
	}
	p := acl.Principal("user:" + name)
	page := userPage{User: user, Known: err == nil}
	page.ID, page.Unclaimed = name, manage.Unclaimed(v.caller, p)
	if page.Known {
		page.Reported = each(user.Groups, func(name string) mention { return v.mention("group:" + name) })
		page.Controls = v.controlsOf(p, user.Disabled, acl.Write, acl.Create)
		if page.Tokens, err = v.tokensOf(p); err != nil {
			return err
		}
	}
	if page.Access, err = v.accessOf(p); err != nil {
		return err
	}
	return render(v, http.StatusOK, "user", cmp.Or(user.DisplayName, name), page)
}

func setUserDisabled(disabled bool) func(*visit) (string, error) {
	return func(v *visit) (string, error) {
		_, err := v.Manager.UpdateUser(v.ctx, v.caller, v.param("name"), client.UserUpdate{Disabled: &disabled})
		return "", err
	}
}

func deleteUser(v *visit) (string, error) {
	return usersPath, v.Manager.DeleteUser(v.ctx, v.caller, v.param("name"))
}
