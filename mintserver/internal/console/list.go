package console

import (
	"strconv"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

const (
	pageSize    = 25
	largestPage = 1000
	searchParam = "q"
)

// listing is one page of a table. A page may have several, each with a cursor of its own.
type listing[Row any] struct {
	Rows        []Row
	Search      string
	First, Next string // links, where there are such pages
	Add         string // the form for one more, if the viewer may use it
}

// window reads the search, and the cursor that is kept under name.
func (v *visit) window(name string) manage.Window {
	return manage.Window{Cursor: v.param(name), Limit: pageSize, Search: v.param(searchParam)}
}

func newListing[Row any](v *visit, name string, rows []Row, next string) listing[Row] {
	l := listing[Row]{Rows: rows, Search: v.param(searchParam)}
	if v.param(name) != "" {
		l.First = v.here(name, "")
	}
	if next != "" {
		l.Next = v.here(name, next)
	}
	return l
}

// cut pages through a list that is already in memory. Its cursor is an offset.
func cut[Item, Row any](v *visit, name string, all []Item, row func(Item) Row) listing[Row] {
	start, _ := strconv.Atoi(v.param(name)) // anything else is the first page
	start = min(max(start, 0), len(all))
	end, next := min(start+pageSize, len(all)), ""
	if end < len(all) {
		next = strconv.Itoa(end)
	}
	return newListing(v, name, each(all[start:end], row), next)
}

// collect reads every page of a list.
func collect[Item any](search string, read func(manage.Window) (client.Page[Item], error)) ([]Item, error) {
	var all []Item
	for w := (manage.Window{Limit: largestPage, Search: search}); ; {
		page, err := read(w)
		if all = append(all, page.Items...); err != nil || page.Next == "" {
			return all, err
		}
		w.Cursor = page.Next
	}
}

func each[In, Out any](list []In, convert func(In) Out) []Out {
	converted := make([]Out, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}
