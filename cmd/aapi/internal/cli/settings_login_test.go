package cli

import (
	"slices"
	"testing"
)

func TestTheWaysToListLoginGroups(t *testing.T) {
	for text, want := range map[string][]string{
		"dev, Domain Users":     {"dev", "Domain Users"},
		"group:dev\r\norg:team": {"dev", "org:team"},
		"R&D, Berlin;":          {"R&D, Berlin"},
		" , ":                   nil,
	} {
		if got, err := parseGroupNames(text); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}
