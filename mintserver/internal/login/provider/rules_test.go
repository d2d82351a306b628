package provider

import (
	"slices"
	"strings"
	"testing"
)

func TestGroupRules(t *testing.T) {
	groups := []string{"/teams/web", "/teams/web/leads", "Domain Users", "admins", "admins2", "aba"}
	for name, c := range map[string]struct{ rules, want []string }{
		"no rules keep everything":              {nil, groups},
		"a name matches only itself":            {[]string{"admins"}, []string{"admins"}},
		"letter case counts":                    {[]string{"ADMINS"}, nil},
		"a star carries over into the new name": {[]string{"/teams/* => t-*"}, []string{"t-web", "t-web/leads"}},
		"many can become one":                   {[]string{"admins* => ops"}, []string{"ops", "ops"}},
		"the first rule decides":                {[]string{"!*/leads", "/teams/*=>*", "/teams/web => late"}, []string{"web"}},
		"names may hold spaces":                 {[]string{" Domain Users => all staff "}, []string{"all staff"}},
		"prefix and suffix do not overlap":      {[]string{"ab*ba"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			rules, err := ParseGroupRules(c.rules)
			if got := rules.Apply(groups); err != nil || !slices.Equal(got, c.want) {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}

func TestBadGroupRulesAreRefused(t *testing.T) {
	for rule, want := range map[string]string{
		"": "write PATTERN", "a =>": "write PATTERN", "=> a": "write PATTERN", "!a => b": "write PATTERN", "a => b => c": "write PATTERN",
		"*a*": "one * at most", "a* => **": "one * at most", "a => *": "only if its pattern", "!a": "keep no group",
	} {
		if _, err := ParseGroupRules([]string{rule}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", rule, err, want)
		}
	}
}
