package acl

import (
	"errors"
	"slices"
	"strings"
)

// Binding gives a role to a principal. Bindings compare with ==.
type Binding struct {
	Principal Principal    `json:"principal"`
	Role      Principal    `json:"role"`
	Scope     BindingScope `json:"scope,omitempty"`
}

// ID is derived from the binding's content, like [Grant.ID].
func (b Binding) ID() string { return contentID(string(b.Principal), string(b.Role), string(b.Scope)) }

func (b Binding) String() string {
	where := b.Scope.Describe(b.Principal)
	if b.Scope != Everywhere {
		where = "on " + where
	}
	return string(b.Principal) + ": " + b.Role.Name() + " " + where
}

// BindingScope is a repository, or a namespace inside one: remote/team, remote/hub/alice, virtual/all.
type BindingScope string

// Everywhere is the scope of a binding that applies to all remotes and virtuals or, if it is a role
// that holds it, wherever that role is held.
const Everywhere BindingScope = ""

// ParseBindingScope reads a scope, which may hold {self} but no wildcard.
func ParseBindingScope(text string) (BindingScope, error) {
	if text == "" {
		return Everywhere, nil
	}
	kind, name, _ := strings.Cut(text, "/")
	if kind != "remote" && kind != "virtual" || name == "" || strings.Contains(text, "*") {
		return "", withAdvice(errors.New("a scope is remote/NAME or virtual/NAME, or a path inside one, without a *"), likelyScope(text))
	}
	if _, err := parseAsWritten(text, false); err != nil {
		return "", withAdvice(err, likelyScope(text))
	}
	return BindingScope(text), nil
}

// Describe words the scope of one of holder's bindings for a list.
func (s BindingScope) Describe(holder Principal) string {
	switch {
	case s != Everywhere:
		return string(s)
	case holder.Kind() == KindRole:
		return "wherever " + holder.Name() + " is held"
	}
	return "everywhere"
}

// Contents is the pattern of everything in the scope. The scope must not be [Everywhere].
func (s BindingScope) Contents() Pattern { return compile(string(s) + "/*") }

// Definition is the resource of the repository's definition; a namespace has none.
func (s BindingScope) Definition() (string, bool) {
	kind, name, _ := strings.Cut(string(s), "/")
	return adminPrefix + kind + "s/" + name, s != Everywhere && !strings.Contains(name, "/")
}

// Kind is remote or virtual.
func (s BindingScope) Kind() string {
	kind, _, _ := strings.Cut(string(s), "/")
	return kind
}

// Within reports whether s is outer or a namespace inside it.
func (s BindingScope) Within(outer BindingScope) bool {
	return s == outer || strings.HasPrefix(string(s), string(outer)+"/")
}

// AndOuter returns s, the namespaces around it and its repository.
func (s BindingScope) AndOuter() []BindingScope {
	scopes := []BindingScope{s}
	for strings.Count(string(s), "/") > 1 {
		s = s[:strings.LastIndexByte(string(s), '/')]
		scopes = append(scopes, s)
	}
	return scopes
}

// Expand returns what a role's pattern stands for in a binding with this scope.
func (s BindingScope) Expand(p Pattern) []Pattern {
	if !p.UsesScope() {
		return []Pattern{p}
	}
	if s == Everywhere {
		return slices.Concat(BindingScope("remote/*").Expand(p), BindingScope("virtual/*").Expand(p))
	}
	definition, isRepository := s.Definition()
	if !isRepository && strings.Contains(p.text, DefinitionPlaceholder) {
		return nil
	}
	text := p.text
	if strings.HasSuffix(string(s), "*") && strings.HasSuffix(text, ScopePlaceholder+"/*") {
		text = strings.TrimSuffix(text, "/*") // remote/*, not remote/*/*
	}
	text = strings.ReplaceAll(text, ScopePlaceholder, string(s))
	return []Pattern{compile(strings.ReplaceAll(text, DefinitionPlaceholder, definition))}
}

// BuiltinRole is a role that every server has and nobody can change.
type BuiltinRole struct {
	Principal   Principal
	Description string
	Grants      []Grant
}

// The built-in roles.
const (
	RoleConsumer     Principal = "role:consumer"
	RoleCollaborator Principal = "role:collaborator"
	RoleOwner        Principal = "role:owner"
	RoleCreator      Principal = "role:creator"
	RoleAdmin        Principal = "role:admin"
)

// BuiltinRoles returns the built-in roles.
func BuiltinRoles() []BuiltinRole {
	const contents, definition = ScopePlaceholder + "/*", DefinitionPlaceholder
	role := func(p Principal, description string, rights map[string]Capabilities) BuiltinRole {
		r := BuiltinRole{Principal: p, Description: description}
		for text, capabilities := range rights {
			r.Grants = append(r.Grants, Grants(p, compile(text), capabilities, Allow)...)
		}
		SortGrants(r.Grants)
		return r
	}
	return []BuiltinRole{
		role(RoleConsumer, "View a repository and pull from it", map[string]Capabilities{
			contents: Capabilities(Read), definition: Capabilities(Read),
		}),
		role(RoleCollaborator, "Pull, push and replace", map[string]Capabilities{
			contents: Capabilities(Read | Create | Write), definition: Capabilities(Read),
		}),
		role(RoleOwner, "Pull, push, replace and delete, and manage access within the scope", map[string]Capabilities{
			contents: All, definition: Capabilities(Read | Write | Delete),
			grantsPrefix + contents: All, grantsPrefix + definition: All,
		}),
		role(RoleCreator, "Create remotes and virtuals", map[string]Capabilities{definition: Capabilities(Create)}),
		role(RoleAdmin, "Everything, the auth API included", map[string]Capabilities{"*": All, "admin/*": All}),
	}
}

// IsBuiltin reports whether p is a built-in role.
func (p Principal) IsBuiltin() bool {
	return p == RoleConsumer || p == RoleCollaborator || p == RoleOwner || p == RoleCreator || p == RoleAdmin
}
