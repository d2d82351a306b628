package importer

import (
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
)

// setting is what is known of one key of the original's configuration. A key that no setting knows is
// named too, so that a newer version of the original cannot add one unnoticed.
//
// Values are never shown, because credentials stand among them.
type setting struct {
	// note, or wider where this server may allow more, says what is not carried over.
	note, wider string
	// parts are keys that the message stands for and lists. harmless are keys that bear on no access.
	parts, harmless string
	// keys have a message of their own. The key * stands for any name.
	keys map[string]setting
	// explain says more than a fixed message can.
	explain func(b *builder, path string, value yamldoc.Node)
}

// schema is one program's configuration.
type schema struct {
	program string
	// folds says that the program reads keys in any letter case.
	folds bool
	root  setting
}

// review names every setting in a file that is not carried over.
func (s schema) review(b *builder, root yamldoc.Node) { s.walk(b, s.root, "", root, root) }

func (s schema) walk(b *builder, known setting, path string, at, value yamldoc.Node) {
	if value.IsList() && known.hasKeys() {
		for _, item := range value.List() {
			s.walk(b, known, path, item, item)
		}
		return
	}
	var entries []yamldoc.Entry
	if value.IsMapping() && known.hasKeys() {
		entries = value.Entries()
	}
	var parts []string
	for _, entry := range entries {
		if s.lists(known.parts, entry.Name) {
			parts = append(parts, entry.Name)
		}
	}
	subject := path
	if len(parts) > 0 {
		subject += " (" + strings.Join(parts, ", ") + ")"
	}
	switch {
	case switchedOff(value):
	case known.wider != "":
		b.wider(at, "%s: %s", subject, known.wider)
	case known.note != "":
		b.noteAt(at, "%s: %s", subject, known.note)
	}
	if known.explain != nil && !value.Absent() {
		known.explain(b, path, value)
	}
	for _, entry := range entries {
		inner := strings.TrimPrefix(path+"."+keyName(entry.Name), ".")
		if child, ok := s.find(known, entry.Name); ok {
			s.walk(b, child, inner, entry.Key, entry.Value)
		} else if !s.lists(known.parts+" "+known.harmless, entry.Name) {
			b.noteAt(entry.Key, "%s is not a key that the import knows, and is left out: check whether it bears on access in %s", inner, s.program)
		}
	}
}

func (k setting) hasKeys() bool { return k.keys != nil || k.parts != "" || k.harmless != "" }

func (s schema) same(a, b string) bool { return a == b || s.folds && strings.EqualFold(a, b) }

func (s schema) lists(words, name string) bool {
	return slices.ContainsFunc(strings.Fields(words), func(word string) bool { return s.same(word, name) })
}

func (s schema) find(known setting, name string) (setting, bool) {
	for key, child := range known.keys {
		if s.same(key, name) {
			return child, true
		}
	}
	child, ok := known.keys["*"]
	return child, ok
}

// switchedOff reports whether a setting is there and has no effect.
func switchedOff(value yamldoc.Node) bool {
	if value.IsMapping() {
		return strings.EqualFold(scalar(lookUp(value, "enable")), "false")
	}
	if value.IsList() {
		return len(value.List()) == 0
	}
	return slices.Contains([]string{"", "false", "0"}, strings.ToLower(value.Text()))
}

// lookUp and scalar find nothing in a value of another shape, which is the original's to refuse.
func lookUp(n yamldoc.Node, path ...string) yamldoc.Node {
	for _, key := range path {
		if !n.IsMapping() {
			return yamldoc.Node{}
		}
		n = n.Fields().Get(key)
	}
	return n
}

func scalar(n yamldoc.Node) string {
	if n.IsMapping() || n.IsList() {
		return ""
	}
	return n.Text()
}

var plainKey = regexp.MustCompile(`^[\w./-]{1,60}$`)

// keyName hides a key that does not look like one: in a file that is broken enough it is part of a password.
func keyName(name string) string {
	if !plainKey.MatchString(name) {
		return "(not shown)"
	}
	return name
}
