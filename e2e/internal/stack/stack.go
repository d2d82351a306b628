// Package stack puts real upstreams, proxies and clients round a mint server, all on loopback.
//
// The proxies run the sample files of deploy/ and the clients run the set-ups of the docs, so
// neither can go stale without a test failing.
package stack

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// ReadFile returns a file's content.
func ReadFile(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	Must(t, err)
	return string(content)
}

// WriteFile writes a file below dir, with the folders that it needs, and returns its path.
func WriteFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	Must(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// projectRoot is relative to a package in e2e/, which is where its tests run.
const projectRoot = "../.."

// Documented returns the code block of the docs that follows the comment "test: name".
func Documented(t testing.TB, name string) string {
	t.Helper()
	block := regexp.MustCompile("(?s)<!-- test: " + regexp.QuoteMeta(name) + " -->\n```[a-z]*\n(.*?)```")
	var found [][]string
	Must(t, filepath.WalkDir(filepath.Join(projectRoot, "docs"), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".md") {
			found = append(found, block.FindAllStringSubmatch(ReadFile(t, path), -1)...)
		}
		return err
	}))
	if len(found) != 1 {
		t.Fatalf("the docs have %d code blocks marked %q, want one", len(found), name)
	}
	return found[0][1]
}

// Adapt replaces each old text with the new one after it. An old text that is missing fails the test,
// because the program might then be left with an address that is not the test's.
func Adapt(t testing.TB, text string, oldNew ...string) string {
	t.Helper()
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(text, oldNew[i]) {
			t.Fatalf("%q is no longer in:\n%s", oldNew[i], text)
		}
	}
	return strings.NewReplacer(oldNew...).Replace(text)
}
