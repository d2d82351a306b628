package yamldoc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// maxProblems keeps one mistake, made on every line of a generated file, from filling the screen.
const maxProblems = 200

// Problems is everything that is wrong with some files. As an error it gives one line to each.
type Problems struct {
	list []problem
	more int
}

type problem struct {
	file    string
	line    int
	message string
}

// Add notes a problem.
func (p *Problems) Add(file string, line int, message string) {
	next := problem{file, max(line, 1), token.Redact(message)}
	switch {
	case len(p.list) == maxProblems:
		p.more++
	case !slices.Contains(p.list, next):
		p.list = append(p.list, next)
	}
}

// Count is the number of problems so far.
func (p *Problems) Count() int { return len(p.list) + p.more }

// Err returns p, or nil if there is no problem.
func (p *Problems) Err() error {
	if p.Count() == 0 {
		return nil
	}
	return p
}

func (p *Problems) Error() string {
	sorted := slices.SortedStableFunc(slices.Values(p.list), func(a, b problem) int {
		return cmp.Or(cmp.Compare(a.file, b.file), cmp.Compare(a.line, b.line))
	})
	var lines []string
	for _, each := range sorted {
		lines = append(lines, fmt.Sprintf("%s:%d: %s", each.file, each.line, each.message))
	}
	if p.more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", p.more))
	}
	return strings.Join(lines, "\n")
}
