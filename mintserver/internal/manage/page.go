package manage

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const (
	defaultPageSize = 100
	maxPageSize     = 1000
)

var errBadCursor = errors.New("is not the next value of an earlier page")

// Window picks a page of a list. The zero value is the first page.
type Window struct {
	Cursor string
	Limit  int
	Search string // keeps the items that hold this text, in any letter case
}

func (w Window) finds(texts ...string) bool {
	search := strings.ToLower(w.Search)
	return search == "" || slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(strings.ToLower(text), search) })
}

func (w Window) parse() (after store.Key, limit int, err error) {
	if w.Limit < 0 || w.Limit > maxPageSize {
		return after, 0, refusal.Invalid("limit", fmt.Errorf("must be from 1 to %d", maxPageSize))
	}
	raw, err := base64.RawURLEncoding.DecodeString(w.Cursor)
	parts := strings.Split(string(raw), "\n")
	if w.Cursor != "" && (err != nil || len(parts) != len(after) || refusal.CheckText(string(raw), 4*acl.MaxPatternLength, "\n") != nil) {
		return after, 0, refusal.Invalid("cursor", errBadCursor)
	}
	copy(after[:], parts)
	if w.Limit == 0 {
		return after, defaultPageSize, nil
	}
	return after, w.Limit, nil
}

// scan fills a page from rows that fetch returns in order. show turns a row into an item, or leaves
// it out. Pages are full however much is left out, and a cursor only ever names a row that was shown.
func scan[Row, Item any](w Window, fetch func(after store.Key, limit int) ([]Row, error), key func(Row) store.Key,
	show func(Row) (Item, bool),
) (client.Page[Item], error) {
	page := client.Page[Item]{Items: []Item{}}
	after, limit, err := w.parse()
	if err != nil {
		return page, err
	}
	var lastShown store.Key
	for chunk := limit + 1; ; chunk = maxPageSize {
		rows, err := fetch(after, chunk)
		if err != nil {
			return page, err
		}
		for _, row := range rows {
			after = key(row)
			item, shown := show(row)
			if !shown {
				continue
			}
			if len(page.Items) == limit {
				page.Next = base64.RawURLEncoding.EncodeToString([]byte(strings.Join(lastShown[:], "\n")))
				return page, nil
			}
			page.Items, lastShown = append(page.Items, item), after
		}
		if len(rows) < chunk {
			return page, nil
		}
	}
}

// scanPrincipals pages through principals, or other names, that are in memory. It sorts them in place.
func scanPrincipals[Name ~string, Item any](w Window, all []Name, show func(Name) (Item, bool)) (client.Page[Item], error) {
	slices.Sort(all)
	all = slices.Compact(all)
	return scan(w, func(after store.Key, limit int) ([]Name, error) {
		start, found := slices.BinarySearch(all, Name(after[0]))
		if found {
			start++
		}
		return all[start:min(start+limit, len(all))], nil
	}, func(p Name) store.Key { return store.Key{string(p)} }, show)
}

// orEmpty keeps a list from being written as null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

func convert[In, Out any](list []In, each func(In) Out) []Out {
	converted := make([]Out, len(list))
	for i, item := range list {
		converted[i] = each(item)
	}
	return converted
}

// override sets a field if an update names it.
func override[T any](field *T, update *T) {
	if update != nil {
		*field = *update
	}
}
