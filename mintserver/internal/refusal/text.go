package refusal

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	maxLabelLength       = 512
	maxDescriptionLength = 1024
)

// ErrHoldsToken is the problem with a text that holds a token.
var ErrHoldsToken = errors.New("holds a token, which would be stored in the clear")

// CheckLabel accepts one short line.
func CheckLabel(text string) error { return CheckText(text, maxLabelLength, "") }

// CheckDescription accepts a few lines.
func CheckDescription(text string) error { return CheckText(text, maxDescriptionLength, "\n\t") }

// CheckText accepts up to limit bytes without a token, and of the control characters only those allowed.
func CheckText(text string, limit int, allowed string) error {
	switch {
	case len(text) > limit:
		return fmt.Errorf("is longer than %d bytes", limit)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, func(c rune) bool { return unicode.IsControl(c) && !strings.ContainsRune(allowed, c) }):
		return errors.New("must be UTF-8 without control characters")
	case token.Redact(text) != text:
		return ErrHoldsToken
	}
	return nil
}
