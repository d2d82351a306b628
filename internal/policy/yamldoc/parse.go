// Package yamldoc reads YAML and JSON files by hand-picked fields, and collects every problem with
// its file and line instead of stopping at the first.
package yamldoc

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// MaxSize is the largest file, in bytes.
const MaxSize = 32 << 20

// maxAliased is how many bytes aliases may add to a file. A node counts nodeWeight besides its text.
const (
	maxAliased = 16 << 20
	nodeWeight = 16
)

// Parse reads one document. If that fails it notes why and returns false.
func Parse(file string, text []byte, problems *Problems) (Node, bool) {
	src := &source{file: file, problems: problems}
	if json.Valid(text) {
		text = jsonAsYAML(text)
	}
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			n := Node{src: src, node: root}
			return n, root == nil || n.checkAliases()
		case err != nil:
			line, message := describe(err, text)
			problems.Add(file, line, message)
			return Node{src: src}, false
		case isNull(doc.Content[0]):
		case root != nil:
			problems.Add(file, doc.Content[0].Line, "a second document starts here: join the two, or put each in a file of its own")
			return Node{src: src}, false
		default:
			root = doc.Content[0]
		}
	}
}

// jsonAsYAML rewrites, line for line, the few things in valid JSON that the YAML parser refuses.
func jsonAsYAML(text []byte) []byte {
	out := make([]byte, 0, len(text))
	for len(text) > 0 {
		start := bytes.IndexByte(text, '"')
		if start < 0 {
			start = len(text)
		}
		out, text = append(out, bytes.ReplaceAll(text[:start], []byte("\t"), []byte(" "))...), text[start:]
		var value string
		if decoder := json.NewDecoder(bytes.NewReader(text)); decoder.Decode(&value) == nil {
			out, text = strconv.AppendQuote(out, value), text[decoder.InputOffset():]
		} else {
			break
		}
	}
	return out
}

var (
	errorLine    = regexp.MustCompile(`^line (\d+): `)
	unknownAlias = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
)

var usualCauses = []struct {
	pattern *regexp.Regexp
	before  int // how many lines before the parser's it may stand
	advice  string
}{
	{regexp.MustCompile(`^ *\t`), 0, "indent with spaces, not tabs"},
	{regexp.MustCompile(`(^ *|[:-])\x{a0}`), 2, "this line has a no-break space where a plain one belongs"},
	{regexp.MustCompile("^```"), 0, "take out the Markdown fence round the file"},
	{regexp.MustCompile(`^\s*//`), 2, "a comment starts with #, and JSON has none"},
	{
		regexp.MustCompile(`(^|: |- |[,\[])\s*(\*($|[^\w])|\{(self|scope|definition)\})|\{.*: [^"'\s]+\{(self|scope|definition)\}`), 0,
		"put quotes round a pattern that starts with * or holds braces",
	},
	{regexp.MustCompile(`^[^#]*[{\[](.*[:,] )?[^"'\s]*/\{[\w.-]+\}`), 0, "put quotes round a value that holds braces"},
}

// describe adds what the parser's message lacks: the line in some cases, and the usual causes.
func describe(err error, text []byte) (line int, message string) {
	message, line = strings.TrimPrefix(err.Error(), "yaml: "), 1
	if m := errorLine.FindStringSubmatch(message); m != nil {
		line, _ = strconv.Atoi(m[1])
		message = message[len(m[0]):]
	} else if m := unknownAlias.FindStringSubmatch(message); m != nil {
		before, _, _ := bytes.Cut(text, []byte("*"+m[1]))
		line, message = 1+bytes.Count(before, []byte("\n")), "an alias names no anchor"
	} else if at := bytes.IndexFunc(text, isControl); at >= 0 {
		line += bytes.Count(text[:at], []byte("\n"))
	}
	// The parser often names the line before the one at fault, or the one after.
	number := 0
	for content := range bytes.Lines(text) {
		if number++; number > line+1 {
			break
		}
		for _, cause := range usualCauses {
			if number >= line-cause.before && cause.pattern.Match(content) {
				return number, "not valid YAML: " + cause.advice
			}
		}
	}
	return line, "not valid YAML: " + message
}

func isControl(c rune) bool { return c < ' ' && c != '\n' && c != '\t' || c == 0x7f }

// checkAliases refuses a file that its aliases blow up, without expanding them.
func (n Node) checkAliases() bool {
	w := weigher{anchors: map[*yaml.Node]int{}}
	if w.weigh(n.node); w.culprit != nil {
		n.at(w.culprit).Problem("aliases repeat more than %d MiB of the file, or refer to themselves: write the entries out", maxAliased>>20)
	}
	return w.culprit == nil
}

type weigher struct {
	anchors map[*yaml.Node]int // those that have ended
	aliased int
	culprit *yaml.Node
}

func (w *weigher) weigh(n *yaml.Node) int {
	if w.culprit != nil {
		return 0
	}
	if n.Kind == yaml.AliasNode {
		weight, ended := w.anchors[n.Alias]
		if w.aliased += weight; !ended || w.aliased > maxAliased {
			w.culprit = n
		}
		return weight
	}
	weight := nodeWeight + len(n.Value)
	for _, child := range n.Content {
		weight += w.weigh(child)
	}
	if n.Anchor != "" {
		w.anchors[n] = weight
	}
	return weight
}
