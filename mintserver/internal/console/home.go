package console

import (
	"net/http"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

type homePage struct {
	Groups   []mention
	Bindings []client.Binding
	Managed  []acl.BindingScope
	Rules    listing[rule]
	NewToken string
}

func showHome(v *visit) error {
	identity, err := v.Reports.Whoami(v.ctx, v.caller)
	if err != nil {
		return err
	}
	rules := slices.DeleteFunc(fold(identity.Grants), func(r rule) bool { return !holds(v.param(searchParam), r.Pattern, r.Who.Text) })
	return render(v, http.StatusOK, "home", "My access", homePage{
		Groups:   each(identity.Groups, func(name string) mention { return v.mention("group:" + name) }),
		Bindings: identity.Bindings,
		Managed:  v.ownScopes(),
		Rules: cut(v, "after", rules, func(r rule) rule {
			r.Who = v.mention(r.Who.Text)
			return r
		}),
		NewToken: v.offer(v.caller.Interactive(), newTokenPath),
	})
}
