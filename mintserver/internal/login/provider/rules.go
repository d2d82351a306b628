package provider

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// GroupRules filter and rename a provider's groups. The first rule that matches decides, and a group
// that none matches is dropped. Without rules every group is kept.
type GroupRules []groupRule

type groupRule struct {
	prefix, suffix string
	wild           bool // a * stands between prefix and suffix
	drop           bool
	name           string // a * in it stands for what the * matched
}

// ParseGroupRules reads rules of the forms PATTERN, PATTERN => NAME and !PATTERN.
func ParseGroupRules(texts []string) (GroupRules, error) {
	var rules GroupRules
	for i, text := range texts {
		rule, err := parseGroupRule(text)
		if err != nil {
			return nil, fmt.Errorf("rule %d: %w", i+1, err)
		}
		rules = append(rules, rule)
	}
	if len(rules) > 0 && !slices.ContainsFunc(rules, func(r groupRule) bool { return !r.drop }) {
		return nil, errors.New("these rules keep no group: end them with * to keep the rest")
	}
	return rules, nil
}

func parseGroupRule(text string) (rule groupRule, err error) {
	text, rule.drop = strings.CutPrefix(strings.TrimSpace(text), "!")
	pattern, name, renames := strings.Cut(text, "=>")
	if pattern, rule.name = strings.TrimSpace(pattern), strings.TrimSpace(name); !renames {
		rule.name = pattern
	}
	rule.prefix, rule.suffix, rule.wild = strings.Cut(pattern, "*")
	switch {
	case pattern == "" || rule.name == "" || strings.Contains(name, "=>") || rule.drop && renames:
		err = errors.New("write PATTERN, PATTERN => NAME or !PATTERN, with ; between rules")
	case strings.Contains(rule.suffix, "*") || strings.Count(rule.name, "*") > 1:
		err = errors.New("a pattern or a name has one * at most")
	case !rule.wild && strings.Contains(rule.name, "*"):
		err = errors.New("a name may have a * only if its pattern has one")
	}
	return rule, err
}

func (r groupRule) match(group string) (middle string, ok bool) {
	rest, starts := strings.CutPrefix(group, r.prefix)
	middle, ends := strings.CutSuffix(rest, r.suffix)
	return middle, starts && ends && (r.wild || middle == "")
}

// Apply returns the groups that are kept, by their new names.
func (rules GroupRules) Apply(groups []string) []string {
	if len(rules) == 0 {
		return groups
	}
	var kept []string
	for _, group := range groups {
		for _, rule := range rules {
			middle, ok := rule.match(group)
			if !ok {
				continue
			}
			if !rule.drop {
				kept = append(kept, strings.Replace(rule.name, "*", middle, 1))
			}
			break
		}
	}
	return kept
}
