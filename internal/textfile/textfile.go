// Package textfile reads text files the way editors and shells save them: UTF-8 or UTF-16, with or
// without a byte-order mark, with any line ending.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

const maxSecretSize = 1 << 20

// Read returns the file as UTF-8 with LF line endings. It refuses one of more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path) //nolint:gosec // the user names the file
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := ReadFrom(f, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadFrom is [Read] for a stream.
func ReadFrom(r io.Reader, limit int64) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		return nil, fmt.Errorf("larger than the limit of %g MiB", float64(limit)/(1<<20))
	}
	return Decode(raw)
}

// ReadSecret returns a file's text without surrounding white space.
func ReadSecret(path string) (string, error) {
	text, err := Read(path, maxSecretSize)
	return strings.TrimSpace(string(text)), err
}

// Trim drops the white space and byte-order mark that come along with a pasted value.
func Trim(value string) string {
	return strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(value), "\ufeff"))
}

// Decode converts raw to UTF-8 with LF line endings.
func Decode(raw []byte) ([]byte, error) {
	if bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(raw, []byte("\x00\x00")) {
		return nil, errors.New("UTF-32 or binary, not text that can be read here: save it as UTF-8")
	}
	if wide := utf16Of(raw); wide != nil {
		if len(raw)%2 != 0 {
			return nil, errors.New("UTF-16 that ends in half a character: save it as UTF-8")
		}
		var err error
		if raw, err = wide.NewDecoder().Bytes(raw); err != nil {
			return nil, fmt.Errorf("reading UTF-16: %w", err)
		}
	}
	text := bytes.TrimLeft(raw, "\ufeff")
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	number := 0
	for line := range bytes.Lines(text) {
		if number++; !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is neither UTF-8 nor UTF-16: save the file as UTF-8", number)
		}
	}
	return text, nil
}

// utf16Of knows UTF-16 by its mark, or by the zero byte of a first character in ASCII.
func utf16Of(raw []byte) encoding.Encoding {
	switch {
	case len(raw) < 2:
		return nil
	case raw[0] == 0xff && raw[1] == 0xfe, raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case raw[0] == 0xfe && raw[1] == 0xff, raw[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
