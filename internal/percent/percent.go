// Package percent undoes the escapes of URLs in text that may not be a well-formed one.
package percent

import (
	"encoding/hex"
	"strings"
)

// Decode decodes the well-formed escapes and leaves the others, so that a stray % hides nothing.
func Decode(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var out strings.Builder
	var c [1]byte
	for i := 0; i < len(text); i++ {
		if text[i] == '%' && i+3 <= len(text) {
			if _, err := hex.Decode(c[:], []byte(text[i+1:i+3])); err == nil {
				out.WriteByte(c[0])
				i += 2
				continue
			}
		}
		out.WriteByte(text[i])
	}
	return out.String()
}
