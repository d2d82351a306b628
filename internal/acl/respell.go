package acl

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

// squash leaves of a name what all its spellings have in common. It only finds candidates.
func squash(name string) string {
	return strings.Map(func(c rune) rune {
		if c == '!' || c == '-' || c == '_' || c == '.' {
			return -1
		}
		return unicode.ToLower(c)
	}, name)
}

func (g segment) fold(fold func(string) string) segment {
	return segment{fold(g.prefix), fold(g.suffix), g.star}
}

// fold folds the segments from first on, and reports whether that changed any.
func (s shape) fold(first int, fold func(string) string) (_ shape, changed bool) {
	for i := first; i < len(s.segments); i++ {
		if seg := s.segments[i].fold(fold); seg != s.segments[i] {
			if !changed {
				s.segments, changed = slices.Clone(s.segments), true
			}
			s.segments[i] = seg
		}
	}
	return s, changed
}

// splitAt makes several segments of each that holds the separator, from first up to end.
func (s shape) splitAt(separator string, first, end int) shape {
	segments := slices.Clone(s.segments[:first])
	for _, seg := range s.segments[first:end] {
		for name := range strings.SplitSeq(seg.prefix, separator) {
			segments = append(segments, segment{prefix: name})
		}
		if seg.star {
			names := strings.Split(seg.suffix, separator)
			segments[len(segments)-1].star, segments[len(segments)-1].suffix = true, names[0]
			for _, name := range names[1:] {
				segments = append(segments, segment{prefix: name})
			}
		}
	}
	return shape{append(segments, s.segments[end:]...), s.rest}
}

// unescaped reads s as a copy of a URL: @scope%2fname, %21acme, 1.0%2Bbuild.
func (s shape) unescaped(first int) (shape, bool) {
	decoded, changed := s.fold(first, percent.Decode)
	if !changed {
		return s, false
	}
	return decoded.splitAt("/", first, len(s.segments)), true
}

// keepsItsDepth reports whether decoding s moves no segment to another depth, where whoever could
// write s may have had no say. Only npm's scope may hold a slash, and only at the end.
func (s shape) keepsItsDepth() bool {
	for i, seg := range s.segments {
		decoded := seg.fold(percent.Decode)
		slashes := strings.Count(decoded.prefix+decoded.suffix, "/")
		if slashes > 1 || slashes == 1 && (i < len(s.segments)-1 || !isNPMScope(decoded.prefix)) {
			return false
		}
	}
	return true
}

// groupAsFolders reads the segment at first as a Maven group: com.acme is kept in com/acme.
func (s shape) groupAsFolders(first int) (shape, bool) {
	if first >= len(s.segments) || !strings.Contains(s.segments[first].prefix, ".") || first == len(s.segments)-1 && !s.rest {
		return s, false
	}
	return s.splitAt(".", first, first+1), true
}

// forms returns s and the other paths that it may have been meant for.
func (s shape) forms(first int) []shape {
	forms := []shape{s}
	if decoded, ok := s.unescaped(first); ok {
		forms = append(forms, decoded)
	}
	if folders, ok := s.groupAsFolders(first); ok {
		forms = append(forms, folders)
	}
	return forms
}

// weight is the part of a pattern's rank that changes with its spelling.
func (s shape) weight() (w rank) {
	for _, seg := range s.segments {
		w += rankSegment + rank(utf8.RuneCountInString(seg.prefix)) + rank(utf8.RuneCountInString(seg.suffix)) //nolint:gosec // a count is not negative
		if seg != (segment{star: true}) {
			w += rankNamed
		}
	}
	return w
}

// namesFrom is the index of the first segment of s that can be a package's name, also in the right
// to manage grants on one. ok is false if s is about no repository's contents.
func (s shape) namesFrom() (first int, ok bool) {
	for len(s.segments) > first+1 && s.segments[first] == (segment{prefix: "admin"}) && s.segments[first+1].matches("grants") {
		first += 2
	}
	return first + firstName, len(s.segments) > first+firstName && (s.segments[first].matches("remote") || s.segments[first].matches("virtual"))
}

// otherKeys returns where in [ruleSet.respelt] a pattern is kept. One that squashing leaves as it is
// needs no second place.
func (s shape) otherKeys() (keys []shape) {
	if first, ok := s.namesFrom(); !ok || first != firstName {
		return nil
	}
	for i, form := range s.forms(firstName) {
		if key, changed := form.fold(firstName, squash); changed || i > 0 {
			keys = append(keys, key)
		}
	}
	return keys
}

