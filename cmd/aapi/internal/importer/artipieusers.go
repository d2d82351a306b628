package importer

import (
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// reviewUsers names what the users' files say of who they are. One line stands for all who share a
// loss, or a large folder would bury the rest.
func (a artipie) reviewUsers(users []artipieFile) {
	var passwords, emails []string
	for _, f := range users {
		if f.name == string(acl.Anonymous) {
			continue
		}
		if _, account := a.accounts[f.name]; f.disabled && !account {
			a.wider(f.at, "enabled: %.70q gets no grant, but a policy file cannot disable a person, who may log in and get what groups and "+
				"authenticated are given: after a first login, run aapi user disable", f.name)
		}
		if f.hasPassword {
			passwords = append(passwords, f.name)
		}
		if f.hasEmail {
			emails = append(emails, f.name)
		}
		_, byDefault := a.roles["default/artipie"]
		if f.hasPassword && !f.disabled && f.passwordType != "plain" && f.passwordType != "sha256" {
			a.wider(f.at, "type is neither plain nor sha256, so the password of %.70q did not work in Artipie, and the user is imported all the same", f.name)
		} else if f.hasPassword && byDefault {
			a.remark("default/artipie is bound to each user with a password, however they log in now; in Artipie it came only with that password")
		}
	}
	if len(users) > 0 {
		a.remark("user:NAME is whoever has that id at your OIDC or LDAP provider or in AUTH_HTPASSWD_FILE: check the ids, and name robots with --service-accounts")
	}
	if len(passwords) > 0 {
		a.remark("passwords (type, pass) are not imported: set them in AUTH_HTPASSWD_FILE with htpasswd -B, or give another login or a token, for %s", strings.Join(passwords, ", "))
	}
	if len(emails) > 0 {
		a.remark("email is not imported, and these are known by their file's name alone: %s", strings.Join(emails, ", "))
	}
}

// reviewNames names the repositories that Artipie cannot have had, and that mean something here.
func (a artipie) reviewNames(p permissions) {
	for _, list := range [][]permission{p.basic, p.docker} {
		for _, each := range list {
			if strings.Contains(each.repository, "/") && sayable(each.repository) && each.capabilities != 0 {
				a.wider(each.at, "%.70q is one repository's name in Artipie, and here also a folder in the repository before the slash", each.repository)
			}
		}
	}
	for _, each := range p.docker {
		if each.image != "*" && each.capabilities != 0 {
			a.remark(endpointNames)
		}
	}
}
