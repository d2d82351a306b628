package acl

import (
	"slices"
	"strings"
)

// area is a part of what lies inside a scope. Its segments may hold {self}, but no wildcard.
type area struct {
	segments []string
	subtree  bool // also all below it
	guarded  bool // part of the auth API
}

// areas returns all that lies inside a scope: its contents, a repository's definition, and the
// grants on either.
func (s BindingScope) areas() []area {
	if s == Everywhere {
		return nil
	}
	both := func(resource string, subtree bool) []area {
		return []area{{strings.Split(resource, "/"), subtree, false}, {strings.Split(grantsPrefix+resource, "/"), subtree, true}}
	}
	areas := both(string(s), true)
	if definition, ok := s.Definition(); ok {
		areas = append(areas, both(definition, false)...)
	}
	return areas
}

// viewer is whom scopes and patterns are compared for. remote/hub/{self} and remote/hub/alice are
// the same place for alice, and have nothing in common for anyone else.
type viewer struct {
	self      string // a user's id, or empty
	anyone    bool   // instead: whichever user makes them meet
	consulted bool   // whether an answer has depended on the viewer
}

// meet returns a scope's segment, name, if a pattern's or another scope's segment matches it.
func (v *viewer) meet(template, name string) (string, bool) {
	if template == name || template == "*" {
		return name, true
	}
	if !strings.Contains(template, SelfPlaceholder) && !strings.Contains(name, SelfPlaceholder) {
		return name, matchSegment(template, name, "")
	}
	v.consulted = true
	meets := v.anyone || v.self != "" && !strings.Contains(v.self, "/") &&
		matchSegment(template, strings.ReplaceAll(name, SelfPlaceholder, v.self), v.self)
	if !strings.ContainsAny(template, "*{") {
		return template, meets
	}
	return name, meets
}

// common returns the narrower of two scopes, if one lies inside the other. inner is not [Everywhere].
func (v *viewer) common(outer, inner BindingScope) (BindingScope, bool) {
	if outer == Everywhere {
		return inner, true
	}
	short, long := strings.Split(string(outer), "/"), strings.Split(string(inner), "/")
	if len(short) > len(long) {
		short, long = long, short
	}
	for i := range short {
		var meets bool
		if long[i], meets = v.meet(short[i], long[i]); !meets {
			return "", false
		}
	}
	return BindingScope(strings.Join(long, "/")), true
}

// confine appends the parts of g that lie in the areas. They keep the specificity that g has, so
// that inside a scope a role's grants decide among themselves as they would without it.
func (v *viewer) confine(grants []Grant, g Grant, areas []area) []Grant {
	whole := g.Pattern
	segments := strings.Split(whole.text, "/")
	for _, a := range areas {
		if a.guarded && !whole.IsAdmin() {
			continue
		}
		text, meets := v.cut(segments, a)
		if g.Effect == Except && v.meetsRespelt(g, a) {
			// Left whole, it still bears only on what this binding allows.
			grants = append(grants, g)
		} else if meets {
			part := g
			if text != whole.text {
				part.Pattern, part.cutFrom = compile(text), &whole
			}
			grants = append(grants, part)
		}
	}
	return grants
}

// meetsRespelt reports whether an exception names part of a namespace in another spelling.
func (v *viewer) meetsRespelt(except Grant, a area) bool {
	contents := compile(strings.Join(a.segments, "/") + "/*")
	hole, inside := except.Pattern.widest(), contents.widest()
	if v.self != "" {
		hole, inside = except.Pattern.shapeFor(v.self), contents.shapeFor(v.self)
	}
	_, meets := meetsRespelt(hole, Region{shape: inside, effect: Allow}, shape{}, except.Capability)
	return meets && (!hole.overlaps(inside) || strings.Contains(inside.example()+except.Pattern.text, "%"))
}

// cut returns the pattern of what a pattern, given by its segments, matches in a.
func (v *viewer) cut(pattern []string, a area) (string, bool) {
	segments, last := slices.Clone(a.segments), len(pattern)-1
	open := strings.HasSuffix(pattern[last], "*")
	for i := range min(len(segments), len(pattern)) {
		var meets bool
		if segments[i], meets = v.meet(pattern[i], segments[i]); !meets {
			return "", false
		}
	}
	var below []string
	switch {
	case len(pattern) > len(segments):
		below = pattern[len(segments):]
	case open:
		below = []string{"*"}
	case len(pattern) < len(segments):
		return "", false
	}
	if !a.subtree {
		return strings.Join(segments, "/"), len(below) == 0 || slices.Equal(below, []string{"*"})
	}
	return strings.Join(append(segments, below...), "/"), true
}
