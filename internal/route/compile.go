package route

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
)

// compileRule makes one path of a file's row ready for matching, or notes what is wrong with it.
func compileRule(of *row, path yamldoc.Node, fields yamldoc.Fields) *rule {
	r := &rule{row: of}
	var bound names
	ok := note(path, "path", r.setPath(strings.TrimSpace(path.Text()), &bound))
	for _, entry := range fields.Get("query").Entries() {
		ok = note(entry.Value, "query", r.addParameter(entry.Name, entry.Value, &bound)) && ok
	}
	if !ok {
		return r // the rest would only be told that its placeholders are unknown
	}
	resource, probe := fields.Get("resource"), fields.Get("probe")
	note(resource, "resource", r.setResource(strings.TrimSpace(resource.Text()), bound))
	note(probe, "probe", r.setProbe(strings.TrimSpace(probe.Text()), bound))
	return r
}

func note(node yamldoc.Node, key string, err error) (ok bool) {
	if err != nil {
		node.Problem("%s: %v", key, err)
	}
	return err == nil
}

// names are the placeholders that a row captures, each at its slot.
type names []string

func (n *names) bind(p *part) error {
	switch {
	case p.span == literal:
		return nil
	case slices.Contains(*n, p.name):
		return fmt.Errorf("{%s} is captured twice", p.name)
	case len(*n) == maxCaptures:
		return fmt.Errorf("a row has %d placeholders at most", maxCaptures)
	}
	p.slot, *n = len(*n), append(*n, p.name)
	return nil
}

func (n names) refer(t *template) error {
	for i := range t.parts {
		p := &t.parts[i]
		if p.slot = slices.Index(n, p.name); p.span != literal && p.slot < 0 {
			return fmt.Errorf("{%s} is not captured by the row's path or query", p.name)
		}
	}
	return nil
}

// parseClean reads a template that must be in the form in which paths are judged.
func parseClean(text string) (template, error) {
	switch {
	case len(text) > MaxPathLength:
		return template{}, ErrPathTooLong
	case strings.Contains(text, "?"):
		return template{}, errors.New("a ? has no place here: write a query as query: {key: value}")
	case strings.ContainsAny(text, AliasCharacters+`\`) || strings.ContainsFunc(text, isInvisible):
		return template{}, errors.New(`write it decoded, and without %, #, ;, \ or invisible characters`)
	case strings.Contains(text, "*"):
		return template{}, errors.New("a * is no wildcard here: write {name} for one segment and {name...} for any number")
	}
	for i, segment := range strings.Split(strings.TrimSuffix(text, "/"), "/") {
		if segment == "" && i > 0 || segment == "." || strings.TrimSpace(segment) == ".." {
			return template{}, errors.New("it has an empty, . or .. segment")
		}
	}
	return parseTemplate(text)
}

func isInvisible(c rune) bool { return unicode.In(c, unicode.Cc, unicode.Cf) }

func parseRooted(text string) (template, error) {
	if !strings.HasPrefix(text, "/") {
		return template{}, fmt.Errorf("%.60q must begin with a slash, and has no scheme or host", text)
	}
	return parseClean(text)
}

func (r *rule) setPath(text string, bound *names) (err error) {
	if r.path, err = parseRooted(text); err != nil {
		return err
	}
	rests := 0
	for i := range r.path.parts {
		if r.path.parts[i].span.varies() {
			rests++
		}
		if err := bound.bind(&r.path.parts[i]); err != nil {
			return err
		}
	}
	if rests > 1 {
		return errors.New("only one placeholder may end in ..., or a request could be read in two ways")
	}
	return nil
}

func (r *rule) addParameter(key string, value yamldoc.Node, bound *names) error {
	if key == "" || value.Absent() {
		return errors.New(`a key needs a value, such as "{name}"`)
	}
	p, err := parsePart(value.Text())
	if err == nil {
		err = bound.bind(&p)
	}
	r.query = append(r.query, parameter{key, p})
	return err
}

// resourceRoots leave out the parts of admin/ that belong to the auth API.
var resourceRoots = []string{
	"remote", "virtual", "other",
	"admin/remotes", "admin/virtuals", "admin/settings", "admin/github-apps", "admin/stats", "admin/events", "admin/health",
}

func (r *rule) setResource(text string, bound names) (err error) {
	switch {
	case r.kind == Open && text == "":
		return nil
	case r.kind == Open:
		return errors.New("a row with capability: none is open to all, and has no resource")
	case text == "":
		return errors.New(`it is missing: write one such as "remote/{name}/{rest}"`)
	}
	text, whole := strings.CutSuffix(text, "/*")
	if !slices.ContainsFunc(resourceRoots, func(root string) bool { _, in := cutLeading(text, root); return in }) {
		return fmt.Errorf("%.60q must begin with one of %s", text, strings.Join(resourceRoots, ", "))
	}
	if whole {
		r.extent = Subtree
	}
	switch r.target, err = parseClean(text); {
	case strings.Contains(text, "*"):
		return errors.New("a * can only be the last segment, where it stands for all that is below")
	case err != nil:
		return err
	case whole && r.access == ByExistence:
		return errors.New("by-existence is about one file, so the resource cannot end in /*")
	}
	return bound.refer(&r.target)
}

func (r *rule) setProbe(text string, bound names) (err error) {
	switch {
	case text != "" && r.access != ByExistence:
		return errors.New("it is only for capability: by-existence")
	case text == "" && r.access == ByExistence && slices.ContainsFunc(r.query, func(p parameter) bool { return p.value.span != literal }):
		return errors.New("it is missing: the query names the target, so say at which path HEAD finds that")
	case text == "":
		return nil
	}
	if r.probed, err = parseRooted(text); err != nil {
		return err
	}
	r.probe = text
	return bound.refer(&r.probed)
}
