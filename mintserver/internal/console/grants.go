package console

import (
	"net/http"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

var capabilityOptions = []option{
	{string(client.Read), "read", "Fetch and list"},
	{string(client.Create), "create", "Add something new"},
	{string(client.Write), "write", "Replace what exists"},
	{string(client.Delete), "delete", "Remove"},
}

// rule is the grants that differ in nothing but their capability: one row of a table.
type rule struct {
	Who                   mention
	Pattern               string
	Effect                client.Effect
	Capabilities          []client.Capability
	Remove, Warning       string
	Unclaimed, Overridden string // warnings about Who, and about an exception
}

// Names returns the capabilities in their usual order.
func (r rule) Names() []string {
	return slices.DeleteFunc(acl.All.Names(), func(name string) bool { return !slices.Contains(r.Capabilities, client.Capability(name)) })
}

func fold(grants []client.Grant) []rule {
	var rules []rule
	places := map[client.GrantSpec]int{}
	for _, g := range grants {
		key := client.GrantSpec{Principal: g.Principal, PathPattern: g.PathPattern, Effect: g.Effect}
		i, seen := places[key]
		if !seen {
			i, places[key] = len(rules), len(rules)
			rules = append(rules, rule{Who: mention{Text: g.Principal}, Pattern: g.PathPattern, Effect: g.Effect})
		}
		rules[i].Capabilities = append(rules[i].Capabilities, g.Capability)
	}
	return rules
}

// dress adds the warnings, and the links that the viewer may follow.
func (v *visit) dress(r rule) rule {
	p := acl.Principal(r.Who.Text)
	pattern, err := acl.ParsePatternFor(p, r.Pattern)
	needed := acl.Delete
	if r.Effect == client.Except {
		needed = acl.Create // taking an exception away widens access
	}
	removable := err == nil && (pattern.UsesScope() || v.caller.MayManage(pattern.RegionAs(acl.Effect(r.Effect)), needed))
	if p.Kind() == acl.KindRole {
		removable = removable && !p.IsBuiltin() && v.may(p, acl.Write)
	}
	r.Who, r.Warning = v.mention(r.Who.Text), pattern.Warning(acl.Effect(r.Effect))
	r.Unclaimed = manage.Unclaimed(v.caller, p)
	if capabilities, err := acl.ParseCapabilities(strings.Join(r.Names(), ",")); err == nil && r.Effect == client.Except {
		r.Overridden = manage.Overridden(v.caller, acl.Grants(p, pattern, capabilities, acl.Except))
	}
	r.Remove = v.offer(removable, removeGrantPath,
		"principal", string(p), "path_pattern", r.Pattern, "effect", string(r.Effect), "held", strings.Join(r.Names(), ","))
	return r
}

// rules reads a page of grants, and then on to the end of its last row.
func (v *visit) rules(filter client.GrantFilter) (listing[rule], error) {
	w := v.window("grants")
	w.Limit = 2 * pageSize
	page, err := v.Manager.Grants(v.ctx, v.caller, filter, w)
	for w.Limit = 1; err == nil && page.Next != ""; {
		var more client.Page[client.Grant]
		w.Cursor = page.Next
		more, err = v.Manager.Grants(v.ctx, v.caller, filter, w)
		last := page.Items[len(page.Items)-1]
		if len(more.Items) == 0 || more.Items[0].Principal != last.Principal || more.Items[0].PathPattern != last.PathPattern {
			break
		}
		page.Items, page.Next = append(page.Items, more.Items[0]), more.Next
	}
	l := newListing(v, "grants", each(fold(page.Items), v.dress), page.Next)
	l.Add = v.offer(v.maySome(acl.Create, anyGrant), newGrantPath, "principal", filter.Principal)
	return l, err
}

func showGrants(v *visit) error {
	rules, err := v.rules(client.GrantFilter{})
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "grants", "Grants", rules)
}

func newGrantForm(v *visit) (form, error) {
	who, err := v.principalField("principal", "Who", false)
	pattern := field{
		Kind: codeField, Name: "path_pattern", Label: "Pattern", Example: "remote/builds/*",
		Hint: "A final * matches any rest. Any other * stays inside its segment. {self} stands for a user's id.",
	}
	if acl.Principal(v.param("principal")).Kind() == acl.KindRole {
		pattern.Example, pattern.Hint = "{scope}/*", pattern.Hint+" {scope} stands for the scope of each binding."
	}
	return form{Title: "Add a grant", Intro: "It holds on every replica as soon as it is saved.", Submit: "Add grant", Fields: []field{
		who, pattern,
		{Kind: checksField, Name: "capability", Label: "Capabilities", Hint: "None implies another.", Options: capabilityOptions, Values: []string{string(client.Read)}},
		{Kind: radioField, Name: "effect", Label: "Effect", Values: []string{string(client.Allow)}, Options: []option{
			{string(client.Allow), "Allow", "Give this access"},
			{string(client.Except), "Except", "Leave it out of their own wider grant"},
		}},
	}}, err
}

// chosenGrants returns spec once for each capability that is ticked.
func (v *visit) chosenGrants(spec client.GrantSpec) ([]client.GrantSpec, error) {
	chosen := slices.Compact(slices.Sorted(slices.Values(v.r.PostForm["capability"])))
	if len(chosen) == 0 {
		return nil, invalid("capability", "choose at least one")
	}
	return each(chosen, func(name string) client.GrantSpec {
		spec.Capability = client.Capability(name)
		return spec
	}), nil
}

func addGrant(v *visit) (string, error) {
	specs, err := v.chosenGrants(client.GrantSpec{Principal: v.posted("principal"), PathPattern: v.posted("path_pattern"), Effect: client.Effect(v.posted("effect"))})
	if err != nil {
		return "", err
	}
	changed, err := v.Manager.ChangeGrants(v.ctx, v.caller, client.GrantChanges{Add: specs})
	if err != nil || len(changed.Added) == 0 {
		return "", err
	}
	return v.backWith(grantsPath, strings.Join(each(changed.Added, func(g client.Grant) string { return g.ID }), ",")), nil
}

// namedGrant takes the query as it is: a pattern may end in a space.
func (v *visit) namedGrant() client.GrantSpec {
	return client.GrantSpec{Principal: v.query.Get("principal"), PathPattern: v.query.Get("path_pattern"), Effect: client.Effect(v.query.Get("effect"))}
}

func removeGrantForm(v *visit) (form, error) {
	spec, held := v.namedGrant(), strings.Split(v.param("held"), ",")
	f := form{
		Title: "Remove this grant?", Intro: "Requests that no other grant allows lose their access at once.", Submit: "Remove grant", Danger: true,
		Facts: []fact{{"Who", v.mention(spec.Principal).Label()}, {"Pattern", spec.PathPattern}},
		Fields: []field{{
			Kind: checksField, Name: "capability", Label: "Capabilities to remove", Values: held,
			Options: slices.DeleteFunc(slices.Clone(capabilityOptions), func(o option) bool { return !slices.Contains(held, o.Value) }),
		}},
	}
	if spec.Effect == client.Except {
		f.Title, f.Intro, f.Submit = "Remove this exception?", "This widens access: the grant around it will apply here too.", "Remove exception"
	}
	return f, nil
}

func removeGrant(v *visit) (string, error) {
	specs, err := v.chosenGrants(v.namedGrant())
	if err == nil {
		_, err = v.Manager.ChangeGrants(v.ctx, v.caller, client.GrantChanges{Remove: specs})
	}
	return "", err
}
