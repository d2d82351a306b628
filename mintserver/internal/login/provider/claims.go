package provider

import (
	"encoding/json"
	"fmt"
	"slices"
)

// claims are those of an ID token or of userinfo.
type claims map[string]json.RawMessage

// find returns a claim, or nil. A dot in the name may lead into an object, as in realm_access.roles,
// or be part of a key, as in https://example.com/groups.
func (c claims) find(name string) json.RawMessage {
	if value := c[name]; value != nil && string(value) != "null" {
		return value
	}
	for i := range len(name) {
		var inner claims
		if name[i] == '.' && json.Unmarshal(c[name[:i]], &inner) == nil {
			if value := inner.find(name[i+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

// text returns a claim that is a string or a number, and otherwise nothing.
func (c claims) text(name string) string { return scalar(c.find(name)) }

func scalar(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	var number json.Number
	_ = json.Unmarshal(value, &number) // anything else leaves it empty
	return number.String()
}

// list returns a claim that is an array, a single name, or absent.
func (c claims) list(name string) ([]string, error) {
	value := c.find(name)
	if value == nil {
		return nil, nil
	}
	var items []json.RawMessage
	if json.Unmarshal(value, &items) != nil {
		items = []json.RawMessage{value}
	}
	var names []string
	for _, item := range items {
		if text := scalar(item); text != "" {
			names = append(names, text)
		} else if string(item) != `""` {
			return nil, fmt.Errorf("%w: the claim %q is neither a name nor a list of names", ErrBadAnswer, name)
		}
	}
	return names, nil
}

// withheld reports whether the provider says that a claim is to be had elsewhere, as Entra does with
// more than 200 groups.
func (c claims) withheld(name string) bool {
	return c.find("_claim_names."+name) != nil || name == "groups" && c.is("hasgroups", "true")
}

// is compares a claim with true or false, which some providers put in quotes.
func (c claims) is(name, literal string) bool {
	return string(c[name]) == literal || c.text(name) == literal
}

// sources are the claims about one person. Each is taken from the first that has it.
type sources []claims

func (s sources) with(name string) claims {
	if i := slices.IndexFunc(s, func(c claims) bool { return c.find(name) != nil }); i >= 0 {
		return s[i]
	}
	return nil
}

// text leaves out an address that is not verified.
func (s sources) text(name string) string {
	if name == "email" && s.unverified() {
		return ""
	}
	return s.with(name).text(name)
}

func (s sources) unverified() bool { return s.with("email_verified").is("email_verified", "false") }
