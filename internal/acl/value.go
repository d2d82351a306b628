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

// GainsAuthAPI reports whether filling in an entry of a scope has made it one for admin/.
func GainsAuthAPI(entry, filled string) bool {
	forAuthAPI := func(entry string) bool {
		_, pattern, _ := strings.Cut(entry, ":")
		return strings.HasPrefix(pattern, "admin/")
	}
	return forAuthAPI(filled) && !forAuthAPI(entry)
}
