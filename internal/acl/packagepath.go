package acl

import (
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

// packagePath is a resource as package clients and their servers read it. It matches the patterns that
// name the same package in another spelling.
type packagePath struct {
	segments []string
	readings []reading
	// groupEnd is the index after a Maven group's folders, or 0.
	groupEnd  int
	sureGroup bool
	npm       bool
}

// readPackagePath reports whether resource has the form of some ecosystem's path. If not, it does not
// allocate, unless always asks for the result anyway.
func readPackagePath(resource string, always bool) (*packagePath, bool) {
	if !strings.HasPrefix(resource, "remote/") && !strings.HasPrefix(resource, "virtual/") {
		return nil, false
	}
	segments := make([]string, 0, 16)
	for name := range strings.SplitSeq(resource, "/") {
		segments = append(segments, name)
	}
	if len(segments) <= firstName {
		return nil, false
	}
	readings := appendReadings(make([]reading, 0, 2), segments)
	groupEnd, sureGroup := mavenGroupEnd(segments)
	npm := slices.ContainsFunc(segments[firstName:], isNPMScope)
	if len(readings) == 0 && groupEnd <= firstName && !npm && !always {
		return nil, false
	}
	return &packagePath{append([]string(nil), segments...), append([]reading(nil), readings...), groupEnd, sureGroup, npm}, true
}

// unescapePackagePath decodes a resource that was copied from a package client's URL, such as npm's
// @scope%2fname. Any other keeps its % signs, which a file's name may hold.
func unescapePackagePath(resource string) string {
	parts := strings.SplitN(resource, "/", firstName+1)
	if len(parts) <= firstName || !strings.Contains(parts[firstName], "%") {
		return resource
	}
	parts[firstName] = percent.Decode(parts[firstName])
	decoded := strings.Join(parts, "/")
	if p, ok := readPackagePath(decoded, false); ok && p.sure() && !strings.Contains(decoded, "%") {
		return decoded
	}
	return resource
}

func (p *packagePath) sure() bool {
	return p.npm || p.sureGroup || slices.ContainsFunc(p.readings, func(r reading) bool { return r.sure })
}

// match reports whether g names p in some spelling, and how specific g is when spelt as p is. Thus
// neither Acme nor !acme beats the other.
func (p *packagePath) match(g *Grant, self string) (best rank, found bool) {
	best, found = p.matchPattern(g, self)
	if !found || g.cutFrom == nil {
		return best, found
	}
	// What a scope has cut out of an allow reaches no further than the whole, and ranks as that does.
	if whole, ok := p.matchPattern(&Grant{Pattern: *g.cutFrom, Capability: g.Capability, Effect: g.Effect}, self); ok {
		return whole, true
	}
	return best, g.Effect == Except
}

func (p *packagePath) matchPattern(g *Grant, self string) (best rank, found bool) {
	written := g.Pattern.shapeFor(self)
	allow := g.Effect == Allow
	try := func(s shape, r reading) {
		if respelt, ok := p.respell(s, r, g, self); ok {
			best, found = max(best, g.rankFor(self)+respelt.weight()-written.weight()), true
		}
	}
	forms := []shape{written}
	// What {self} stands for is no spelling of anything: alice and Alice are two users.
	rewritable := !allow || g.Pattern.selfs == 0 && !g.asWritten
	if decoded, ok := written.unescaped(firstName); ok && rewritable && (!allow || p.sure() && written.keepsItsDepth()) {
		forms = append(forms, decoded)
	}
	for _, s := range forms {
		try(s, reading{})
		for _, r := range p.readings {
			if !allow || r.sure && (r.oneToOne || g.Capability == Read) {
				try(s, r)
			}
		}
	}
	// No client sends a group with dots, so jo.smith/* must not open jo/smith.
	if folders, ok := written.groupAsFolders(firstName); ok && !allow && firstName+1+len(folders.segments)-len(written.segments) <= p.groupEnd {
		try(folders, reading{})
	}
	return best, found
}

// respell returns s as it would have to be written to match p literally.
func (p *packagePath) respell(s shape, r reading, g *Grant, self string) (shape, bool) {
	if len(s.segments) > len(p.segments) || !s.rest && len(s.segments) < len(p.segments) {
		return s, false
	}
	s.segments = slices.Clone(s.segments)
	for i, seg := range s.segments {
		name, ok := p.segments[i], false
		switch {
		case seg.matches(name):
			continue
		case i < r.from || i >= r.to, g.Effect == Allow && !p.allowFollows(r, i, g.namesUserAt(i, self), self):
		case g.Effect == Allow && r.project != "" && i == len(p.segments)-1:
			seg, ok = seg.forProjectFile(r.project, name)
		default:
			seg = seg.fold(r.fold)
			ok = seg.matches(r.fold(name))
		}
		if !ok {
			return s, false
		}
		if s.segments[i] = seg; !seg.star {
			s.segments[i].prefix = name
		}
	}
	return s, true
}

// allowFollows reports whether an allow may be respelt at segment i. Where that holds the id of the
// user self, only go's escaping is sure to make no other user's of it.
func (p *packagePath) allowFollows(r reading, i int, user bool, self string) bool {
	if user {
		return r.oneToOne && !strings.Contains(self, "!")
	}
	if r.anywhere {
		return true
	}
	path := Exactly(strings.Join(p.segments[:i], "/")).shape
	if r.project != "" && i == len(p.segments)-1 {
		return path.mayHoldPythonFile(firstName, i)
	}
	return path.mayHoldName(firstName, i)
}

func (g *Grant) namesUserAt(i int, self string) bool {
	return g.Pattern.holdsSelfAt(i) || g.asWritten && strings.Contains(strings.Split(g.Pattern.text, "/")[i], self)
}

func (p Pattern) holdsSelfAt(i int) bool {
	return p.selfs > 0 && strings.Contains(strings.Split(p.text, "/")[i], SelfPlaceholder)
}

// forProjectFile respells only the project in a file's name. A dash ends the project's name there,
// so an allow on foo-* does not reach foo_bar-1.0.
func (g segment) forProjectFile(project, file string) (segment, bool) {
	want := normalise(project)
	for end := range len(g.prefix) + 1 {
		if end < len(g.prefix) && g.prefix[end] != '-' {
			continue
		}
		got := normalise(g.prefix[:end])
		if got == want {
			g.prefix = project + g.prefix[end:]
			return g, g.matches(file)
		}
		if !strings.HasPrefix(want, got) || end == versionAt(g.prefix) {
			return g, false
		}
	}
	return g, g.star && !strings.HasSuffix(g.prefix, "-") && strings.HasSuffix(file[len(project):], g.suffix)
}

// indexPage is the resource of the page that lists p, if p is a Python distribution's file that is
// kept apart from it.
func (p *packagePath) indexPage() (string, bool) {
	for _, r := range p.readings {
		if r.project == "" || slices.ContainsFunc(p.segments[firstName:], isIndexFolder) {
			continue
		}
		root := r.from
		if at := slices.Index(p.segments[firstName:], "packages"); at >= 0 {
			root = firstName + at
		}
		return strings.Join(p.segments[:root], "/") + "/simple/" + normalise(r.project), true
	}
	return "", false
}
