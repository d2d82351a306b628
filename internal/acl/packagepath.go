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
	written := g.Pattern.shapeFor(self)
	allow := g.Effect == Allow
	try := func(s shape, r reading) {
		if respelt, ok := p.respell(s, r, g); ok {
			best, found = max(best, g.rankFor(self)+respelt.weight()-written.weight()), true
		}
	}
	forms := []shape{written}
	// What {self} stands for is no spelling of anything: alice and Alice are two users.
	rewritable := !allow || g.Pattern.selfs == 0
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
	if folders, ok := written.groupAsFolders(firstName); ok && rewritable {
		end := firstName + 1 + len(folders.segments) - len(written.segments)
		family := written.segments[firstName].star
		if end <= p.groupEnd && !allow || p.sureGroup && g.Capability == Read && (end == p.groupEnd || family && end < p.groupEnd) {
			try(folders, reading{})
		}
	}
	return best, found
}

// respell returns s as it would have to be written to match p literally.
func (p *packagePath) respell(s shape, r reading, g *Grant) (shape, bool) {
	if len(s.segments) > len(p.segments) || !s.rest && len(s.segments) < len(p.segments) {
		return s, false
	}
	s.segments = slices.Clone(s.segments)
	for i, seg := range s.segments {
		name, ok := p.segments[i], false
		switch {
		case seg.matches(name):
			continue
		case i < r.from || i >= r.to, g.Effect == Allow && g.Pattern.holdsSelfAt(i):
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
		if !strings.HasPrefix(want, got) {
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
