package route

import (
	"fmt"
	"strings"
)

// Markdown writes the table for the docs, one line to a row.
func (t *Table) Markdown() string {
	var out strings.Builder
	out.WriteString("| method | path | resource | capability | |\n| --- | --- | --- | --- | --- |\n")
	for _, r := range t.rows {
		methods := "any"
		if r.methods != nil {
			methods = strings.Join(r.methods, ", ")
		}
		fmt.Fprintf(&out, "| %s | `%s` | %s | %s | %s |\n", methods, strings.Join(r.paths, "`, `"), r.describeResource(), r.access, r.note)
	}
	return out.String()
}

func (r *row) describeResource() string {
	switch {
	case r.resource == "":
		return "none"
	case r.extent == Subtree:
		return "all of `" + r.resource + "/*`"
	case r.also != "":
		return "`" + r.resource + "` and all of `" + r.also + "/*`"
	}
	return "`" + r.resource + "`"
}

// Rows counts the table's rows, so that a test can show that it reaches them all.
func (t *Table) Rows() int { return len(t.rows) }

// Row is the index of the row that mapped r, or -1 if r is not of this table.
func (t *Table) Row(r *Request) int {
	for i := range t.rows {
		if &t.rows[i] == r.row {
			return i
		}
	}
	return -1
}
