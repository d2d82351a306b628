package route

import (
	"fmt"
	"regexp"
	"strings"
)

// span is how many segments a part of a template stands for.
type span uint8

const (
	literal         span = iota
	oneSegment           // {x}
	optionalSegment      // one or none, at the end only
	anyRest              // {x...}: any number, or none
	someSegments         // one or more
)

func (s span) varies() bool { return s == anyRest || s == someSegments }

// part is one segment of a template: text, or a placeholder with text on either side.
type part struct {
	prefix, suffix string
	span           span
	name           string
	slot           int // in captures
}

// carves reports whether p's placeholder takes only part of its segment.
func (p part) carves() bool { return p.span == oneSegment && p.prefix+p.suffix != "" }

// template is a path or a resource with placeholders.
type template struct {
	// head is the segments before the first placeholder.
	head  string
	parts []part
}

// maxCaptures is the most placeholders that one row has.
const maxCaptures = 8

// captures holds what a row's placeholders matched.
type captures [maxCaptures]string

// The slots of the built-in rows.
const (
	nameSlot = iota
	tailSlot
	versionSlot
)

var placeholderSyntax = regexp.MustCompile(`^([^{}]*)\{\s*([A-Za-z_][\w-]*)(\.\.\.|…)?\s*\}([^{}]*)$`)

func parsePart(segment string) (part, error) {
	if !strings.ContainsAny(segment, "{}") {
		return part{prefix: segment}, nil
	}
	m := placeholderSyntax.FindStringSubmatch(segment)
	switch {
	case m == nil:
		return part{}, fmt.Errorf("%.60q is not understood: a segment holds one placeholder at most, written {name} or {name...}", segment)
	case m[3] == "":
		return part{prefix: m[1], name: m[2], suffix: m[4], span: oneSegment}, nil
	case m[1]+m[4] != "":
		return part{}, fmt.Errorf("%.60q: {%s...} stands for whole segments, and can have no text beside it", segment, m[2])
	}
	return part{name: m[2], span: anyRest}, nil
}

// parseTemplate leaves the slots to its caller.
func parseTemplate(text string) (template, error) {
	var t template
	for i, segment := range strings.Split(strings.TrimSuffix(text, "/"), "/") {
		p, err := parsePart(segment)
		switch {
		case err != nil:
			return template{}, err
		case p.span != literal || len(t.parts) > 0:
			t.parts = append(t.parts, p)
		case i > 0:
			t.head += "/" + segment
		default:
			t.head = segment
		}
	}
	return t, nil
}

// builtInNames are the placeholders of the built-in rows, whose names say what they match.
var builtInNames = map[string]part{
	"r": {span: oneSegment, slot: nameSlot}, "v": {span: oneSegment, slot: nameSlot}, "n": {span: oneSegment, slot: nameSlot},
	"name": {span: someSegments, slot: nameSlot},
	"ref":  {span: oneSegment, slot: tailSlot}, "id": {span: optionalSegment, slot: tailSlot}, "p": {span: anyRest, slot: tailSlot},
	"version": {span: oneSegment, slot: versionSlot},
}

func builtIn(text string) template {
	t, err := parseTemplate(text)
	if err != nil {
		panic("route: " + err.Error())
	}
	for i, p := range t.parts {
		if known, ok := builtInNames[p.name]; ok {
			t.parts[i].span, t.parts[i].slot = known.span, known.slot
		} else if p.span != literal {
			panic("route: no built-in placeholder is called " + p.name)
		}
	}
	return t
}

// match fills c, also in part if it fails.
func (t *template) match(clean string, c *captures) bool {
	rest, ok := cutLeading(clean, t.head)
	if !ok {
		return false
	}
	if matchParts(t.parts, rest, c) {
		return true
	}
	last := len(t.parts) - 1
	if last < 0 || t.parts[last].span != optionalSegment {
		return false
	}
	c[t.parts[last].slot] = ""
	return matchParts(t.parts[:last], rest, c)
}

func matchParts(parts []part, rest string, c *captures) bool {
	for i := range parts {
		if parts[i].span.varies() {
			return matchFromEnd(parts[i:], rest, c)
		}
		if rest == "" {
			return false
		}
		var segment string
		if segment, rest = cutSegment(rest); !parts[i].match(segment[1:], c) {
			return false
		}
	}
	return rest == ""
}

// matchFromEnd gives the first part what the others leave. It reads from the right, as registries
// do: an image's name may itself hold a segment called manifests or blobs.
func matchFromEnd(parts []part, rest string, c *captures) bool {
	for i := len(parts) - 1; i > 0; i-- {
		last := strings.LastIndexByte(rest, '/')
		if last < 0 || !parts[i].match(rest[last+1:], c) {
			return false
		}
		rest = rest[:last]
	}
	c[parts[0].slot] = strings.TrimPrefix(rest, "/")
	return rest != "" || parts[0].span == anyRest
}

func (p *part) match(segment string, c *captures) bool {
	if p.span == literal {
		return segment == p.prefix
	}
	if p.prefix == "" && p.suffix == "" {
		c[p.slot] = segment
		return segment != ""
	}
	value, begins := strings.CutPrefix(segment, p.prefix)
	value, ends := strings.CutSuffix(value, p.suffix)
	c[p.slot] = value
	return begins && ends && value != ""
}

// cutLeading removes whole segments from the front of text.
func cutLeading(text, segments string) (string, bool) {
	rest, ok := strings.CutPrefix(text, segments)
	return rest, ok && (rest == "" || rest[0] == '/')
}

// expand leaves out the segment of a placeholder that matched nothing.
func (t *template) expand(c *captures) string {
	out := append(make([]byte, 0, 256), t.head...)
	for i := range t.parts {
		switch p := &t.parts[i]; {
		case p.span == literal:
			out = append(append(out, '/'), p.prefix...)
		case c[p.slot] != "":
			out = append(append(append(append(out, '/'), p.prefix...), c[p.slot]...), p.suffix...)
		}
	}
	return string(out)
}

// fixedSegments counts the segments that choose the route and the repository.
func (t *template) fixedSegments() int {
	for i, p := range t.parts {
		if p.span.varies() {
			break
		}
		if p.prefix == "@" && p.span == oneSegment { // npm sends @scope%2fname
			return strings.Count(t.head, "/") + i
		}
	}
	last := len(t.parts) - 1
	if last < 0 || t.parts[last].span != anyRest {
		return noEncodedSlash
	}
	return strings.Count(t.head, "/") + last
}
