package trust

import (
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Spec is a trust that has been checked.
type Spec struct {
	Name        string
	Description string
	Account     acl.Principal
	Rule
}

// Wire returns the spec as [Parse] reads it.
func (s Spec) Wire() client.TrustSpec {
	return client.TrustSpec{
		Name: s.Name, Description: s.Description, ServiceAccount: string(s.Account), Issuer: s.Issuer, Audience: s.Audience,
		Claims: s.Claims, Scope: s.Scope, TTLSeconds: int64(s.TTL / time.Second), KeysURL: s.KeysURL, Keys: s.Keys, CACert: s.CACert,
	}
}

type problems []client.FieldError

func (p *problems) add(field string, err error) {
	if err != nil {
		*p = append(*p, client.FieldError{Field: token.Redact(field), Message: token.Redact(err.Error())})
	}
}

// Parse checks all that can be checked without a server, but for the description. The spec is of use
// only if no field is wrong.
func Parse(in client.TrustSpec) (Spec, []client.FieldError) {
	const byteOrderMark = "\uFEFF"
	s := Spec{Name: in.Name, Description: in.Description, Rule: Rule{
		Source: Source{
			Issuer: in.Issuer, KeysURL: in.KeysURL,
			Keys: strings.TrimPrefix(in.Keys, byteOrderMark), CACert: strings.TrimPrefix(in.CACert, byteOrderMark),
		},
		Audience: in.Audience, Claims: in.Claims, TTL: DefaultTTL,
	}}
	var p problems
	p.add("name", CheckName(in.Name))
	var err error
	if s.Account, err = acl.Account(in.ServiceAccount); in.ServiceAccount == "" {
		err = errRequired
	}
	p.add("service_account", err)
	s.checkSource(&p)
	p.add("audience", checkAudience(in.Audience))
	s.checkClaims(&p)
	if len(in.Scope) > 0 {
		s.Scope = in.Scope
		p.add("scope", checkScope(in.Scope))
	}
	if most := int64(MaxTTL / time.Second); in.TTLSeconds < 0 || in.TTLSeconds > most {
		p.add("ttl_seconds", fmt.Errorf("must be from 1 to %d seconds, which is a day", most))
	} else if in.TTLSeconds > 0 {
		s.TTL = time.Duration(in.TTLSeconds) * time.Second
	}
	return s, p
}

// CheckName accepts what a role may be called.
func CheckName(name string) error {
	_, err := acl.Role(name)
	return err
}

var errRequired = errors.New("is required")

func checkLine(text string, limit int) error {
	switch {
	case text == "":
		return errRequired
	case len(text) > limit:
		return fmt.Errorf("is longer than %d bytes", limit)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
		return errors.New("must be UTF-8 without control characters")
	case strings.TrimSpace(text) != text:
		return errors.New("must have no space at either end")
	case token.Redact(text) != text:
		return errHoldsToken
	}
	return nil
}

var errHoldsToken = errors.New("holds a token, which would be stored in the clear")

func checkAudience(audience string) error {
	if strings.Contains(audience, "*") {
		return errors.New("is compared letter for letter, so it cannot hold a *")
	}
	return checkLine(audience, maxNameLength)
}

func (r Rule) checkClaims(p *problems) {
	switch {
	case len(r.Claims) == 0:
		p.add("claims", errors.New("at least one is required, or every token of the issuer would do"))
		return
	case len(r.Claims) > maxClaims:
		p.add("claims", fmt.Errorf("a trust has %d at most", maxClaims))
		return
	}
	for _, name := range r.ClaimNames() {
		if err := checkLine(name, maxNameLength); err != nil {
			p.add("claims", fmt.Errorf("a claim's name %w", err))
		} else if err := checkLine(r.Claims[name], maxTextLength); err != nil {
			p.add("claims", fmt.Errorf("the value of %s %w", name, err))
		}
	}
	p.add("claims", r.checkOwner())
}

// sample returns an entry of a scope with a harmless value for each claim.
func sample(entry string) string { return placeholder.ReplaceAllString(entry, "x") }

func checkScope(entries []string) error {
	if len(entries) > acl.MaxScopeEntries {
		return fmt.Errorf("has %d entries at most", acl.MaxScopeEntries)
	}
	samples := make([]string, len(entries))
	for i, entry := range entries {
		if err := checkLine(entry, 2*acl.MaxPatternLength); err != nil {
			return fmt.Errorf("entry %d %w", i+1, err)
		}
		for _, name := range namesIn(entry) {
			if err := checkLine(name, maxNameLength); err != nil {
				return fmt.Errorf("entry %d: a claim's name %w", i+1, err)
			}
		}
		capabilities, _, _ := strings.Cut(entry, ":")
		if samples[i] = sample(entry); strings.Contains(capabilities, "{") || strings.ContainsAny(samples[i], "{}") {
			return fmt.Errorf("entry %d: write capabilities:pattern, with braces only in the pattern and as {claims.NAME}", i+1)
		}
	}
	_, err := acl.ParseScope(samples)
	return err
}

// namesIn returns the claims that entries of a scope are filled from.
func namesIn(entries ...string) (names []string) {
	for _, entry := range entries {
		for _, found := range placeholder.FindAllStringSubmatch(entry, -1) {
			names = append(names, found[1])
		}
	}
	return names
}

// Warnings names what is valid in a rule, and probably not what its writer meant.
func (r Rule) Warnings() []client.FieldError {
	var p problems
	p.add("issuer", r.misspeltIssuer())
	if loose := r.Looseness(); loose != nil {
		p.add("claims", errors.New(loose.Risk+": "+loose.Cure))
	}
	for _, warning := range acl.ScopeWarnings(r.Scope) {
		p.add("scope", errors.New(warning))
	}
	return p
}
