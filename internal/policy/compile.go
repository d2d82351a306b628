package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var errSecret = errors.New("this holds a token, and a policy holds no secrets: take it out and revoke it")

// Compile checks all that can be checked without a server. The state is of use only if no field is wrong.
func Compile(p client.Policy) (State, []client.FieldError) {
	c := compiler{state: NewState()}
	for i, a := range p.Accounts {
		c.account(fmt.Sprintf("accounts[%d]", i), a)
	}
	for i, g := range p.Groups {
		c.group(fmt.Sprintf("groups[%d]", i), g)
	}
	for i, r := range p.Roles {
		c.role(fmt.Sprintf("roles[%d]", i), r)
	}
	for i, b := range p.Bindings {
		c.binding(fmt.Sprintf("bindings[%d]", i), b)
	}
	for i, g := range p.Grants {
		field := fmt.Sprintf("grants[%d]", i)
		c.rule(field, c.holder(field, g.Principal), client.Rule{PathPattern: g.PathPattern, Capabilities: g.Capabilities, Effect: g.Effect})
	}
	for i, t := range p.Trusts {
		c.trust(fmt.Sprintf("trusts[%d]", i), t)
	}
	return c.state, c.invalid
}

type compiler struct {
	state   State
	invalid []client.FieldError
}

func (c *compiler) fail(field, key string, err error) {
	c.invalid = append(c.invalid, client.FieldError{Field: field + "." + key, Message: key + ": " + token.Redact(err.Error())})
}

func (c *compiler) warn(field, key, warning string) {
	if warning != "" {
		c.state.Warnings = append(c.state.Warnings, client.FieldError{Field: field + "." + key, Message: token.Redact(warning)})
	}
}

// parse reads one field that must not be empty, and notes what is wrong with it.
func parse[T any](c *compiler, field, key, text string, read func(string) (T, error)) T {
	value, err := read(text)
	switch {
	case token.Redact(text) != text:
		c.fail(field, key, errSecret)
	case err != nil && text == "":
		c.fail(field, key, errors.New("missing"))
	case err != nil:
		c.fail(field, key, err)
	}
	return value
}

func (c *compiler) record(who acl.Principal, r Record) {
	if token.Redact(r.Text()) != r.Text() {
		c.fail(r.Field, "description", errSecret)
	}
	if _, repeated := c.state.Records[who]; repeated && who != "" {
		c.fail(r.Field, "name", fmt.Errorf("%s is listed twice: join the two entries", who))
	}
	c.state.Records[who] = r
}

func (c *compiler) account(field string, a client.PolicyAccount) {
	for i, name := range a.CertificateNames {
		if token.Redact(name) != name {
			c.fail(field, fmt.Sprintf("certificate_names[%d]", i), errSecret)
		}
	}
	names := slices.Compact(slices.Sorted(slices.Values(a.CertificateNames)))
	c.record(parse(c, field, "name", a.Name, acl.Account), Record{a.Description, a.Disabled, names, field})
}

func (c *compiler) group(field string, g client.PolicyGroup) {
	group := parse(c, field, "name", g.Name, acl.Group)
	c.record(group, Record{Description: g.Description, Field: field})
	for i, text := range g.Members {
		key := fmt.Sprintf("members[%d]", i)
		member := parse(c, field, key, text, acl.ParsePrincipal)
		if !member.CanLogIn() {
			c.fail(field, key, errors.New("a member is an account's name or user:ID"))
		}
		c.state.Members[Member{group, member}] = field + "." + key
	}
}

func (c *compiler) role(field string, r client.PolicyRole) {
	role := parse(c, field, "name", r.Name, acl.Role)
	if role.IsBuiltin() {
		c.fail(field, "name", errBuiltin(role))
	}
	c.record(role, Record{Description: r.Description, Disabled: r.Disabled, Field: field})
	for i, rule := range r.Grants {
		// Whatever is wrong with the name, the patterns are still those of a role.
		c.rule(fmt.Sprintf("%s.grants[%d]", field, i), "role:"+acl.Principal(r.Name), rule)
	}
}

func errBuiltin(role acl.Principal) error {
	return fmt.Errorf("%s is built in and cannot be changed: bind it, or make a role of another name", role)
}

func (c *compiler) holder(field, text string) acl.Principal {
	who := parse(c, field, "principal", text, acl.ParsePrincipal)
	if who.IsBuiltin() {
		c.fail(field, "principal", errBuiltin(who))
	}
	return who
}

func (c *compiler) binding(field string, b client.BindingSpec) {
	binding := acl.Binding{
		Principal: c.holder(field, b.Principal),
		Role:      parse(c, field, "role", strings.TrimPrefix(b.Role, "role:"), acl.Role),
		Scope:     parse(c, field, "scope", b.Scope, acl.ParseBindingScope),
	}
	c.state.Bindings[binding] = field
	c.warn(field, "scope", binding.Scope.Warning())
}

func (c *compiler) rule(field string, who acl.Principal, r client.Rule) {
	pattern := parse(c, field, "path_pattern", r.PathPattern, func(text string) (acl.Pattern, error) { return acl.ParsePatternFor(who, text) })
	effect := parse(c, field, "effect", string(r.Effect), acl.ParseEffect)
	c.warn(field, "path_pattern", pattern.Warning(effect))
	if len(r.Capabilities) == 0 {
		c.fail(field, "capabilities", errors.New("missing"))
	}
	for _, name := range r.Capabilities {
		capability := parse(c, field, "capabilities", string(name), acl.ParseCapability)
		c.state.Grants[acl.Grant{Principal: who, Pattern: pattern, Capability: capability, Effect: effect}] = field
	}
}
