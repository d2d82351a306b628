//go:build e2e

package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// speller writes paths in the many ways in which servers may or may not take them for the same.
type speller struct{ *rand.Rand }

func (s speller) pick(from ...string) string { return from[s.IntN(len(from))] }

func (s speller) sometimes() bool { return s.IntN(4) == 0 }

// spell leaves most paths with one or two oddities: with more, nearly all would be refused.
func (s speller) spell(path string) string {
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		segments[i] = strings.NewReplacer("%", "%25", " ", "%20").Replace(segment)
	}
	if s.sometimes() {
		segments = s.detour(segments)
	}
	for range s.IntN(3) {
		i := s.IntN(len(segments))
		segments[i] = s.disguise(segments[i])
	}
	var spelled strings.Builder
	spelled.WriteString(s.pick("/", "/", "/", "/", "/", "//", "/./"))
	for i, segment := range segments {
		if i > 0 {
			spelled.WriteString(s.separator())
		}
		spelled.WriteString(segment)
	}
	if s.sometimes() {
		spelled.WriteString(s.pick("/", "/.", "/..", "/%2e", "?", "?x=/../../secret/a.txt", "?/open/a.txt", "#/../a.txt", "%3f", "%23", ";x", "%00", "%20"))
	}
	return spelled.String()
}

// detour goes into a folder that the caller may use, and climbs out again.
func (s speller) detour(segments []string) []string {
	up := s.pick("..", "..", "%2e%2e", ".%2E", "%2e.", "%252e%252e", "..;", "..%3b", "...", "%c0%ae%c0%ae", "..%00", "..%20")
	if s.sometimes() {
		return slices.Insert(segments, s.IntN(len(segments)), "docs", up)
	}
	return slices.Insert(segments, 0, s.pick("open", "drop", "shelf"), up)
}

func (s speller) disguise(segment string) string {
	if segment == "" {
		return segment
	}
	i := s.IntN(len(segment))
	switch s.IntN(10) {
	case 0:
		return segment[:i] + fmt.Sprintf("%%25%02x", segment[i]) + segment[i+1:]
	case 1:
		return segment + s.pick(";v=1", ".", "%09", "%0a", "*", "%", "%2f", "+")
	case 2:
		return strings.ToUpper(segment)
	default:
		return segment[:i] + fmt.Sprintf(s.pick("%%%02x", "%%%02X"), segment[i]) + segment[i+1:]
	}
}

func (s speller) separator() string {
	if !s.sometimes() {
		return "/"
	}
	return s.pick("//", "///", "/./", "/./", "/%2e/", "/.//", "%2f", "%2F", "%2f.%2f", "%252f", `\`, "%5c", "/;/")
}
