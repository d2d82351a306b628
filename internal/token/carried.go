package token

import (
	"bytes"
	"encoding/base64"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

const (
	// shortestSecret is the length of the shortest text that [Redact] hides.
	shortestSecret = len(revokePrefix) + 32
	shortestBase64 = shortestSecret * 4 / 3
	// maxLayers is one more than docker needs, which puts a Basic pair into JSON and that into base64.
	maxLayers = 3
)

// Carried reports whether text holds a token or a revoke secret, even a truncated one: as it is,
// percent-encoded, in either alphabet of base64, or in one of those inside another.
func Carried(text string) bool { return carried(text, maxLayers, holdsSecret) }

func carried(text string, layers int, holds func(string) bool) bool {
	switch {
	case len(text) < shortestSecret:
		return false
	case holds(text):
		return true
	case layers == 0:
		return false
	}
	if plain := percent.Decode(text); plain != text && carried(plain, layers-1, holds) {
		return true
	}
	start := 0
	for end := range len(text) + 1 {
		if end < len(text) && inBase64(text[end]) {
			continue
		}
		if end-start >= shortestBase64 && carriedInBase64(text[start:end], layers-1, holds) {
			return true
		}
		start = end + 1
	}
	return false
}

func inBase64(c byte) bool { return base62[c] || c == '+' || c == '/' || c == '-' || c == '_' }

var standardAlphabet = strings.NewReplacer("-", "+", "_", "/")

// carriedInBase64 tries each alignment, because the run may begin with a word that is not encoded.
func carriedInBase64(run string, layers int, holds func(string) bool) bool {
	run = standardAlphabet.Replace(run)
	for skip := range 4 {
		decoded, _ := base64.RawStdEncoding.DecodeString(run[skip:]) // as much as can be read
		// Without its zeros, the UTF-16 that Windows encodes is ASCII.
		if carried(string(bytes.ReplaceAll(decoded, []byte{0}, nil)), layers, holds) {
			return true
		}
	}
	return false
}
