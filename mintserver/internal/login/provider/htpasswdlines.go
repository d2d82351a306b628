package provider

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// passwordLine is a user's line. Without a matcher the user is listed, but no password works.
type passwordLine struct {
	number  int
	hash    string
	matches matcher
}

// lockedHash is how Unix marks an account that may not log in. Such a line counts as removed.
var lockedHash = regexp.MustCompile(`^[!*]`)

// parseHtpasswd returns the lines by user, and says which of them cannot be used and why. An error
// means that the text is no whole file. Nothing is quoted: any part of a line may be a password.
func parseHtpasswd(text string) (lines map[string]passwordLine, unusable []string, err error) {
	lines = map[string]passwordLine{}
	for i, raw := range strings.Split(text, "\n") {
		// Files that were joined have a byte-order mark in the middle.
		if raw = strings.TrimSpace(strings.TrimPrefix(raw, "\ufeff")); raw == "" || raw[0] == '#' {
			continue
		}
		fields := strings.Split(raw, ":") // a third is a comment
		if len(fields) < 2 {
			return nil, nil, fmt.Errorf("line %d is not NAME:HASH", i+1)
		}
		name, line := strings.TrimSpace(fields[0]), passwordLine{number: i + 1, hash: strings.TrimSpace(fields[1])}
		if _, err := acl.User(name); err != nil {
			return nil, nil, fmt.Errorf("line %d: %w", line.number, err)
		}
		if lockedHash.MatchString(line.hash) {
			continue
		}
		if line.matches, err = parseHash(line.hash); errors.Is(err, errDamagedHash) {
			return nil, nil, fmt.Errorf("line %d %w", line.number, err)
		}
		if first, twice := lines[name]; twice {
			// One of the two is likely a password that was meant to end.
			unusable = append(unusable, fmt.Sprintf("line %d has the same user as line %d: remove one", line.number, first.number))
			line = passwordLine{number: first.number}
		} else if err != nil {
			unusable = append(unusable, fmt.Sprintf("line %d %v: set the password again with htpasswd -B", line.number, err))
		}
		lines[name] = line
	}
	if len(lines) == 0 { // no error: the last user must be able to leave too
		unusable = append(unusable, "the file lists no user: add one with htpasswd -B")
	}
	return lines, unusable, nil
}
