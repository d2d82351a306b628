package toolenv

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// npm takes a file, since a shell such as dash drops a variable that has slashes in its name.
func (e *Environment) npm() error {
	const variable = "npm_config_userconfig"
	path := cmp.Or(e.user(variable), e.user(strings.ToUpper(variable)), e.user.Home(".npmrc"))
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		path = e.user.Home(rest)
	}
	theirs, err := userfile.Read(path)
	if err != nil {
		return err
	}
	// npm prefers the login with the longest path, which may be an old one.
	host := "//" + e.job.Site.Host + "/"
	logins := regexp.MustCompile(`(?im)^[ \t]*"?` + regexp.QuoteMeta(host) + `[^=\n]*:(_authToken|_auth|_password|username)"?[ \t]*=.*\n?`)
	if err := e.setFile(variable, "npmrc", host+":_authToken="+e.inFile("${%s}")+"\n"+logins.ReplaceAllString(theirs, "")); err != nil {
		return err
	}
	e.set(strings.ToUpper(variable), e.path("npmrc"))
	return nil
}
