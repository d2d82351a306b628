// Package released holds what the programs offer today to what the last release offered.
//
// An interface is described in lines of text, one for each thing that a user can rely on. Lines may be
// added, and none may go. A line from [Surface.Require] is the reverse: it may go, and none may be added
// to something that was released.
package released

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var record = flag.Bool("record-release", false, "make today's interfaces those of the last release")

const requires = " requires "

// Surface is the description of one interface.
type Surface map[string]bool

// Offer adds something that users can rely on.
func (s Surface) Offer(format string, args ...any) { s[fmt.Sprintf(format, args...)] = true }

// Require adds something that users of subject must supply. subject is the text of an offer.
func (s Surface) Require(subject, what string) { s[subject+requires+what] = true }

// A Correction replaces a line of the release that was a wrong result. The upgrading page lists each.
type Correction struct{ Was, Is string }

// Check fails the test for each way in which s breaks the release's description, testdata/released/NAME.txt.
// With -record-release it then replaces that, if nothing is broken.
func (s Surface) Check(t *testing.T, name string, corrections ...Correction) {
	t.Helper()
	path := filepath.Join("testdata", "released", name+".txt")
	text, err := os.ReadFile(path)
	if isNew := *record && errors.Is(err, fs.ErrNotExist); !isNew && len(text) == 0 {
		t.Fatalf("%s is missing or empty: %v", path, err)
	}
	release := Surface{}
	for line := range strings.Lines(string(text)) {
		release[strings.TrimRight(line, "\r\n")] = true
	}
	for _, c := range corrections {
		if release[c.Was] {
			delete(release, c.Was)
			release[c.Is] = true
		}
	}
	for _, problem := range s.breaks(release) {
		t.Error(problem)
	}
	if *record && !t.Failed() {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(strings.Join(s.lines(), "\n")+"\n"), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func (s Surface) lines() []string { return slices.Sorted(maps.Keys(s)) }

func (s Surface) breaks(release Surface) (problems []string) {
	for _, line := range release.lines() {
		if !s[line] && !strings.Contains(line, requires) {
			problems = append(problems, "lost since the last release: "+line)
		}
	}
	for _, line := range s.lines() {
		if subject, _, demands := strings.Cut(line, requires); demands && release[subject] && !release[line] {
			problems = append(problems, "not so in the last release: "+line)
		}
	}
	return problems
}