// decidingRespelt returns the grant that decides once other spellings count. literal decides without them.
func (r *ruleSet) decidingRespelt(literal *Grant, resource string, c Capability, self string) *Grant {
	p, ok := readPackagePath(resource, r.escapedExcepts > 0)
	if !ok {
		return literal
	}
	best, bestRank := literal, rank(0)
	if literal != nil {
		bestRank = literal.rankFor(self)
	}
	consider := func(g *Grant, its rank) {
		if best == nil || its > bestRank || its == bestRank && g.Effect == Except && best.Effect == Allow {
			best, bestRank = g, its
		}
	}
	key := slices.Clone(p.segments)
	for i := firstName; i < len(key); i++ {
		key[i] = squash(key[i])
	}
	for _, root := range [...]*node{&r.root, &r.respelt} {
		root.walk(strings.Join(key, "/"), true, func(g *Grant) {
			if !g.counts(c, self, false) || g.Pattern.Matches(resource, self) {
				return
			}
			if its, ok := p.match(g, self); ok {
				consider(g, its)
			}
		})
	}
	// pip takes a file's address from a lock file as readily as from the project's page.
	if page, ok := p.indexPage(); ok && c == Read && len(r.excepts) > 0 {
		if g := r.deciding(page, c, self, false); g != nil && g.Effect == Except {
			if at, ok := g.Pattern.shapeFor(self).projectAt(); ok && at == strings.Count(page, "/") {
				consider(g, g.rankFor(self))
			}
		}
	}
	return best
}

// projectAt finds the segment, the last, by which s names projects in a Python index.
func (s shape) projectAt() (int, bool) {
	at := len(s.segments) - 1
	return at, at > firstName && s.segments[at-1] == segment{prefix: "simple"} && s.segments[at] != segment{star: true}
}

var folds = [...]func(string) string{escapeCapitals, strings.ToLower, foldCrate, normalise}

// meetsRespelt reports whether an exception may take part of target in another spelling, and by how
// much its rank may then gain on that of allow. A region does not show its ecosystem, so each is tried.
func meetsRespelt(except shape, r Region, allow shape, c Capability) (gain int64, meets bool) {
	target := r.shape
	first, ok := target.namesFrom()
	if !ok || len(except.segments) <= first || !(shape{except.segments[:first], true}).overlaps(target) {
		return 0, false
	}
	note := func(by rank) {
		if signed := int64(by); !meets || signed > gain { //nolint:gosec // a difference, which may have wrapped round
			gain, meets = signed, true
		}
	}
	holes := except.forms(first)
	if at, ok := except.projectAt(); ok && (c == Read || first > firstName) {
		folders := []segment{{prefix: "packages"}, except.segments[at]}
		if last := target.segments[len(target.segments)-1]; len(target.segments) == at && (last.star || versionAt(last.prefix) >= 0) {
			folders = append(folders, segment{prefix: except.segments[at].prefix, star: true}) // a file beside the index
		}
		for _, folder := range folders {
			files := shape{append(slices.Clone(except.segments[:at-1]), folder), true}
			if _, holdsFiles := meetsRespelt(files, r, allow, 0); holdsFiles {
				note(0)
			}
		}
	}
	regions := []shape{target}
	switch r.effect {
	case Allow:
		regions = target.allowForms(first)
	case Except:
		regions = target.forms(first)
	}
	allows := []shape{allow}
	if len(allow.segments) > first {
		allows = allow.allowForms(first)
	}
	for _, form := range regions {
		for _, fold := range folds {
			region, _ := form.fold(first, fold)
			for _, hole := range holes {
				if hole, _ = hole.fold(first, fold); hole.overlaps(region) {
					for _, form := range allows {
						foldedAllow, _ := form.fold(first, fold)
						note(hole.weight() + hole.stretch(first, foldedAllow) - except.weight() - (foldedAllow.weight() - allow.weight()))
					}
				}
			}
		}
	}
	return gain, meets
}

// stretch is the most that an exception gains on allow when a request writes a-b as a---b.
func (s shape) stretch(first int, allow shape) rank {
	for i := first; i < len(s.segments); i++ {
		if seg := s.segments[i]; !seg.star && strings.Contains(seg.prefix, "-") && (i >= len(allow.segments) || allow.segments[i].star) {
			return MaxResourceLength
		}
	}
	return 0
}

// overrulesRespelt reports whether the exception g takes part of target from allow only by another
// spelling. No other allow is asked to fill that hole.
func (g *Grant) overrulesRespelt(allow *Grant, target Region, self string) bool {
	hole := g.Pattern.shapeFor(self)
	if hole.overlaps(target.shape) && g.beats(allow, self) {
		return false
	}
	gain, meets := meetsRespelt(hole, target, allow.Pattern.shapeFor(self), g.Capability)
	return meets && int64(g.rankFor(self))+gain >= int64(allow.rankFor(self)) //nolint:gosec // a rank has 57 bits
}
