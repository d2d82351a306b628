package released

import (
	"slices"
	"testing"
)

func TestOnlyWhatBreaksAUserIsReported(t *testing.T) {
	describe := func(lines ...string) Surface {
		s := Surface{}
		for _, line := range lines {
			s.Offer("%s", line)
		}
		return s
	}
	release := describe("mint", "mint ttl", "mint requires account")
	for name, c := range map[string]struct {
		today Surface
		want  []string
	}{
		"nothing changed":           {release, nil},
		"a new field":               {describe("mint", "mint ttl", "mint requires account", "mint label"), nil},
		"a field became optional":   {describe("mint", "mint ttl"), nil},
		"a new call with its needs": {describe("mint", "mint ttl", "renew", "renew requires id"), nil},
		"a renamed field":           {describe("mint", "mint life"), []string{"lost since the last release: mint ttl"}},
		"a field became required":   {describe("mint", "mint ttl", "mint requires ttl"), []string{"not so in the last release: mint requires ttl"}},
	} {
		if got := c.today.breaks(release); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
