package acl

import (
	"errors"
	"fmt"
	"strings"
)

// MaxResourceLength is the longest resource, in bytes.
const MaxResourceLength = 4096

// The resources of the auth API.
const (
	adminPrefix      = "admin/"
	principalsPrefix = "admin/principals/"
	groupsPrefix     = "admin/groups/"
	rolesPrefix      = "admin/roles/"
	grantsPrefix     = "admin/grants/"

	// AuditResource governs the audit trail and the traffic summary.
	AuditResource = "admin/audit"
)

var guardedAreas = [...]string{"principals", "groups", "roles", "grants", "audit"}

// CleanResource drops empty and . segments from a resource that someone typed, decodes one that was
// copied from a package client's URL, and refuses one that no request can name.
func CleanResource(text string) (string, error) {
	if len(text) > MaxResourceLength {
		return "", fmt.Errorf("a resource is at most %d bytes long", MaxResourceLength)
	}
	if text = unescapePackagePath(text); !printable(text) || strings.Contains(text, `\`) {
		return "", errors.New("a resource is UTF-8 without control characters or backslashes")
	}
	var kept []string
	for seg := range strings.SplitSeq(text, "/") {
		if seg == ".." {
			return "", errors.New("a resource has no .. segment")
		}
		if seg != "" && seg != "." {
			kept = append(kept, seg)
		}
	}
	if len(kept) == 0 {
		return "", errors.New("a resource is a path such as remote/hub/library/alpine")
	}
	return strings.Join(kept, "/"), nil
}

// AdminResource is the resource that governs an account, user, group or role.
func (p Principal) AdminResource() string {
	switch p.Kind() {
	case KindGroup:
		return groupsPrefix + p.Name()
	case KindRole:
		return rolesPrefix + p.Name()
	default:
		return principalsPrefix + string(p)
	}
}

// guarded reports whether resource belongs to the auth API. Only patterns that literally begin
// admin/ reach those, and nothing that comes through anonymous.
func guarded(resource string) bool {
	rest, ok := strings.CutPrefix(resource, adminPrefix)
	if !ok {
		return false
	}
	name, _, _ := strings.Cut(rest, "/")
	return segment{prefix: name}.namesGuardedArea()
}

// guarded reports whether a literal admin/ leads s into the auth API.
func (s shape) guarded() bool {
	if len(s.segments) == 0 || s.segments[0] != (segment{prefix: "admin"}) {
		return false
	}
	if len(s.segments) == 1 {
		return s.rest
	}
	return s.segments[1].namesGuardedArea()
}

func (g segment) namesGuardedArea() bool {
	for _, area := range &guardedAreas {
		if g.matches(area) {
			return true
		}
	}
	return false
}

// IsAdmin reports whether p literally begins admin/, as a pattern must to reach the auth API.
func (p Pattern) IsAdmin() bool { return strings.HasPrefix(p.text, adminPrefix) }

// Region is a set of resources that a caller may need access to as a whole.
type Region struct {
	shape shape
	text  string
	// effect is set if it is a pattern's, and so takes in the other spellings that such a grant holds for.
	effect Effect
}

// Exactly is the region of one resource. Every character of it is literal.
func Exactly(resource string) Region {
	r := Region{text: resource}
	for name := range strings.SplitSeq(resource, "/") {
		r.shape.segments = append(r.shape.segments, segment{prefix: name})
	}
	return r
}

// Subtree is the region of a resource and all below it, resource/*. Every character of resource is literal.
func Subtree(resource string) Region {
	r := Exactly(resource)
	r.shape.rest, r.text = true, resource+"/*"
	return r
}

// Prefixed is the region of all resources that begin with the literal text prefix.
func Prefixed(prefix string) Region {
	if parent, ok := strings.CutSuffix(prefix, "/"); ok {
		return Subtree(parent)
	}
	r := Exactly(prefix)
	r.shape.segments[len(r.shape.segments)-1].star = true
	r.shape.rest, r.text = true, prefix+"*"
	return r
}

// Region is everything that p can match, for any user.
func (p Pattern) Region() Region { return p.RegionAs(Allow) }

// RegionAs is [Pattern.Region] for a grant with this effect. An exception holds for more spellings.
func (p Pattern) RegionAs(effect Effect) Region { return Region{p.widest(), p.text, effect} }

func (r Region) String() string { return r.text }

// Repository returns the one repository that p is about: its contents, its definition, or the
// grants on either.
func (p Pattern) Repository() (BindingScope, bool) {
	text := p.text
	for strings.HasPrefix(text, grantsPrefix) {
		text = text[len(grantsPrefix):]
	}
	for _, kind := range []string{"remote", "virtual"} {
		for _, prefix := range []string{kind + "/", adminPrefix + kind + "s/"} {
			if rest, ok := strings.CutPrefix(text, prefix); ok {
				name, _, _ := strings.Cut(rest, "/")
				return BindingScope(kind + "/" + name), !strings.ContainsAny(name, "*{")
			}
		}
	}
	return "", false
}
