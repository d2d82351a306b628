package tfprovider

import (
	"errors"
	"slices"

	"github.com/hashicorp/terraform-plugin-framework/attr"
	"github.com/hashicorp/terraform-plugin-framework/types"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// ruleType is one element of a role's grants.
var ruleType = types.ObjectType{AttrTypes: map[string]attr.Type{
	"path_pattern": types.StringType,
	"capabilities": types.SetType{ElemType: types.StringType},
	"effect":       types.StringType,
}}

func wireRule(pattern types.String, capabilities types.Set, effect types.String) client.Rule {
	rule := client.Rule{PathPattern: pattern.ValueString(), Effect: client.Effect(effect.ValueString())}
	for _, name := range stringsOf(capabilities) {
		rule.Capabilities = append(rule.Capabilities, client.Capability(name))
	}
	return rule
}

// wireRules reads a set of [ruleType]. It never returns nil.
func wireRules(set types.Set) []client.Rule {
	rules := []client.Rule{}
	for _, element := range set.Elements() {
		object, _ := element.(types.Object)
		attributes := object.Attributes()
		pattern, _ := attributes["path_pattern"].(types.String)
		capabilities, _ := attributes["capabilities"].(types.Set)
		effect, _ := attributes["effect"].(types.String)
		rules = append(rules, wireRule(pattern, capabilities, effect))
	}
	return rules
}

// ruleSet is the reverse of wireRules. It leaves the default effect out, as most configurations do.
func ruleSet(rules []client.Rule) types.Set {
	elements := make([]attr.Value, len(rules))
	for i, rule := range rules {
		var names []string
		for _, c := range rule.Capabilities {
			names = append(names, string(c))
		}
		effect := types.StringNull()
		if rule.Effect == client.Except {
			effect = types.StringValue(string(client.Except))
		}
		elements[i] = types.ObjectValueMust(ruleType.AttrTypes, map[string]attr.Value{
			"path_pattern": types.StringValue(rule.PathPattern), "capabilities": setOf(names), "effect": effect,
		})
	}
	return types.SetValueMust(ruleType, elements)
}

func parseRule(principal acl.Principal, rule client.Rule) ([]acl.Grant, error) {
	pattern, patternErr := acl.ParsePatternFor(principal, rule.PathPattern)
	effect, effectErr := acl.ParseEffect(string(rule.Effect))
	if err := errors.Join(patternErr, effectErr); err != nil {
		return nil, err
	}
	var capabilities acl.Capabilities
	for _, name := range rule.Capabilities {
		c, err := acl.ParseCapability(string(name))
		if err != nil {
			return nil, err
		}
		capabilities |= acl.Capabilities(c)
	}
	return acl.Grants(principal, pattern, capabilities, effect), nil
}

// parseRules returns the same list for all rules that mean the same, however they are grouped.
func parseRules(principal acl.Principal, rules []client.Rule) ([]acl.Grant, error) {
	var all []acl.Grant
	for _, rule := range rules {
		some, err := parseRule(principal, rule)
		if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	acl.SortGrants(all)
	return slices.Compact(all), nil
}
