package route

import "strings"

// variable is what a placeholder in a template stands for.
type variable uint8

const (
	absent          variable = iota
	oneSegment               // {r}, {v}, {n}, {ref}
	optionalSegment          // {id}
	imageName                // {name}: one segment or more
	anyRest                  // {p}: any number of segments, or none
)

// template is a path or a resource with up to two placeholders: head, name, middle, tail.
type template struct {
	head, middle string
	name, tail   variable
}

// captures holds what a path's placeholders matched, each with its leading slash.
type captures struct{ name, tail string }

func parseTemplate(text string) template {
	var t template
	for i, seg := range strings.Split(strings.TrimSuffix(text, "/"), "/") {
		switch {
		case seg == "{r}" || seg == "{v}" || seg == "{n}":
			t.name = oneSegment
		case seg == "{name}":
			t.name = imageName
		case seg == "{ref}":
			t.tail = oneSegment
		case seg == "{id}":
			t.tail = optionalSegment
		case seg == "{p}":
			t.tail = anyRest
		case t.name != absent:
			t.middle += "/" + seg
		case i > 0:
			t.head += "/" + seg
		default:
			t.head = seg
		}
	}
	return t
}

func (t *template) match(clean string) (c captures, ok bool) {
	rest, ok := cutLeading(clean, t.head)
	if !ok {
		return c, false
	}
	switch t.name {
	case imageName:
		return t.matchFromEnd(rest)
	case oneSegment:
		if rest == "" {
			return c, false
		}
		c.name, rest = cutSegment(rest)
	}
	if c.tail, ok = cutLeading(rest, t.middle); !ok {
		return c, false
	}
	return c, t.tail == anyRest || c.tail == ""
}

// matchFromEnd reads from the right, as registries do: an image's name may itself hold a segment
// called manifests or blobs.
func (t *template) matchFromEnd(rest string) (captures, bool) {
	last := max(strings.LastIndexByte(rest, '/'), 0)
	if name, ok := strings.CutSuffix(rest[:last], t.middle); ok && name != "" {
		return captures{name: name, tail: rest[last:]}, true
	}
	name, ok := strings.CutSuffix(rest, t.middle)
	return captures{name: name}, ok && name != "" && t.tail == optionalSegment
}

// cutLeading removes whole segments from the front of text.
func cutLeading(text, segments string) (string, bool) {
	rest, ok := strings.CutPrefix(text, segments)
	return rest, ok && (rest == "" || rest[0] == '/')
}

func (t *template) expand(c captures) string {
	if t.name == absent {
		c.name = ""
	}
	if t.tail == absent {
		c.tail = ""
	}
	return t.head + c.name + t.middle + c.tail
}

// fixedSegments counts the segments that choose the route and the repository.
func (t *template) fixedSegments() int {
	if t.tail != anyRest {
		return noEncodedSlash
	}
	count := strings.Count(t.head, "/") + strings.Count(t.middle, "/")
	if t.name != absent {
		count++
	}
	return count
}
