package route

import (
	"fmt"
	"slices"
	"strings"
)

// Warnings names the rows of a file with a path that no request reaches, because one earlier row takes them all.
func (t *Table) Warnings() []string {
	var warnings []string
	for i, later := range t.ordered {
		if later.place == "" || later.included {
			continue
		}
		if at := slices.IndexFunc(t.ordered[:i], later.hiddenBy); at >= 0 {
			warnings = append(warnings, fmt.Sprintf("%s: never reached, since the row at %s matches first", later.place, t.ordered[at].place))
		}
	}
	return slices.Compact(warnings)
}

// hiddenBy tries r's path with every length that the earlier one can tell apart, and with a value
// that is in no template.
func (r *rule) hiddenBy(earlier *rule) bool {
	if earlier.row == r.row || len(earlier.query) > 0 || earlier.methods != nil &&
		(r.methods == nil || slices.ContainsFunc(r.methods, func(method string) bool { return !slices.Contains(earlier.methods, method) })) {
		return false
	}
	const unknown = "\x00"
	for length := range strings.Count(earlier.path.head, "/") + len(earlier.path.parts) + 2 {
		var c captures
		for _, p := range r.path.parts {
			switch p.span {
			case oneSegment:
				c[p.slot] = unknown
			case anyRest:
				c[p.slot] = strings.TrimSuffix(strings.Repeat(unknown+"/", length), "/")
			}
		}
		if !earlier.path.match(r.path.expand(&c), &captures{}) {
			return false
		}
	}
	return true
}
