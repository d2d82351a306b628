package acl

import (
	"slices"
	"strings"
)

// holds reports whether p, for the user self, matches all that r does. If r is a pattern's, that takes
// in the other spellings, so that nobody passes on more than they have.
func (p Pattern) holds(r Region, self string) bool {
	outer := p.shapeFor(self)
	if !outer.contains(r.shape) {
		return false
	}
	first, named := r.shape.namesFrom()
	if r.effect == "" || !named || len(outer.segments) <= first {
		return true
	}
	if r.effect == Except {
		// An exception is looked up without its user's id, so the escapes and dots in that do not count.
		return outer.holdsException(r.shape, first) &&
			(p.selfs == 0 || !strings.Contains(self, "%") && p.widest().holdsForms(r.shape, first))
	}
	outers := []shape{outer}
	if p.selfs == 0 {
		outers = outer.allowForms(first)
	}
	for _, form := range r.shape.allowForms(first) {
		if !slices.ContainsFunc(outers, func(o shape) bool { return o.contains(form) && p.holdsRespelt(o, form, first) }) {
			return false
		}
	}
	return true
}

// holdsRespelt reports whether outer, a form of p that contains inner, follows it into each spelling.
func (p Pattern) holdsRespelt(outer, inner shape, first int) bool {
	for i := first; i < len(outer.segments); i++ {
		out, in := outer.segments[i], inner.segments[i]
		file := i == len(inner.segments)-1 && inner.mayHoldPythonFile(first, i) && (in.star || versionAt(in.prefix) >= 0)
		if p.holdsSelfAt(i) && (file || inner.mayBeAnotherName(first, i)) ||
			file && !out.holdsFile(in) || inner.mayHoldName(first, i) && !out.holdsNormalised(in) {
			return false
		}
	}
	return true
}

// holdsException reports whether an exception on s would reach all that one on inner does.
func (s shape) holdsException(inner shape, first int) bool {
	if at, ok := inner.projectAt(); ok && len(s.segments) >= at {
		if its, named := s.projectAt(); !named || its != at {
			return false // the project's files lie outside
		}
	}
	return s.holdsForms(inner, first)
}

func (s shape) holdsForms(inner shape, first int) bool {
	outers := s.forms(first)
	for _, form := range inner.forms(first) {
		if !slices.ContainsFunc(outers, func(o shape) bool {
			return o.contains(form) && slices.EqualFunc(o.segments, form.segments[:len(o.segments)], segment.holdsNormalised)
		}) {
			return false
		}
	}
	return true
}

// holdsNormalised is false for a-*-b and a--b, which is a-b.
func (g segment) holdsNormalised(inner segment) bool {
	return g.fold(normalise).matches(inner.fold(normalise).example())
}

// holdsFile reports whether g, which contains inner, still does once [segment.forProjectFile] has
// respelt both. foo-* does not hold foo-bar-*, which is another project.
func (g segment) holdsFile(inner segment) bool {
	version := versionAt(inner.prefix)
	if !inner.star && len(g.suffix) > len(inner.prefix)-version {
		return false
	}
	return !strings.HasSuffix(g.prefix, "-") || g.prefix == inner.prefix || version >= 0 && version < len(g.prefix)
}

// allowForms returns s and, if an allow on it also holds decoded, that form.
func (s shape) allowForms(first int) []shape {
	if decoded, ok := s.unescaped(first); ok && s.keepsItsDepth() {
		return []shape{s, decoded}
	}
	return []shape{s}
}

// The folders that show what follows to be a package's name. Anywhere else it may as well be a user's
// or a team's, and jo.smith is not jo-smith.
var (
	indexFolders   = []segment{{prefix: "simple"}, {prefix: "+simple"}}
	pythonFolders  = append([]segment{{prefix: "packages"}}, indexFolders...)
	cratesFolders  = []segment{{prefix: "crates"}}
	packageFolders = append([]segment{{suffix: "flatcontainer", star: true}, {prefix: "flat2"}, {prefix: "v3"}, {prefix: "providers"}}, cratesFolders...)
)

// mayBeIn reports whether a segment of s from one index up to another can be one of the folders.
func (s shape) mayBeIn(folders []segment, from, to int) bool {
	return slices.ContainsFunc(s.segments[from:to], func(seg segment) bool { return slices.ContainsFunc(folders, seg.overlaps) })
}

// mayHoldName reports whether an allow can be respelt at segment i for being in a folder of packages.
// A repository may be that folder, though not by being called pypi, as so many are.
func (s shape) mayHoldName(first, i int) bool {
	return s.mayBeIn(packageFolders, first-1, i) || s.mayBeIn(indexFolders, i-1, i) || i > first && s.segments[i-1].matches("pypi")
}

func (s shape) mayHoldPythonFile(first, i int) bool { return s.mayBeIn(pythonFolders, first-1, i) }

// mayBeAnotherName reports whether an allow on s can match another name at segment i, other than as go
// escapes its capitals.
func (s shape) mayBeAnotherName(first, i int) bool {
	seg := s.segments[i]
	short := func(at int) bool { return at >= first && len(s.segments[at].prefix)+len(s.segments[at].suffix) <= 2 }
	inCrateIndex := short(i) || short(i-1) && short(i-2)
	return strings.Contains(seg.example(), "!") || s.mayBeIn(cratesFolders, first-1, i) ||
		(inCrateIndex || s.mayHoldName(first, i)) && (seg.fold(squash) != seg)
}
