package acl

import (
	"slices"
	"strings"
)

// shape is a pattern taken apart for comparison with other patterns. The final * is the rest flag,
// so a/* is [a] and the rest, and a/b* is [a, b*] and the rest.
type shape struct {
	segments []segment
	rest     bool
}

// segment is the literal prefix, or with star anything from prefix to suffix.
type segment struct {
	prefix, suffix string
	star           bool
}

func (p Pattern) split() shape {
	s := shape{rest: strings.HasSuffix(p.text, "*")}
	if p.text == "*" {
		return s
	}
	for text := range strings.SplitSeq(strings.TrimSuffix(p.text, "/*"), "/") {
		prefix, suffix, star := strings.Cut(text, "*")
		s.segments = append(s.segments, segment{prefix, suffix, star})
	}
	return s
}

// shapeFor is p as the user self sees it.
func (p Pattern) shapeFor(self string) shape {
	s := p.split()
	for i := range s.segments {
		seg := &s.segments[i]
		seg.prefix = strings.ReplaceAll(seg.prefix, SelfPlaceholder, self)
		seg.suffix = strings.ReplaceAll(seg.suffix, SelfPlaceholder, self)
	}
	return s
}

// widest holds everything that p matches for any user.
func (p Pattern) widest() shape {
	s := p.split()
	for i := range s.segments {
		seg := &s.segments[i]
		if !seg.star {
			seg.suffix = seg.prefix
		}
		if before, _, found := strings.Cut(seg.prefix, SelfPlaceholder); found {
			seg.prefix, seg.star = before, true
		}
		if at := strings.LastIndex(seg.suffix, SelfPlaceholder); at >= 0 {
			seg.suffix = seg.suffix[at+len(SelfPlaceholder):]
		}
		if !seg.star {
			seg.suffix = ""
		}
	}
	return s
}

// example is a resource in s that only wildcards match where s has one.
func (s shape) example() string {
	texts := make([]string, len(s.segments))
	for i, seg := range s.segments {
		texts[i] = seg.example()
	}
	return strings.Join(texts, "/")
}

func (s shape) contains(other shape) bool {
	if len(s.segments) > len(other.segments) || !s.rest && (other.rest || len(s.segments) < len(other.segments)) {
		return false
	}
	for i, seg := range s.segments {
		if !seg.matches(other.segments[i].example()) {
			return false
		}
	}
	return true
}

func (s shape) overlaps(other shape) bool {
	if len(s.segments) > len(other.segments) {
		s, other = other, s
	}
	if len(s.segments) < len(other.segments) && !s.rest {
		return false
	}
	for i, seg := range s.segments {
		if !seg.overlaps(other.segments[i]) {
			return false
		}
	}
	return true
}

// meet returns a part of s that holds all that it has in common with other. That is no more than they
// have in common, unless two segments with wildcards overlap and neither holds the other.
func (s shape) meet(other shape) (shape, bool) {
	if !s.overlaps(other) {
		return shape{}, false
	}
	common := shape{slices.Clone(s.segments), s.rest && other.rest}
	for i, seg := range other.segments {
		if i == len(common.segments) {
			common.segments = append(common.segments, seg)
		} else if common.segments[i].matches(seg.example()) {
			common.segments[i] = seg
		}
	}
	return common, true
}

// region gives s the text of a pattern.
func (s shape) region() Region {
	text := strings.ReplaceAll(s.example(), "\x00", "*")
	if s.rest && (!strings.HasSuffix(text, "*") || strings.HasSuffix("/"+text, "/*")) {
		text = strings.TrimPrefix(text+"/*", "/")
	}
	return Region{shape: s, text: text}
}

func (g segment) example() string {
	if g.star {
		return g.prefix + "\x00" + g.suffix
	}
	return g.prefix
}

func (g segment) matches(text string) bool {
	if !g.star {
		return text == g.prefix
	}
	rest, ok := strings.CutPrefix(text, g.prefix)
	return ok && strings.HasSuffix(rest, g.suffix)
}

func (g segment) overlaps(other segment) bool {
	switch {
	case !g.star:
		return other.matches(g.prefix)
	case !other.star:
		return g.matches(other.prefix)
	}
	return (strings.HasPrefix(g.prefix, other.prefix) || strings.HasPrefix(other.prefix, g.prefix)) &&
		(strings.HasSuffix(g.suffix, other.suffix) || strings.HasSuffix(other.suffix, g.suffix))
}

// Contains reports whether p matches everything that other can match for any user.
// It is false if p holds {self}.
func (p Pattern) Contains(other Pattern) bool {
	return p.selfs == 0 && p.split().contains(other.widest())
}

// Overlaps reports whether p and other may match the same resource.
func (p Pattern) Overlaps(other Pattern) bool { return p.widest().overlaps(other.widest()) }
