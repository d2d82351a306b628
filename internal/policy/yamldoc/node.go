package yamldoc

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Node is a value in a file, or the absence of one. A method that finds the wrong kind of value
// notes a problem and returns the zero value, so that reading goes on.
type Node struct {
	src  *source
	node *yaml.Node
}

type source struct {
	file     string
	problems *Problems
}

// Entry is a key of a mapping and its value.
type Entry struct {
	Name       string
	Key, Value Node
}

func (n Node) at(other *yaml.Node) Node { return Node{n.src, other} }

func (n Node) resolved() *yaml.Node {
	if n.node != nil && n.node.Kind == yaml.AliasNode {
		return n.node.Alias
	}
	return n.node
}

func isNull(n *yaml.Node) bool {
	return n == nil || n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null"
}

// Absent reports whether the value is missing or null.
func (n Node) Absent() bool { return isNull(n.resolved()) }

// IsList reports whether the value is a sequence.
func (n Node) IsList() bool { return !n.Absent() && n.resolved().Kind == yaml.SequenceNode }

// IsMapping reports whether the value is a mapping.
func (n Node) IsMapping() bool { return !n.Absent() && n.resolved().Kind == yaml.MappingNode }

// Line is where the value starts.
func (n Node) Line() int {
	if n.node == nil {
		return 1
	}
	return n.node.Line
}

// Place is the file and line of the value.
func (n Node) Place() string { return fmt.Sprintf("%s:%d", n.src.file, n.Line()) }

// Problem notes what is wrong with the value.
func (n Node) Problem(format string, args ...any) {
	n.src.problems.Add(n.src.file, n.Line(), fmt.Sprintf(format, args...))
}

// Text returns a scalar as it is written, so that 007 and no stay what they are.
func (n Node) Text() string {
	if n.Absent() {
		return ""
	}
	if n.resolved().Kind != yaml.ScalarNode {
		n.Problem("expected one value, not a list or mapping; a value that starts with { or [ needs quotes")
		return ""
	}
	return n.resolved().Value
}

// Bool reads true or false, also as yes, no, on or off, in any letter case.
func (n Node) Bool() bool {
	switch text := n.Text(); strings.ToLower(strings.TrimSpace(text)) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
	default:
		n.Problem("%.40q is neither true nor false", text)
	}
	return false
}

// List returns the items of a sequence. A lone scalar counts as a list of one.
func (n Node) List() []Node {
	switch {
	case n.Absent():
		return nil
	case n.IsMapping():
		n.Problem("expected a list: start each item with a dash")
		return nil
	case !n.IsList():
		return []Node{n}
	}
	items := make([]Node, len(n.resolved().Content))
	for i, item := range n.resolved().Content {
		items[i] = n.at(item)
	}
	return items
}

// Entries returns a mapping's entries with those that << merges in. A repeated key is a problem.
func (n Node) Entries() []Entry { return n.entries(func(name string) string { return name }) }

// FoldedEntries is [Node.Entries] with the names in lower case.
func (n Node) FoldedEntries() []Entry { return n.entries(strings.ToLower) }

func (n Node) entries(fold func(string) string) []Entry {
	if !n.IsMapping() {
		if !n.Absent() {
			n.Problem("expected a mapping of the form key: value")
		}
		return nil
	}
	var own, merged []Entry
	seen := map[string]int{}
	for pair := range slices.Chunk(n.resolved().Content, 2) {
		key, value := n.at(pair[0]), n.at(pair[1])
		if pair[0].ShortTag() == "!!merge" {
			merged = append(merged, value.merge(fold)...)
			continue
		}
		name := fold(key.Text())
		if first, repeated := seen[name]; repeated {
			key.Problem("%.60q is already given on line %d", name, first)
			continue
		}
		seen[name] = key.Line()
		own = append(own, Entry{name, key, value})
	}
	for _, entry := range merged {
		if _, overridden := seen[entry.Name]; !overridden {
			seen[entry.Name] = entry.Key.Line()
			own = append(own, entry)
		}
	}
	return own
}

func (n Node) merge(fold func(string) string) []Entry {
	if !n.IsList() {
		return n.entries(fold)
	}
	var entries []Entry
	for _, item := range n.List() {
		entries = append(entries, item.entries(fold)...)
	}
	return entries
}

// Fields is a mapping whose keys are matched in any letter case.
type Fields struct {
	owner   Node
	entries []Entry
}

// Fields reads a mapping. If known keys are given, any other is a problem.
func (n Node) Fields(known ...string) Fields {
	f := Fields{n, n.FoldedEntries()}
	for _, entry := range f.entries {
		if len(known) > 0 && !slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, entry.Name) }) {
			entry.Key.Problem("unknown key %.60q: use %s", entry.Key.Text(), strings.Join(known, ", "))
		}
	}
	return f
}

// Get returns a key's value. One that is missing is absent, and has the line of the mapping.
func (f Fields) Get(name string) Node {
	for _, entry := range f.entries {
		if strings.EqualFold(entry.Name, name) {
			return entry.Value
		}
	}
	return f.owner.at(&yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Line: f.owner.Line()})
}

// Has reports whether the key is there, even with a null value.
func (f Fields) Has(name string) bool {
	return slices.ContainsFunc(f.entries, func(entry Entry) bool { return strings.EqualFold(entry.Name, name) })
}
