package route

// Line says what the requests for one path of a row need.
type Line struct {
	Methods []string `json:"methods"`
	Path    string   `json:"path"`
	// Resources is empty if the requests need no grant. Of one that ends in *, they need all.
	Resources  []string `json:"resources"`
	Capability string   `json:"capability"`
	Note       string   `json:"note,omitempty"`
}

// Lines describes a built-in table, in the order in which its rows are tried.
func (t *Table) Lines() []Line {
	var lines []Line
	for _, r := range t.rows {
		line := Line{Methods: r.methods, Resources: []string{}, Capability: "none", Note: r.note}
		if r.methods == nil {
			line.Methods = []string{"any"}
		}
		if r.resource != "" {
			line.Resources, line.Capability = r.resources(), r.access.String()
		}
		for _, line.Path = range r.paths {
			lines = append(lines, line)
		}
	}
	return lines
}

func (r *row) resources() []string {
	switch {
	case r.extent == Subtree:
		return []string{r.resource + "/*"}
	case r.also != "":
		return []string{r.resource, r.also + "/*"}
	}
	return []string{r.resource}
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
