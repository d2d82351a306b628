package acl

import (
	"errors"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

// CheckValue keeps literal a value of the caller's identity that is filled into a scope. A slash is
// allowed, because repositories are named owner/name. The error continues a sentence about the value.
func CheckValue(value string) error {
	switch {
	case strings.TrimSpace(value) == "":
		return errors.New("is empty for this caller")
	case strings.ContainsAny(value, "*{}"):
		return errors.New("holds a wildcard or a placeholder")
	case percent.Decode(value) != value: // in a package's path, %62illing is billing
		return errors.New("holds a % escape, which would stand for another name")
	}
	for segment := range strings.SplitSeq(value, "/") {
		if segment == "" || segment == "." || segment == ".." {
			return errors.New("holds a dot segment or an empty one")
		}
	}
	return nil
}

// CheckFilled refuses what values that each pass [CheckValue] can do together with the rest of an entry.
func CheckFilled(entry, filled string) error {
	forAuthAPI := func(entry string) bool {
		_, pattern, _ := strings.Cut(entry, ":")
		return strings.HasPrefix(pattern, "admin/")
	}
	escaped := func(text string) int { return len(text) - len(percent.Decode(text)) }
	switch {
	case forAuthAPI(filled) && !forAuthAPI(entry):
		return errors.New("cannot begin a pattern with admin/")
	case escaped(filled) > escaped(entry):
		return errors.New("cannot be part of a % escape, which would stand for another name")
	}
	return nil
}
