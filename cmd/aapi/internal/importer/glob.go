package importer

import (
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

const (
	// nameCharacters are those of an image's name, in which zot has checked every request.
	nameCharacters = "abcdefghijklmnopqrstuvwxyz0123456789._-"

	maxAlternatives = 32 // that a glob's braces are written out to
	maxClassSize    = 10 // of a class such as [0-9] that is written out
	maxInnerDepth   = 2  // of the names that a ** in the middle is written out for

	// In a written-out glob these stand for ? or a large class, and for a class that holds the slash.
	anyCharacter = "\x00"
	anyOrSlash   = "\x01"
)

// glob is one of zot's patterns, held between two lists of what our patterns can say.
type glob struct {
	inner []images // match no name that it does not
	outer []images // match every name that it does
	exact bool
	// missed are names of inner that the glob does not match after all, as a*/** does not match a.
	missed []images
}

func parseGlob(text string) glob {
	alternatives, ok := writeOut(text)
	if !ok || wildcardAtBrace(text) {
		return glob{outer: []images{subtreeOf(text[:strings.IndexAny(text, `*?[{\`)])}}
	}
	g := glob{exact: true}
	for _, alternative := range alternatives {
		g.add(alternative)
	}
	for _, names := range g.inner {
		g.findMissed(text, names.segments)
	}
	return g
}

// overlaps reports whether other may match a name that g gives access to.
func (g glob) overlaps(other glob) bool {
	return slices.ContainsFunc(g.inner, func(names images) bool { return slices.ContainsFunc(other.outer, names.overlaps) })
}

// findMissed asks zot's library about the shortest names, at whose end it does not always let
// several wildcards in a row match nothing.
func (g *glob) findMissed(text string, segments []string) {
	if len(segments) == 0 {
		return
	}
	shortest := slices.Clone(segments)
	last := &shortest[len(shortest)-1]
	*last = strings.TrimSuffix(*last, "*")
	for _, candidate := range [][]string{segments, shortest} {
		name := strings.ReplaceAll(strings.Join(candidate, "/"), "*", "~") // which only a wildcard matches
		if strings.TrimRight(name, "/._-") == name && name != "" && !doublestar.MatchUnvalidated(text, name) {
			g.missed = append(g.missed, images{segments: candidate})
			return
		}
	}
}

// wildcardAtBrace reports whether writing braces out could make a ** of what was none, or part one
// from its slashes.
func wildcardAtBrace(text string) bool {
	for _, edge := range []string{"**{", "{**", ",**", "**,", "}**", "*{*", "*}*", "*{,", ",}*", "{,", ",}", ",,", "{}"} {
		if strings.Contains(text, "{") && strings.Contains(text, "*") && strings.Contains(text, edge) {
			return true
		}
	}
	return false
}

// subtreeOf returns the names that begin with a literal text.
func subtreeOf(prefix string) images {
	if impossible(prefix) {
		return images{below: true}
	}
	segments := strings.Split(prefix+"*", "/")
	if segments[len(segments)-1] == "*" {
		segments = segments[:len(segments)-1]
	}
	return images{slices.DeleteFunc(segments, func(s string) bool { return strings.Trim(s, ".") == "" }), true}
}

func impossible(text string) bool {
	return strings.Trim(text, nameCharacters+"/*"+anyCharacter+anyOrSlash) != ""
}

// writeOut replaces braces, small classes and escapes by a list of alternatives.
func writeOut(text string) ([]string, bool) {
	done := []string{""}
	for text != "" {
		choices, rest, ok := firstChoices(text)
		if !ok || len(done)*len(choices) > maxAlternatives {
			return nil, false
		}
		var next []string
		for _, start := range done {
			for _, choice := range choices {
				next = append(next, start+choice)
			}
		}
		done, text = next, rest
	}
	return done, true
}

// firstChoices reads the first element of a valid glob.
func firstChoices(text string) (choices []string, rest string, ok bool) {
	end := elementEnd(text)
	switch element := text[:end]; text[0] {
	case '{':
		for _, part := range splitAlternatives(element[1 : end-1]) {
			more, ok := writeOut(part)
			if !ok {
				return nil, "", false
			}
			choices = append(choices, more...)
		}
	case '*', '/':
		choices = []string{element}
	default:
		for _, c := range nameCharacters {
			if doublestar.MatchUnvalidated(element, string(c)) {
				choices = append(choices, string(c))
			}
		}
		if doublestar.MatchUnvalidated(element, "/") {
			choices = []string{anyOrSlash}
		} else if len(choices) > maxClassSize {
			choices = []string{anyCharacter}
		}
	}
	return choices, text[end:], true
}

func elementEnd(text string) int {
	switch text[0] {
	case '\\':
		return min(2, len(text))
	case '[':
		for i := 1; i < len(text); i++ {
			switch text[i] {
			case '\\':
				i++
			case ']':
				return i + 1
			}
		}
	case '{':
		for i := 1; i < len(text); i += elementEnd(text[i:]) {
			if text[i] == '}' {
				return i + 1
			}
		}
	}
	return 1
}

func splitAlternatives(text string) []string {
	for i := 0; i < len(text); i += elementEnd(text[i:]) {
		if text[i] == ',' {
			return append([]string{text[:i]}, splitAlternatives(text[i+1:])...)
		}
	}
	return []string{text}
}

// add takes in one alternative, which holds no wildcards but * and our two stand-ins.
func (g *glob) add(text string) {
	if before, _, found := strings.Cut(text, anyOrSlash); found {
		g.exact, g.outer = false, append(g.outer, subtreeOf(before[:strings.IndexAny(before+"*", "*"+anyCharacter)]))
		return
	}
	segments := strings.Split(text, "/")
	if strings.HasSuffix(text, "**/") {
		// Whether a/**/ matches a depends on the version of the library.
		g.exact, g.outer = false, append(g.outer, subtreeOf(text[:strings.IndexAny(text, "*"+anyCharacter)]))
		return
	}
	if slices.ContainsFunc(segments, func(s string) bool { return strings.Trim(s, ".") == "" }) {
		return // no name has such a segment
	}
	head, tail := segments, []string(nil)
	at := slices.Index(segments, "**")
	if at >= 0 {
		head, tail = segments[:at:at], segments[at+1:]
	}
	if at >= 0 && !slices.ContainsFunc(tail, func(s string) bool { return s != "*" && s != "**" }) {
		head, tail = append(head, slices.DeleteFunc(tail, func(s string) bool { return s == "**" })...), nil // **/* is */**
	}
	g.outer = append(g.outer, images{widen(head), at >= 0})
	if len(tail) == 0 {
		g.addInner(head, at >= 0)
		return
	}
	g.exact = false
	below := tail[len(tail)-1] == "**"
	tail = slices.DeleteFunc(tail, func(s string) bool { return s == "**" })
	for depth := range maxInnerDepth + 1 {
		g.addInner(slices.Concat(head, slices.Repeat([]string{"*"}, depth), tail), below)
	}
}

func (g *glob) addInner(segments []string, below bool) {
	simple := make([]string, len(segments))
	for i, segment := range segments {
		for strings.Contains(segment, "**") {
			segment = strings.ReplaceAll(segment, "**", "*")
		}
		if simple[i] = segment; strings.Count(segment, "*") > 1 || strings.Contains(segment, anyCharacter) {
			g.exact = false
			return
		}
	}
	g.inner = append(g.inner, images{simple, below})
}

// widen puts one * in place of all from each segment's first wildcard to its last.
func widen(segments []string) []string {
	const wildcards = "*" + anyCharacter
	wide := slices.Clone(segments)
	for i, segment := range wide {
		if first := strings.IndexAny(segment, wildcards); first >= 0 {
			wide[i] = segment[:first] + "*" + segment[strings.LastIndexAny(segment, wildcards)+1:]
		}
	}
	return wide
}
