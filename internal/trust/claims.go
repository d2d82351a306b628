package trust

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
)

// Claims is the payload of an identity token.
type Claims struct{ object map[string]any }

// ParseClaims reads a payload. Numbers keep their digits, so that no id is rounded into another.
func ParseClaims(payload []byte) (Claims, error) {
	var c Claims
	decoder := json.NewDecoder(bytes.NewReader(payload))
	decoder.UseNumber()
	if decoder.Decode(&c.object) != nil || c.object == nil {
		return Claims{}, errNoObject
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return Claims{}, errNoObject
	}
	return c, nil
}

var (
	errNoObject  = errors.New("the claims are not one JSON object")
	errMissing   = errors.New("is missing")
	errAmbiguous = errors.New("names more than one claim of this token: write it as a JSON pointer, such as /a/b")
)

// Text returns a claim that is a string, a number or a boolean.
func (c Claims) Text(name string) (string, bool) {
	value, err := c.find(name)
	if err != nil {
		return "", false
	}
	return text(value)
}

// find takes a JSON pointer, or keys joined by dots. A key may hold dots itself, as kubernetes.io does.
func (c Claims) find(name string) (any, error) {
	if pointer, ok := strings.CutPrefix(name, "/"); ok {
		return follow(c.object, pointer)
	}
	switch found := readings(c.object, name); len(found) {
	case 0:
		return nil, errMissing
	case 1:
		return found[0], nil
	}
	return nil, errAmbiguous
}

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

func follow(value any, pointer string) (any, error) {
	for key := range strings.SplitSeq(pointer, "/") {
		object, _ := value.(map[string]any)
		var present bool
		if value, present = object[pointerEscapes.Replace(key)]; !present {
			return nil, errMissing
		}
	}
	return value, nil
}

// readings returns every value that a dotted name can stand for.
func readings(object map[string]any, name string) (found []any) {
	if value, present := object[name]; present {
		found = append(found, value)
	}
	for i := range len(name) {
		if name[i] != '.' {
			continue
		}
		if inner, ok := object[name[:i]].(map[string]any); ok {
			found = append(found, readings(inner, name[i+1:])...)
		}
	}
	return found
}

// text is false for null, a list and an object.
func text(value any) (string, bool) {
	switch v := value.(type) {
	case string:
		return v, true
	case json.Number:
		return v.String(), true
	case bool:
		return strconv.FormatBool(v), true
	}
	return "", false
}
