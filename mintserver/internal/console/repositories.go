package console

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

// ownScopes returns the repositories and namespaces whose grants the viewer was given by name.
func (v *visit) ownScopes() []acl.BindingScope {
	var scopes []acl.BindingScope
	for _, g := range v.caller.Grants() {
		text, delegated := strings.CutPrefix(g.Pattern.String(), "admin/grants/")
		text, whole := strings.CutSuffix(text, "/*")
		if !delegated || !whole {
			continue
		}
		scope, err := acl.ParseBindingScope(strings.ReplaceAll(text, acl.SelfPlaceholder, v.caller.Principal.Name()))
		if err == nil && scope != acl.Everywhere && v.mayBind("", scope, acl.Read) {
			scopes = append(scopes, scope)
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// rulesMentioning returns all the rules in which a text occurs.
func (v *visit) rulesMentioning(text string) ([]rule, error) {
	grants, err := collect(text, func(w manage.Window) (client.Page[client.Grant], error) {
		return v.Manager.Grants(v.ctx, v.caller, client.GrantFilter{}, w)
	})
	return fold(grants), err
}

// repository returns the one repository that a rule is about.
func (r rule) repository() (acl.BindingScope, bool) {
	pattern, err := acl.ParsePattern(r.Pattern)
	if err != nil {
		return "", false
	}
	return pattern.Repository()
}

type repositoryRow struct {
	Name            acl.BindingScope
	Owners          []mention
	Bindings, Rules int
}

// showRepositories lists those that the policy names. The server keeps no list of what exists upstream.
func showRepositories(v *visit) error {
	search := v.param(searchParam)
	bindings, err := collect("", func(w manage.Window) (client.Page[client.Binding], error) {
		return v.Manager.Bindings(v.ctx, v.caller, client.BindingFilter{}, w)
	})
	if err != nil {
		return err
	}
	rules, err := v.rulesMentioning("")
	if err != nil {
		return err
	}
	rows := slices.DeleteFunc(tally(v, bindings, rules), func(r *repositoryRow) bool {
		found := holds(search, string(r.Name)) || slices.ContainsFunc(r.Owners, func(m mention) bool { return m.holds(search) })
		return r.Name == acl.Everywhere || !found || !v.mayBind("", r.Name, acl.Read)
	})
	l := cut(v, "after", rows, func(r *repositoryRow) repositoryRow { return *r })
	l.Add = v.offer(v.maySome(acl.Create, anyGrant), newBindingPath)
	return render(v, http.StatusOK, "repositories", "Repositories", l)
}

func tally(v *visit, bindings []client.Binding, rules []rule) []*repositoryRow {
	rows := map[acl.BindingScope]*repositoryRow{}
	row := func(name acl.BindingScope) *repositoryRow {
		rows[name] = cmp.Or(rows[name], &repositoryRow{Name: name})
		return rows[name]
	}
	for _, scope := range v.ownScopes() {
		row(scope)
	}
	for _, b := range bindings {
		r := row(acl.BindingScope(b.Scope))
		if r.Bindings++; b.Role == acl.RoleOwner.Name() && strings.Contains(b.Scope, acl.SelfPlaceholder) { // each person's own, so no name gives it
			r.Owners = append(r.Owners, v.mention(b.Principal))
		}
	}
	for _, r := range rules {
		if name, ok := r.repository(); ok {
			row(name).Rules++
		}
	}
	for scope, owners := range manage.Owners(v.caller) {
		r := row(scope)
		r.Owners = append(r.Owners, each(owners, func(p acl.Principal) mention { return v.mention(string(p)) })...)
		slices.SortFunc(r.Owners, compareMentions)
	}
	return slices.SortedFunc(maps.Values(rows), func(a, b *repositoryRow) int { return cmp.Compare(a.Name, b.Name) })
}

type repositoryPage struct {
	Name     acl.BindingScope
	Open     exposure
	Can      string // the capabilities that Reach is about, or empty for all
	Tabs     []tab
	Reach    listing[reachRow]
	Problem  string // why there is no telling who has access
	Bindings listing[bindingRow]
	Rules    listing[rule]
}

func showRepository(v *visit) error {
	scope, err := acl.ParseBindingScope(v.param("name"))
	if err != nil || scope == acl.Everywhere {
		return invalid("name", "must be a repository such as remote/team, or a namespace in one")
	}
	page, contents := repositoryPage{Name: scope}, scope.Contents().String()
	page.Can = v.param("can")
	for _, t := range [][2]string{{"Everyone", ""}, {"Who can read", "read"}, {"Who can publish", "create,write"}, {"Who can delete", "delete"}} {
		page.Tabs = append(page.Tabs, tab{t[0], v.here("can", t[1], "reach", "", addedParam, "") + "#reach", t[1] == page.Can})
	}
	if page.Open, err = exposureOf(v, contents); err == nil {
		page.Reach, err = reach(v, contents, page.Can)
	}
	if client.HasCode(err, client.CodeTooLarge) { // the page is still needed, to remove some
		page.Problem = "There are too many grants and exceptions here to work out who has access."
	} else if err != nil {
		return err
	}
	if page.Bindings, err = v.bindings(client.BindingFilter{Scope: string(scope)}); err != nil {
		return err
	}
	rules, err := v.rulesMentioning(strings.TrimPrefix(string(scope), scope.Kind()))
	if err != nil {
		return err
	}
	search := v.param(searchParam)
	page.Rules = cut(v, "grants", slices.DeleteFunc(rules, func(r rule) bool {
		name, _ := r.repository()
		elsewhere := name != scope && !acl.BindingScope(strings.TrimPrefix(r.Pattern, "admin/grants/")).Within(scope)
		return elsewhere || search != "" && !v.mention(r.Who.Text).holds(search, r.Pattern)
	}), v.dress)
	page.Rules.Add = v.offer(v.mayBind("", scope, acl.Create), newGrantPath, "path_pattern", contents)
	return render(v, http.StatusOK, "repository", string(scope), page)
}
