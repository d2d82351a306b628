package route

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// parameter is a key that a row asks of the query, and the form of its value.
type parameter struct {
	key   string
	value part
}

// lazyQuery parses a query only if a row asks about it.
type lazyQuery struct {
	raw    string
	values url.Values
}

var errQueryFragment = errors.New("the query has a # that is not escaped, where some servers end it")

// only returns the value of a key that is there exactly once, in any spelling.
func (q *lazyQuery) only(key string) (value string, found bool, err error) {
	if q.values == nil {
		if strings.Contains(q.raw, "#") {
			return "", false, errQueryFragment
		}
		if q.values, err = parseQuery(q.raw); err != nil {
			return "", false, err
		}
	}
	for other := range q.values {
		if other != key && repeats(other, key) {
			return "", false, nil
		}
	}
	return q.values.Get(key), len(q.values[key]) == 1, nil
}

var underscored = strings.NewReplacer(".", "_", " ", "_", "[", "_")

// repeats reports whether some server takes other for key. ASP.NET ignores letter case; PHP trims a
// key, ends it at a NUL and puts _ for some signs; and to it, Rack and Express, a[] adds to a.
func repeats(other, key string) bool {
	other, _, _ = strings.Cut(strings.TrimLeft(other, " []"), "\x00")
	stem := other
	if end := strings.IndexAny(other, "[]"); end >= 0 {
		stem = other[:end]
	}
	key = underscored.Replace(strings.TrimLeft(key, " []"))
	return strings.EqualFold(underscored.Replace(other), key) || strings.EqualFold(underscored.Replace(stem), key)
}

func (r *rule) matchQuery(q *lazyQuery, c *captures) (bool, error) {
	for _, want := range r.query {
		switch value, found, err := q.only(want.key); {
		case !found:
			return false, err
		case want.value.span == anyRest:
			c[want.value.slot] = value
		case !want.value.match(value, c):
			return false, nil
		}
	}
	return true, nil
}

// checkCaptures holds to the rules for paths what those have not seen: values from the query, and
// what is left of a segment such as ...git.
func (r *rule) checkCaptures(c *captures) error {
	for _, p := range r.path.parts {
		if p.carves() {
			if err := checkCaptured(&p, c); err != nil {
				return fmt.Errorf("{%s} in the path: %w", p.name, err)
			}
		}
	}
	for _, want := range r.query {
		if err := checkCaptured(&want.value, c); err != nil {
			return fmt.Errorf("%s in the query: %w", want.key, err)
		}
	}
	return nil
}

func checkCaptured(p *part, c *captures) error {
	if p.span == literal {
		return nil
	}
	value := c[p.slot]
	switch err := checkDecoded(value); {
	case len(value) > MaxPathLength:
		return fmt.Errorf("it is over %d bytes long", MaxPathLength)
	case err != nil:
		return err
	case p.span == oneSegment && (value == "." || strings.Contains(value, "/")):
		return errNotOneName
	}
	c[p.slot] = strings.TrimPrefix(dropEmpty(value), "/")
	return nil
}
