package textfile_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	for name, raw := range map[string]string{
		"UTF-8": "aé\nb", "with a mark": "\ufeffaé\nb", "CRLF": "aé\r\nb", "CR": "aé\rb",
		"UTF-16LE": "\xff\xfea\x00\xe9\x00\r\x00\n\x00b\x00", "UTF-16BE": "\xfe\xff\x00a\x00\xe9\x00\n\x00b",
		"UTF-16LE without a mark": "a\x00\xe9\x00\n\x00b\x00", "UTF-16BE without a mark": "\x00a\x00\xe9\x00\n\x00b",
	} {
		if got, err := textfile.ReadFrom(strings.NewReader(raw), 100); err != nil || string(got) != "aé\nb" {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestUnreadableFilesNameTheCause(t *testing.T) {
	for raw, want := range map[string]string{
		"a\ncaf\xe9": "line 2", "\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32", "\xff\xfea": "half a character", strings.Repeat("a", 101): "limit",
	} {
		if _, err := textfile.ReadFrom(strings.NewReader(raw), 100); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.12q: got %v, want an error with %q", raw, err, want)
		}
	}
}
