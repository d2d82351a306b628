// Package property_test holds a running server to the rules of access as docs/reference/access.md words them, over
// seeded random policies. It knows the server only as its clients do, and shares no code with acl.
package property_test

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// model is a policy as plain lists, all of which are scanned for each question.
type model struct {
	grants   []client.GrantSpec
	bindings []client.BindingSpec
	members  []membership
	disabled map[string]bool
}

type membership struct{ group, member string }

var builtinGrants = slices.Concat(
	specs("role:consumer", "read:{scope}/*", "read:{definition}"),
	specs("role:collaborator", "read,create,write:{scope}/*", "read:{definition}"),
	specs("role:owner", all+":{scope}/*", "read,write,delete:{definition}", all+":admin/grants/{scope}/*", all+":admin/grants/{definition}"),
	specs("role:creator", "create:{definition}"),
	specs("role:admin", all+":*", all+":admin/*"),
)

// person is whom a question is about.
type person struct {
	principal string
	reported  []string // groups from the identity provider
}

// self is a user's id, and empty for others.
func (p person) self() string {
	if id, isUser := strings.CutPrefix(p.principal, "user:"); isUser {
		return id
	}
	return ""
}

// principals leaves out anonymous.
func (m *model) principals(p person) []string {
	if p.principal == "anonymous" {
		return nil
	}
	list := []string{p.principal, "authenticated", "authenticated:service"}
	if p.self() != "" {
		list[2] = "authenticated:oidc"
	}
	for _, group := range p.reported {
		list = append(list, "group:"+group)
	}
	for _, in := range m.members {
		if in.member == p.principal {
			list = append(list, "group:"+in.group)
		}
	}
	return list
}

func (m *model) allows(p person, tokenScope []string, q client.Question) bool {
	return combine(m.principals(p), tokenScope, p.self(), q, func(principal string) bool { return m.gives(principal, p.self(), q) })
}

// combine allows what anonymous gives, and what another principal gives within the token's scope.
func combine(principals, tokenScope []string, self string, q client.Question, gives func(principal string) bool) bool {
	inScope := len(tokenScope) == 0 || decide(specs("", tokenScope...), self, q)
	return !inAuthAPI(q.Resource) && gives("anonymous") || inScope && slices.ContainsFunc(principals, gives)
}

// gives judges one principal alone: by its own grants, and by each role that it holds.
func (m *model) gives(principal, self string, q client.Question) bool {
	return decide(grantsOf(m.grants, principal), self, q) || m.throughRoles(principal, "", self, q, map[[2]string]bool{})
}

func (m *model) throughRoles(holder, outer, self string, q client.Question, tried map[[2]string]bool) bool {
	for _, b := range m.bindings {
		if b.Principal != holder || m.disabled[b.Role] || b.Scope != "" && !inside(b.Scope, self, q.Resource) {
			continue
		}
		role, scope := "role:"+b.Role, b.Scope
		if scope == "" {
			scope = outer
		}
		if tried[[2]string{role, scope}] {
			continue
		}
		tried[[2]string{role, scope}] = true
		grants := append(grantsOf(m.grants, role), grantsOf(builtinGrants, role)...)
		if decide(fillIn(grants, scope), self, q) || m.throughRoles(role, scope, self, q, tried) {
			return true
		}
	}
	return false
}

func grantsOf(grants []client.GrantSpec, principal string) (own []client.GrantSpec) {
	for _, g := range grants {
		if g.Principal == principal {
			own = append(own, g)
		}
	}
	return own
}

// definitionOf is empty for a namespace.
func definitionOf(scope string) string {
	if parts := strings.Split(scope, "/"); len(parts) == 2 {
		return "admin/" + parts[0] + "s/" + parts[1]
	}
	return ""
}

// inside reports whether a resource is in a scope's contents, is its definition, or is the grants on either.
func inside(scope, self, resource string) bool {
	resource = strings.TrimPrefix(resource, "admin/grants/")
	return matches(scope+"/*", self, resource) || definitionOf(scope) != "" && matches(definitionOf(scope), self, resource)
}

func fillIn(grants []client.GrantSpec, scope string) (filled []client.GrantSpec) {
	if scope == "" {
		return append(fillIn(grants, "remote/*"), fillIn(grants, "virtual/*")...)
	}
	for _, g := range grants {
		if strings.Contains(g.PathPattern, "{definition}") && definitionOf(scope) == "" {
			continue
		}
		if strings.HasSuffix(scope, "*") && strings.HasSuffix(g.PathPattern, "{scope}/*") {
			g.PathPattern = strings.TrimSuffix(g.PathPattern, "/*")
		}
		g.PathPattern = strings.ReplaceAll(strings.ReplaceAll(g.PathPattern, "{scope}", scope), "{definition}", definitionOf(scope))
		filled = append(filled, g)
	}
	return filled
}

// decide lets the most specific of the matching grants decide.
func decide(grants []client.GrantSpec, self string, q client.Question) bool {
	candidates := matching(grants, self, q)
	return len(candidates) > 0 && slices.MaxFunc(candidates, func(a, b client.GrantSpec) int {
		return slices.Compare(specificity(a, self), specificity(b, self))
	}).Effect != client.Except
}

func matching(grants []client.GrantSpec, self string, q client.Question) (found []client.GrantSpec) {
	for _, g := range grants {
		if g.Capability == q.Capability && (strings.HasPrefix(g.PathPattern, "admin/") || !inAuthAPI(q.Resource)) && matches(g.PathPattern, self, q.Resource) {
			found = append(found, g)
		}
	}
	return found
}

func specificity(g client.GrantSpec, self string) []int {
	segments, one := strings.Split(g.PathPattern, "/"), map[bool]int{true: 1}
	return []int{
		one[!strings.Contains(g.PathPattern, "*")],
		len(slices.DeleteFunc(slices.Clone(segments), func(s string) bool { return s == "*" })),
		len(segments),
		len(strings.ReplaceAll(strings.ReplaceAll(g.PathPattern, "*", ""), "{self}", self)),
		one[g.Effect == client.Except],
	}
}

func inAuthAPI(resource string) bool {
	return slices.ContainsFunc([]string{"admin/principals/", "admin/groups/", "admin/roles/", "admin/grants/", "admin/audit"}, func(prefix string) bool {
		return strings.HasPrefix(resource, prefix)
	})
}

var expressions sync.Map

func matches(pattern, self, resource string) bool {
	if strings.Contains(pattern, "{self}") && self == "" {
		return false
	}
	key := [2]string{pattern, self}
	expression, known := expressions.Load(key)
	if !known {
		tail := ""
		if body, ok := strings.CutSuffix(pattern, "/*"); ok {
			pattern, tail = body, "(/.*)?"
		} else if body, ok := strings.CutSuffix(pattern, "*"); ok {
			pattern, tail = body, ".*"
		}
		expression = regexp.MustCompile("^" + strings.NewReplacer(`\*`, "[^/]*", `\{self\}`, regexp.QuoteMeta(self)).Replace(regexp.QuoteMeta(pattern)) + tail + "$")
		expressions.Store(key, expression)
	}
	return expression.(*regexp.Regexp).MatchString(resource)
}
