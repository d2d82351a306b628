package client

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"net/url"
)

// Page is one part of a list.
type Page[T any] struct {
	Items []T    `json:"items" nullable:"false"`
	Next  string `json:"next" doc:"The cursor of the next page; empty on the last"`
}

// Collect reads a whole list.
func Collect[T any](list iter.Seq2[T, error]) ([]T, error) {
	items := []T{}
	for item, err := range list {
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

// list yields every item, fetching pages as it goes. It leaves empty filters out.
func list[T any](ctx context.Context, c *Client, path string, filters map[string]string) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		query := url.Values{"limit": {"500"}}
		for name, value := range filters {
			if value != "" {
				query.Set(name, value)
			}
		}
		for {
			page, err := send[Page[T]](ctx, c, call{method: http.MethodGet, path: path, query: query}, none{})
			if err == nil && page.Next != "" && page.Next == query.Get("cursor") {
				err = errors.New("the server sent the same page twice")
			}
			if err != nil {
				var zero T
				yield(zero, err)
				return
			}
			for _, item := range page.Items {
				if !yield(item, nil) {
					return
				}
			}
			if page.Next == "" {
				return
			}
			query.Set("cursor", page.Next)
		}
	}
}
