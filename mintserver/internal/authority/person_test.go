package authority

import (
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

func TestWhichStoredUserALoginIs(t *testing.T) {
	m := model.New()
	for i, u := range []model.User{
		{Principal: "user:named", Provider: model.LDAP, Subject: "named"},
		{Principal: "user:old", Provider: model.LDAP, Subject: "0a"},
		{Principal: "user:file", Provider: model.Htpasswd, Subject: "file"},
		// The first release made two users of one person.
		{Principal: "user:ann", Provider: model.OIDC, Subject: "i 1"},
		{Principal: "user:Ann", Provider: model.OIDC, Subject: "i 1"},
		{Principal: "user:tom", Provider: model.OIDC, Subject: "i 2", Disabled: true},
		{Principal: "user:Tom", Provider: model.OIDC, Subject: "i 2"},
	} {
		u.CreatedAt = time.Unix(int64(i), 0)
		m.Apply(model.Change{User: &u})
	}
	for name, c := range map[string]struct {
		login   Login
		want    acl.Principal // empty for a refusal
		subject string
	}{
		"only a name, then and now":       {Login{Provider: model.LDAP, ID: "Named"}, "user:named", "named"},
		"an identifier has appeared":      {Login{Provider: model.LDAP, ID: "NAMED", Subject: "0b"}, "user:named", "0b"},
		"a better identifier has":         {Login{Provider: model.LDAP, ID: "new", Subject: "0c", Formerly: []string{"0a"}}, "user:old", "0c"},
		"the identifier has vanished":     {Login{Provider: model.LDAP, ID: "old"}, "", ""},
		"a name that is an identifier":    {Login{Provider: model.LDAP, ID: "0a"}, "user:0a", "0a"},
		"another provider's name":         {Login{Provider: model.OIDC, ID: "named", Subject: "i 3"}, "", ""},
		"a file's names keep their case":  {Login{Provider: model.Htpasswd, ID: "File"}, "user:File", "File"},
		"two users, one of the same name": {Login{Provider: model.OIDC, ID: "ann", Subject: "i 1"}, "user:ann", "i 1"},
		"two users, and a third name":     {Login{Provider: model.OIDC, ID: "anna", Subject: "i 1"}, "user:Ann", "i 1"},
		"two users, one disabled":         {Login{Provider: model.OIDC, ID: "Tom", Subject: "i 2"}, "", ""},
	} {
		user, err := c.login.userAfter(m, time.Now())
		if (err != nil) != (c.want == "") || err == nil && (user.Principal != c.want || user.Subject != c.subject) {
			t.Errorf("%s: got %+v, %v", name, user, err)
		}
	}
}
