package acl

import (
	"errors"
	"fmt"
	"strings"
)

// MaxPatternLength is the longest pattern, in bytes.
const MaxPatternLength = 1024

// The placeholders. Those for the scope and the definition are for roles only.
const (
	SelfPlaceholder       = "{self}"
	ScopePlaceholder      = "{scope}"
	DefinitionPlaceholder = "{definition}"
)

// Pattern is a set of resources, written as a path. A final * matches any rest, and a/* matches a
// itself; any other * stays inside its segment. Patterns compare with ==.
type Pattern struct {
	text  string
	rank  rank // without the characters that {self} stands for
	selfs int  // how often {self} occurs
}

// rank orders patterns by specificity. From the top it holds: whether the pattern is exact, its
// segments other than a bare *, all its segments, and its literal characters.
type rank uint64

const (
	rankSegment rank = 1 << 24
	rankNamed   rank = 1 << 40
	rankExact   rank = 1 << 56
)

// ParsePattern reads a pattern that may hold {self}.
func ParsePattern(text string) (Pattern, error) { return parsePattern(text, false) }

// ParsePatternFor reads the pattern of a grant for p. A role's may also hold {scope} and {definition}.
func ParsePatternFor(p Principal, text string) (Pattern, error) {
	return parsePattern(text, p.Kind() == KindRole)
}

// MustPattern is [ParsePattern] for a constant; it panics on an error.
func MustPattern(text string) Pattern {
	p, err := ParsePattern(text)
	if err != nil {
		panic(err)
	}
	return p
}

func parsePattern(text string, inRole bool) (Pattern, error) {
	p, err := parseAsWritten(text, inRole)
	if err != nil {
		err = withAdvice(err, likelyPattern(text, inRole))
	}
	return p, err
}

func parseAsWritten(text string, inRole bool) (Pattern, error) {
	switch {
	case text == "":
		return Pattern{}, errors.New("a pattern cannot be empty: write * for everything")
	case len(text) > MaxPatternLength:
		return Pattern{}, fmt.Errorf("a pattern is at most %d bytes long", MaxPatternLength)
	case !printable(text) || strings.Contains(text, `\`):
		return Pattern{}, errors.New("a pattern is UTF-8 without control characters or backslashes")
	case strings.TrimSpace(text) != text:
		return Pattern{}, errors.New("a pattern has no space at either end")
	}
	for seg := range strings.SplitSeq(text, "/") {
		if err := checkSegment(seg, inRole); err != nil {
			return Pattern{}, err
		}
	}
	return compile(text), nil
}

func checkSegment(seg string, inRole bool) error {
	switch {
	case seg == "":
		return errors.New("a pattern has no leading, trailing or doubled slash: write a/* for everything under a")
	case seg == "." || seg == "..":
		return errors.New("a pattern has no . or .. segment")
	case strings.Count(seg, "*") > 1:
		return errors.New("a segment holds one * at most; a single * at the end already matches any depth")
	case seg == ScopePlaceholder || seg == DefinitionPlaceholder:
		if !inRole {
			return fmt.Errorf("%s is for the grants of a role only", seg)
		}
	case strings.ContainsAny(strings.ReplaceAll(seg, SelfPlaceholder, "_"), "{}"):
		return errors.New("braces are for {self} and, as whole segments in a role, {scope} and {definition}")
	}
	return nil
}

func compile(text string) Pattern {
	p := Pattern{text: text, selfs: strings.Count(text, SelfPlaceholder)}
	if !strings.Contains(text, "*") {
		p.rank = rankExact
	}
	for seg := range strings.SplitSeq(strings.ReplaceAll(text, SelfPlaceholder, "{"), "/") {
		p.rank += rankSegment
		if seg != "*" {
			p.rank += rankNamed
		}
		for _, c := range seg {
			if c != '*' && c != '{' {
				p.rank++
			}
		}
	}
	return p
}

func (p Pattern) String() string { return p.text }

// MarshalText writes the pattern as it was given.
func (p Pattern) MarshalText() ([]byte, error) { return []byte(p.text), nil }

// UnmarshalText reads a pattern of any principal's grant.
func (p *Pattern) UnmarshalText(text []byte) (err error) {
	*p, err = parsePattern(string(text), true)
	return err
}

// UsesScope reports whether p changes with the scope of a binding.
func (p Pattern) UsesScope() bool {
	return strings.Contains(p.text, ScopePlaceholder) || strings.Contains(p.text, DefinitionPlaceholder)
}

// Matches reports whether resource is in p. self is the caller's user id, or empty for others.
func (p Pattern) Matches(resource, self string) bool {
	if !p.appliesTo(self) {
		return false
	}
	text, more := p.text, true
	for {
		template, nextText, moreText := strings.Cut(text, "/")
		if !moreText && template == "*" {
			return true
		}
		if !more {
			return false
		}
		var seg string
		seg, resource, more = strings.Cut(resource, "/")
		if !matchSegment(template, seg, self) {
			return false
		}
		if !moreText {
			return !more || strings.HasSuffix(template, "*")
		}
		text = nextText
	}
}

// appliesTo keeps {self} from matching for an account, or from adding a segment.
func (p Pattern) appliesTo(self string) bool {
	return p.selfs == 0 || self != "" && !strings.Contains(self, "/")
}

func matchSegment(template, seg, self string) bool {
	prefix, suffix, star := strings.Cut(template, "*")
	seg, ok := cutExpanded(seg, prefix, self)
	if !ok || !star {
		return ok && seg == ""
	}
	start := len(seg) - len(suffix) - strings.Count(suffix, SelfPlaceholder)*(len(self)-len(SelfPlaceholder))
	if start < 0 {
		return false
	}
	_, ok = cutExpanded(seg[start:], suffix, self)
	return ok
}

// cutExpanded is strings.CutPrefix with self in place of {self}, and no allocation.
func cutExpanded(s, prefix, self string) (string, bool) {
	for {
		literal, rest, placeholder := strings.Cut(prefix, SelfPlaceholder)
		var ok bool
		if s, ok = strings.CutPrefix(s, literal); !ok || !placeholder {
			return s, ok
		}
		if s, ok = strings.CutPrefix(s, self); !ok {
			return s, false
		}
		prefix = rest
	}
}
