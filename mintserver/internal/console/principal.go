package console

import (
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

var suggestions = manage.Window{Limit: 200}

// access is what the page of an account, a user or a group shows of what it is given.
type access struct {
	Shown    bool      // whether the viewer may read any grant
	Groups   []mention // kept here, with this principal as a member
	Rules    listing[rule]
	Bindings listing[bindingRow]
	Test     string
	History  string
}

func (v *visit) accessOf(p acl.Principal) (a access, err error) {
	a.Shown = v.maySome(acl.Read, anyGrant)
	if a.Shown {
		a.Test = link(testerPath, "principal", string(p))
	}
	if v.mayAudit() {
		a.History = link(auditPath, "principal", string(p))
	}
	if a.Groups, err = v.groupsOf(p); err != nil {
		return a, err
	}
	if a.Rules, err = v.rules(client.GrantFilter{Principal: string(p)}); err != nil {
		return a, err
	}
	a.Bindings, err = v.bindings(client.BindingFilter{Principal: string(p)})
	return a, err
}

// controls are the links to the forms that change a principal, where the viewer may use them.
type controls struct{ Edit, Disable, Enable, Delete string }

// controlsOf takes the capabilities that a change needs.
func (v *visit) controlsOf(p acl.Principal, disabled bool, toChange ...acl.Capability) controls {
	offer := func(allowed bool, verb string) string {
		path := Root + string(p.Kind()) + "s/" + verb
		_, exists := v.actions[path]
		return v.offer(allowed && exists && !p.IsBuiltin(), path, "name", p.Name())
	}
	change := v.may(p, toChange...)
	return controls{
		Edit: offer(change, "edit"), Disable: offer(change && !disabled, "disable"), Enable: offer(change && disabled, "enable"),
		Delete: offer(v.may(p, acl.Delete), "delete"),
	}
}

// confirmation asks before a change to the principal that the query names.
func confirmation(verb, noun, consequence string) func(*visit) (form, error) {
	return func(v *visit) (form, error) {
		name := v.param("name")
		if person := v.mention("user:" + name); noun == string(acl.KindUser) && person.Name != "" {
			name = person.Label()
		}
		return form{
			Title: verb + " this " + noun + "?", Intro: consequence, Facts: []fact{{"Name", name}},
			Submit: verb + " " + noun, Danger: verb != "Enable",
		}, nil
	}
}

// principalField suggests the principals that the viewer may read. Any other can be typed.
func (v *visit) principalField(name, label string, membersOnly bool) (field, error) {
	f := field{Kind: codeField, Name: name, Label: label, Example: "user:alice", Hint: "A service account's name, or user:ID."}
	suggest := func(value, label string) { f.Options = append(f.Options, option{Value: value, Label: label}) }
	accounts, err := v.Manager.Accounts(v.ctx, v.caller, suggestions)
	if err != nil {
		return f, err
	}
	for _, a := range accounts.Items {
		suggest(a.Name, "Service account")
	}
	users, err := v.Manager.Users(v.ctx, v.caller, suggestions)
	for _, u := range users.Items {
		suggest("user:"+u.ID, strings.TrimSpace(u.DisplayName+" "+u.Email))
	}
	if err != nil || membersOnly {
		return f, err
	}
	f.Hint = "A service account's name, user:ID, group:NAME, authenticated or anonymous."
	groups, err := v.Manager.AllGroups(v.ctx, v.caller, suggestions)
	for _, g := range groups.Items {
		suggest("group:"+g.Name, "Group")
	}
	suggest(string(acl.Authenticated), "Everyone with a valid credential")
	suggest(string(acl.Anonymous), "Everyone, with or without a credential")
	return f, err
}
