package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// Trust is a checked trust, and the field that gave it.
type Trust struct {
	trust.Spec
	Field string
}

var trustKeys = []string{"name", "description", "issuer", "audience", "claims", "service_account", "scope", "ttl_seconds", "keys_url", "keys", "ca_cert"}

func decodeTrust(e entry) client.TrustSpec {
	t := client.TrustSpec{
		Name: strings.ToLower(e.text("name")), Description: *cmp.Or(e.description(), new("")), ServiceAccount: strings.ToLower(e.text("service_account")),
		Issuer: e.text("issuer"), Audience: e.text("audience"), Claims: e.claims(), Scope: e.texts("scope"),
		TTLSeconds: e.seconds("ttl_seconds"), KeysURL: e.text("keys_url"), Keys: e.document("keys"), CACert: e.document("ca_cert"),
	}
	e.file.lines[e.prefix+"scope"] = e.fields.Get("scope").Line()
	if len(t.Scope) == 0 && e.fields.Has("scope") {
		// A template's unset variable must not lift the limit.
		e.fields.Get("scope").Problem("scope is empty: list its entries, or leave the key out to give all that the account has")
	}
	return t
}

// claims takes each value as it is written, so that a long id keeps its digits.
func (e entry) claims() map[string]string {
	before, claims := e.file.problems.Count(), map[string]string{}
	n := e.fields.Get("claims")
	for _, claim := range n.Entries() {
		if claim.Value.IsMapping() || claim.Value.IsList() {
			claim.Value.Problem("the claim %.60q needs one value: write a nested claim as a.b, and a second trust for a second value", claim.Name)
		} else {
			claims[claim.Name] = claim.Value.Text()
		}
	}
	e.file.lines[e.prefix+"claims"] = n.Line()
	e.file.faulty[e.prefix+"claims"] = e.file.problems.Count() > before
	return claims
}

// document keeps a text's last line break, so that an exported file changes nothing when it is applied.
func (e entry) document(key string) string {
	if e.text(key) == "" {
		return ""
	}
	return e.fields.Get(key).Text()
}

// seconds reads a number, or a time such as 90m.
func (e entry) seconds(key string) int64 {
	text := strings.ToLower(e.text(key))
	if text == "" {
		return 0
	}
	if strings.Trim(text, "0123456789") == "" {
		text += "s"
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < time.Second {
		e.fields.Get(key).Problem("%s must be a number of seconds from 1, or a time such as 90m", key)
		return 0
	}
	return int64(d / time.Second)
}

func (c *compiler) trust(field string, in client.TrustSpec) {
	spec, wrong := trust.Parse(in)
	for _, problem := range wrong {
		c.invalid = append(c.invalid, client.FieldError{Field: field + "." + problem.Field, Message: problem.Field + ": " + problem.Message})
	}
	if token.Redact(in.Description) != in.Description {
		c.fail(field, "description", errSecret)
	}
	if _, repeated := c.state.Trusts[in.Name]; repeated && in.Name != "" {
		c.fail(field, "name", fmt.Errorf("the trust %.63s is listed twice: give each a name of its own", in.Name))
	}
	c.state.Trusts[in.Name] = Trust{spec, field}
	if len(wrong) == 0 {
		for _, w := range spec.Warnings() {
			c.warn(field, w.Field, w.Field+": "+w.Message)
		}
	}
}

func (s State) trustSpecs() (specs []client.TrustSpec) {
	for _, name := range slices.Sorted(maps.Keys(s.Trusts)) {
		t := s.Trusts[name]
		if t.TTL == trust.DefaultTTL {
			t.TTL = 0
		}
		specs = append(specs, t.Wire())
	}
	return specs
}

func (w *writer) trust(t client.TrustSpec) {
	w.head(t.Name, unlessZero(t.Description), nil)
	w.field("issuer", t.Issuer)
	w.field("audience", t.Audience)
	w.line("    claims:")
	for _, name := range slices.Sorted(maps.Keys(t.Claims)) {
		w.line("      %s: %s", scalar(name), scalar(t.Claims[name]))
	}
	w.field("service_account", t.ServiceAccount)
	w.names("scope", t.Scope)
	if t.TTLSeconds != 0 {
		w.line("    ttl_seconds: %d", t.TTLSeconds)
	}
	w.field("keys_url", t.KeysURL)
	w.field("keys", t.Keys)
	w.field("ca_cert", t.CACert)
}

func (w *writer) field(key, value string) {
	if value != "" {
		w.line("    %s: %s", key, scalar(value))
	}
}
