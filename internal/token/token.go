// Package token makes, recognises and hashes the secrets that the mint server hands out.
//
// Each holds 256 random bits, so a plain SHA-256 is enough to store: there is nothing to guess.
package token

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"math/big"
	"regexp"
	"strings"
)

const (
	// Prefix starts every token, so that secret scanners can find one.
	Prefix = "aapi_"
	// Length is the length of every token.
	Length = len(Prefix) + digits

	revokePrefix = "rvk_"
	digits       = 43 // the fewest base62 digits that hold 256 bits
)

// Hash is the SHA-256 of a secret, the only form that is stored.
type Hash [sha256.Size]byte

// MarshalText writes the hash in hexadecimal.
func (h Hash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

// UnmarshalText reads a hash in hexadecimal.
func (h *Hash) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(h)) {
		return errors.New("a SHA-256 is 64 hexadecimal digits")
	}
	_, err := hex.Decode(h[:], text)
	return err
}

// New returns a new token.
func New() string { return Prefix + random() }

// NewRevokeSecret returns a secret that is good for revoking one token and cannot pass for one.
func NewRevokeSecret() string { return revokePrefix + random() }

func random() string {
	var raw [32]byte
	rand.Read(raw[:])
	text := new(big.Int).SetBytes(raw[:]).Text(62)
	return strings.Repeat("0", digits-len(text)) + text
}

var base62 = func() (table [256]bool) {
	for _, c := range "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" {
		table[c] = true
	}
	return table
}()

// WellFormed reports whether text has the form of a token.
func WellFormed(text string) bool {
	if len(text) != Length || text[:len(Prefix)] != Prefix {
		return false
	}
	for i, j := len(Prefix), Length-1; i <= j; i, j = i+1, j-1 { // from both ends, which halves the turns
		if !base62[text[i]] || !base62[text[j]] {
			return false
		}
	}
	return true
}

// Sum hashes a secret. It does not allocate for a token.
func Sum(secret string) Hash {
	var buf [Length]byte
	return sha256.Sum256(append(buf[:0], secret...))
}

var secrets = regexp.MustCompile(`(` + Prefix + `|` + revokePrefix + `)[0-9A-Za-z]{32,}`)

func holdsSecret(text string) bool {
	return (strings.Contains(text, Prefix) || strings.Contains(text, revokePrefix)) && secrets.MatchString(text)
}

// Redact hides every token, revoke secret and identity token in text, even a truncated one.
func Redact(text string) string {
	if HoldsIdentity(text) {
		text = identities.ReplaceAllString(text, identityPrefix+"[redacted]")
	}
	if !holdsSecret(text) {
		return text
	}
	return secrets.ReplaceAllString(text, "${1}[redacted]")
}
