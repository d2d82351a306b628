package userfile

import (
	"os"
	"path/filepath"
	"testing"
)

func TestRewriteKeepsHowAFileWasSaved(t *testing.T) {
	for before, after := range map[string]string{
		"a\n":                       "a\nb\n",
		"a\r\n":                     "a\r\nb\r\n",
		"\ufeffa\r\n":               "\ufeffa\r\nb\r\n",
		"\xff\xfea\x00\r\x00\n\x00": "a\nb\n", // no tool reads UTF-16
	} {
		path := filepath.Join(t.TempDir(), "config")
		if err := WriteSecret(path, []byte(before)); err != nil {
			t.Fatal(err)
		}
		if err := Rewrite(path, []byte("a\nb\n")); err != nil {
			t.Fatal(err)
		}
		if got, _ := os.ReadFile(path); string(got) != after {
			t.Errorf("%q has become %q", before, got)
		}
	}
}

func TestRewriteKeepsALinkThatLeadsNowhereYet(t *testing.T) {
	for target, works := range map[string]bool{"dotfile": true, "config": false} {
		path := filepath.Join(t.TempDir(), "config")
		if err := os.Symlink(target, path); err != nil {
			t.Fatal(err)
		}
		if err := Rewrite(path, []byte("a")); (err == nil) != works {
			t.Errorf("a link to %s: %v", target, err)
		}
		if got, _ := os.Readlink(path); got != target {
			t.Errorf("the link to %s is gone", target)
		}
		if got, _ := Read(path); works && got != "a" {
			t.Errorf("the file holds %q", got)
		}
	}
}
