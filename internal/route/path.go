package route

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

// MaxPathLength is the longest path, in bytes as it was sent.
const MaxPathLength = 4096

// maxDecodings is how many servers in a row are assumed to decode a path.
const maxDecodings = 4

// ErrPathTooLong says that a path is over [MaxPathLength].
var ErrPathTooLong = fmt.Errorf("a path is at most %d bytes long", MaxPathLength)

var (
	errNotAbsolute  = errors.New("the path must begin with a slash")
	errBadEscape    = errors.New("the path has a % that two hexadecimal digits do not follow")
	errUnescaped    = errors.New("the path has a space or # that is not escaped")
	errBackslash    = errors.New("the path has a backslash")
	errControl      = errors.New("the path has a control character or is not UTF-8")
	errParent       = errors.New("the path has a .. segment")
	errNested       = errors.New("the path is escaped too many times over")
	errEncodedSlash = errors.New("the path has an encoded slash before the end of the repository name")
)

// noEncodedSlash is more segments than any path has.
const noEncodedSlash = MaxPathLength

// path is a request's path in the one form that rows are matched against.
type path struct {
	raw   string
	clean string // decoded once, each segment led by one slash; empty for the root
	// intact counts the segments that a real slash ends before the first encoded one.
	intact int
	// simple says that raw holds nothing that any server decodes or cuts off.
	simple bool
}

func (p *path) parse(raw string) error {
	switch {
	case len(raw) > MaxPathLength:
		return ErrPathTooLong
	case raw == "" || raw[0] != '/':
		return errNotAbsolute
	case isSimple(raw):
		p.raw, p.clean, p.intact, p.simple = raw, strings.TrimSuffix(raw, "/"), noEncodedSlash, true
		return nil
	case strings.ContainsAny(raw, " #"):
		// nginx ends the path at a #, and Go does not.
		return errUnescaped
	}
	decoded, err := url.PathUnescape(raw)
	if err != nil {
		return errBadEscape
	}
	if err := checkDecoded(decoded); err != nil {
		return err
	}
	p.raw, p.clean, p.intact = raw, dropEmpty(decoded), intactSegments(raw)
	return nil
}

// byteRule has the marks of a byte, and those that the next byte of a simple path must not have.
type byteRule struct{ marks, barred uint8 }

const (
	notSimple = 1 << iota
	slashOrDot
)

var byteRules = func() (table [256]byteRule) {
	for c := range table {
		table[c] = byteRule{notSimple, notSimple}
	}
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_~+:@=," {
		table[c].marks = 0
	}
	table['.'].marks, table['/'] = slashOrDot, byteRule{slashOrDot, notSimple | slashOrDot}
	return table
}()

// isSimple is the fast path: nearly every real URL is its own clean form. The loop has no branch
// that depends on the path, because the processor cannot guess where the slashes are.
func isSimple(raw string) bool {
	var broken, barred uint8 = 0, notSimple
	for i := range len(raw) {
		rule := &byteRules[raw[i]]
		broken, barred = broken|rule.marks&barred, rule.barred
	}
	return broken == 0
}

// checkDecoded refuses what servers read in different ways. A caching proxy pastes the decoded path
// into a URL of its own, so .. is looked for after every further decoding too.
func checkDecoded(text string) error {
	if strings.Contains(text, `\`) {
		return errBackslash
	}
	if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return errControl
	}
	for range maxDecodings {
		if hasParentSegment(text) {
			return errParent
		}
		again := percent.Decode(text)
		if again == text {
			return nil
		}
		text = again
	}
	return errNested
}

func hasParentSegment(text string) bool {
	if !strings.Contains(text, "..") {
		return false
	}
	for seg := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == '/' || c == '\\' }) {
		if end := strings.IndexAny(seg, ";?#\x00"); end >= 0 {
			seg = seg[:end]
		}
		if strings.TrimSpace(seg) == ".." {
			return true
		}
	}
	return false
}

// dropEmpty leads each segment with one slash and leaves out those that are empty or a dot.
func dropEmpty(text string) string {
	var out strings.Builder
	out.Grow(len(text) + 1)
	for seg := range strings.SplitSeq(text, "/") {
		if seg != "" && seg != "." {
			out.WriteByte('/')
			out.WriteString(seg)
		}
	}
	return out.String()
}

func isEmptySegment(raw string) bool { return raw == "" || raw == "." || strings.EqualFold(raw, "%2e") }

// scopedPackage matches npm's @scope%2fname. At the root, its scope counts as a segment of its own:
// no route and no repository begins with an @, so there is no other way to read it.
var scopedPackage = regexp.MustCompile(`^(@|%40)[\w.~-]+%2[fF]`)

func intactSegments(raw string) int {
	count := 0
	for seg := range strings.SplitSeq(raw, "/") {
		if strings.Contains(seg, "%2f") || strings.Contains(seg, "%2F") {
			if count == 0 && scopedPackage.MatchString(seg) {
				return 1
			}
			return count
		}
		if !isEmptySegment(seg) {
			count++
		}
	}
	return noEncodedSlash
}

// rawAfter returns what follows the first n segments, as it was sent.
func (p path) rawAfter(n int) string {
	rest := p.raw
	for n > 0 && rest != "" {
		var seg string
		if seg, rest = cutSegment(rest); !isEmptySegment(seg[1:]) {
			n--
		}
	}
	return rest
}

// cutSegment splits text, which begins with a slash, before its second slash.
func cutSegment(text string) (seg, rest string) {
	if end := strings.IndexByte(text[1:], '/'); end >= 0 {
		return text[:end+1], text[end+1:]
	}
	return text, ""
}

func escapePath(decoded string) string { return (&url.URL{Path: decoded}).EscapedPath() }

// AliasCharacters are those that can make a server behind the upstream see another name.
const AliasCharacters = "%?#;"

// maxAliases is far more than an honest name has.
const maxAliases = 16

// aliases lists the other resources that a name stands for on a server that decodes it again, ends
// it at a ? or #, or drops ;parameters. Such names are legal, so they are judged and not refused.
func aliases(resource string) ([]string, error) {
	if !strings.ContainsAny(resource, AliasCharacters) {
		return nil, nil
	}
	found := []string{resource}
	for i := 0; i < len(found); i++ {
		for _, read := range []func(string) string{percent.Decode, dropQuery, dropParameters} {
			if alias := strings.TrimPrefix(dropEmpty(read(found[i])), "/"); !slices.Contains(found, alias) {
				found = append(found, alias)
			}
		}
		if len(found) > maxAliases {
			return nil, errNested
		}
	}
	return found[1:], nil
}

func dropQuery(text string) string {
	if end := strings.IndexAny(text, "?#"); end >= 0 {
		return text[:end]
	}
	return text
}

func dropParameters(text string) string {
	segments := strings.Split(text, "/")
	for i, seg := range segments {
		segments[i], _, _ = strings.Cut(seg, ";")
	}
	return strings.Join(segments, "/")
}
