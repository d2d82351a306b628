package policy

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// Encode writes a policy file below a heading of comments. Each grant and binding takes one line, so
// that a diff of two files reads like a plan; the YAML library cannot be told to lay it out so.
func Encode(p client.Policy, heading ...string) []byte {
	var w writer
	for _, comment := range heading {
		w.line("%s", strings.TrimSpace("# "+Printable(comment)))
	}
	w.line("version: %s", formatVersion)
	section(&w, "accounts", p.Accounts, func(a client.PolicyAccount) {
		w.head(a.Name, a.Description, a.Disabled)
		w.names("certificate_names", a.CertificateNames)
	})
	section(&w, "groups", p.Groups, func(g client.PolicyGroup) {
		w.head(g.Name, g.Description, nil)
		w.names("members", g.Members)
	})
	section(&w, "roles", p.Roles, w.role)
	section(&w, "bindings", p.Bindings, func(b client.BindingSpec) {
		w.line("  - {principal: %s, role: %s%s}", scalar(b.Principal), scalar(b.Role), optional("scope", b.Scope))
	})
	section(&w, "grants", p.Grants, func(g client.PolicyGrant) {
		w.line("  - {principal: %s, %s}", scalar(g.Principal), ruleFields(g.PathPattern, g.Capabilities, g.Effect))
	})
	section(&w, "trusts", p.Trusts, w.trust)
	return w.text
}

type writer struct{ text []byte }

func (w *writer) line(format string, args ...any) {
	w.text = append(fmt.Appendf(w.text, format, args...), '\n')
}

func section[T any](w *writer, name string, items []T, write func(T)) {
	if len(items) > 0 {
		w.line("\n%s:", name)
	}
	for _, item := range items {
		write(item)
	}
}

func (w *writer) head(name string, description *string, disabled *bool) {
	w.line("  - name: %s", scalar(name))
	if description != nil {
		w.line("    description: %s", scalar(*description))
	}
	if disabled != nil {
		w.line("    disabled: %t", *disabled)
	}
}

func (w *writer) names(key string, names []string) {
	if len(names) > 0 {
		w.line("    %s:", key)
	}
	for _, name := range names {
		w.line("      - %s", scalar(name))
	}
}

func (w *writer) role(r client.PolicyRole) {
	w.head(r.Name, r.Description, r.Disabled)
	if len(r.Grants) > 0 {
		w.line("    grants:")
	}
	for _, rule := range r.Grants {
		w.line("      - {%s}", ruleFields(rule.PathPattern, rule.Capabilities, rule.Effect))
	}
}

func ruleFields(pattern string, capabilities []client.Capability, effect client.Effect) string {
	names := make([]string, len(capabilities))
	for i, c := range capabilities {
		names[i] = scalar(string(c))
	}
	return fmt.Sprintf("path_pattern: %s, capabilities: [%s]%s", scalar(pattern), strings.Join(names, ", "), optional("effect", string(effect)))
}

func optional(key, value string) string {
	if value == "" {
		return ""
	}
	return ", " + key + ": " + scalar(value)
}

var (
	plain    = regexp.MustCompile(`^[A-Za-z][\w./*@+-]*(:[\w./*@+-]+)*$`)
	keywords = []string{"true", "false", "null", "yes", "no", "on", "off", "y", "n"}
)

// scalar quotes all that any YAML reader might take for other than text. Go's escapes are YAML's too.
func scalar(text string) string {
	if plain.MatchString(text) && !slices.Contains(keywords, strings.ToLower(text)) {
		return text
	}
	return strconv.Quote(text)
}

// Printable returns text, in quotes if it could break a line or steer a terminal.
func Printable(text string) string {
	if strings.ContainsFunc(text, func(c rune) bool { return !strconv.IsPrint(c) }) {
		return strconv.Quote(text)
	}
	return text
}
