package console

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

func showAccounts(v *visit) error {
	page, err := v.Manager.Accounts(v.ctx, v.caller, v.window("after"))
	if err != nil {
		return err
	}
	l := newListing(v, "after", page.Items, page.Next)
	l.Add = v.offer(v.maySome(acl.Create, anyPrincipal), accountsPath+"/new")
	return render(v, http.StatusOK, "accounts", "Service accounts", l)
}

type accountPage struct {
	client.Account
	Controls controls
	Tokens   listing[tokenRow]
	Trusts   listing[trustRow]
	Access   access
}

func showAccount(v *visit) error {
	account, err := v.Manager.Account(v.ctx, v.caller, v.param("name"))
	if err != nil {
		return err
	}
	p := acl.Principal(account.Name)
	page := accountPage{Account: account, Controls: v.controlsOf(p, account.Disabled, acl.Write, acl.Create)}
	if page.Tokens, err = v.tokensOf(p); err != nil {
		return err
	}
	if account.Disabled {
		page.Tokens.Add = ""
	}
	if page.Trusts, err = v.trustsOf(account.Name); err != nil {
		return err
	}
	if page.Access, err = v.accessOf(p); err != nil {
		return err
	}
	return render(v, http.StatusOK, "account", account.Name, page)
}

func newAccountForm(*visit) (form, error) {
	return form{
		Title: "New service account", Intro: "An identity for a pipeline or a machine. It starts with no grants of its own.", Submit: "Create account",
		Fields: []field{{Kind: codeField, Name: "name", Label: "Name", Example: "ci", Hint: nameRule}, descriptionField("")},
	}, nil
}

func createAccount(v *visit) (string, error) {
	account, err := v.Manager.CreateAccount(v.ctx, v.caller, client.AccountSpec{Name: v.posted("name"), Description: v.posted("description")})
	return v.mention(account.Name).URL, err
}

func editAccountForm(v *visit) (form, error) {
	account, err := v.Manager.Account(v.ctx, v.caller, v.param("name"))
	return form{Title: "Edit " + account.Name, Submit: "Save", Fields: []field{
		descriptionField(account.Description),
		{
			Kind: linesField, Name: "certificate_names", Label: "Certificate names", Optional: true, Values: account.CertificateNames,
			Example: "builder.example.com", Hint: "One to a line. A verified client certificate with one of these names acts as the account.",
		},
	}}, err
}

func editAccount(v *visit) (string, error) {
	_, err := v.Manager.UpdateAccount(v.ctx, v.caller, v.param("name"), client.AccountUpdate{
		Description: new(v.posted("description")), CertificateNames: new(lines(v.posted("certificate_names"))),
	})
	return "", err
}

func setAccountDisabled(disabled bool) func(*visit) (string, error) {
	return func(v *visit) (string, error) {
		_, err := v.Manager.UpdateAccount(v.ctx, v.caller, v.param("name"), client.AccountUpdate{Disabled: &disabled})
		return "", err
	}
}

func deleteAccount(v *visit) (string, error) {
	return accountsPath, v.Manager.DeleteAccount(v.ctx, v.caller, v.param("name"))
}
