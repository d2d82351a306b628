package backend

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/hashicorp/vault/sdk/helper/identitytpl"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

var (
	template = regexp.MustCompile(`\{\{[^{}]*\}\}`)

	// knownTemplate matches those of the host's templates that yield one string. The SDK checks only
	// that braces balance, so a misspelt one would otherwise be found by the first pipeline to use it.
	knownTemplate = regexp.MustCompile(`^\{\{\s*identity\.(` +
		`entity\.(id|name|metadata\.\S+|aliases\.[^.\s]+\.(id|name|(custom_)?metadata\.\S+))|` +
		`groups\.(ids|names)\.[^.]+\.(id|name|metadata\.\S+))\s*\}\}$`)
)

// checkScope checks a role's scope as far as that can be done without a caller.
func checkScope(entries []string) error {
	if len(entries) > acl.MaxScopeEntries {
		return fmt.Errorf("has %d entries at most", acl.MaxScopeEntries)
	}
	samples := make([]string, len(entries))
	for i, entry := range entries {
		if err := checkEntry(entry); err != nil {
			return fmt.Errorf("entry %d: %w", i+1, err)
		}
		samples[i] = template.ReplaceAllString(entry, "x")
	}
	_, err := acl.ParseScope(samples)
	return err
}

// joinedEntry matches the start of a second entry that was put behind a comma.
var joinedEntry = regexp.MustCompile(`(?i):.*[,\s](read|create|write|delete):`)

func checkEntry(entry string) error {
	if len(entry) > 2*acl.MaxPatternLength {
		return fmt.Errorf("a pattern is at most %d bytes long", acl.MaxPatternLength)
	}
	if joinedEntry.MatchString(entry) {
		return errors.New("commas separate capabilities, not entries: repeat the field for each entry")
	}
	if capabilities, _, _ := strings.Cut(entry, ":"); strings.Contains(capabilities, "{{") {
		return errors.New("write capabilities:pattern, with templates in the pattern only")
	}
	for _, found := range template.FindAllString(entry, -1) {
		if !knownTemplate.MatchString(found) {
			return fmt.Errorf("%.128q is not an identity template such as {{identity.entity.metadata.repo}}", found)
		}
	}
	return nil
}

// aliasMetadata matches a template whose value the latest login to an alias sets for all its tokens.
var aliasMetadata = regexp.MustCompile(`\{\{\s*identity\.entity\.aliases\.[^.\s]+\.metadata\.[^{}]*\}\}`)

// scopeWarnings names what is valid in a role's scope, and unlikely to do what its writer thinks.
func scopeWarnings(entries []string) []string {
	warnings := aimWarnings(entries)
	for i, entry := range entries {
		if found := aliasMetadata.FindString(entry); found != "" {
			warnings = append(warnings, fmt.Sprintf("scope: entry %d: %s is alias metadata, and an alias keeps only that of its latest login: "+
				"callers that share an alias, as all jobs of one AppRole do, get each other's value. Use the alias's name or custom_metadata, or the entity's metadata", i+1, token.Redact(found)))
		}
	}
	return warnings
}

// aimWarnings names the patterns that seem to miss what they aim at. The host logs warnings unhashed.
func aimWarnings(entries []string) (warnings []string) {
	for _, warning := range acl.ScopeWarnings(entries) {
		warnings = append(warnings, token.Redact(warning))
	}
	return warnings
}

// narrowedScope is the scope of one token: the requested one, which must lie within the role's, or else the role's.
func (e *Engine) narrowedScope(ofRole, requested []string, entityID string) ([]string, error) {
	limit, err := e.scopeFor(ofRole, entityID)
	if err != nil || len(requested) == 0 {
		return limit, err
	}
	if err := checkScope(requested); err != nil {
		return nil, refuse("scope: %v", err)
	}
	if requested, err = e.scopeFor(requested, entityID); err != nil {
		return nil, err
	}
	outer, outerErr := acl.ParseScope(limit)
	inner, innerErr := acl.ParseScope(requested)
	if err := cmp.Or(outerErr, innerErr); err != nil {
		return nil, refuse("scope: %v", err)
	}
	for i := range inner {
		if !inner[i:i+1].Within(outer, "") {
			return nil, refuse("scope: entry %d is wider than the role's scope, which is %q", i+1, limit)
		}
	}
	return requested, nil
}

// scopeFor fills in a role's scope for the caller. It never drops an entry: a scope that lost its
// only entry would be no limit at all.
func (e *Engine) scopeFor(entries []string, entityID string) ([]string, error) {
	if !anyContains(entries, "{{") {
		return entries, nil
	}
	caller, err := e.identity(entityID, anyContains(entries, "identity.groups."))
	if err != nil {
		return nil, err
	}
	filled := make([]string, len(entries))
	for i, entry := range entries {
		if filled[i], err = caller.fill(entry); err != nil {
			return nil, refuse("scope: entry %d: %v", i+1, err)
		}
	}
	if _, err := acl.ParseScope(filled); err != nil {
		return nil, refuse("scope: with the caller's identity filled in, %v", err)
	}
	return filled, nil
}

func anyContains(entries []string, text string) bool {
	return slices.ContainsFunc(entries, func(entry string) bool { return strings.Contains(entry, text) })
}

// identity is what the host knows about a caller.
type identity struct {
	entity *logical.Entity
	groups []*logical.Group
}

func (e *Engine) identity(entityID string, withGroups bool) (caller identity, err error) {
	if entityID != "" {
		if caller.entity, err = e.system.EntityInfo(entityID); err != nil {
			return caller, fmt.Errorf("looking up the caller's entity: %w", err)
		}
	}
	if caller.entity == nil {
		return caller, refuse("scope: this role uses identity templates and the caller has no entity: log in through an auth method " +
			"of this mount's own namespace, since an entity of another namespace is not visible here")
	}
	if withGroups {
		if caller.groups, err = e.system.GroupsForEntity(entityID); err != nil {
			return caller, fmt.Errorf("looking up the caller's groups: %w", err)
		}
	}
	return caller, nil
}

// fill replaces each template by itself, so that each value can be checked before it joins the pattern.
func (id identity) fill(entry string) (filled string, failure error) {
	filled = template.ReplaceAllStringFunc(entry, func(found string) string {
		_, value, err := identitytpl.PopulateString(identitytpl.PopulateStringInput{
			String: found, Mode: identitytpl.ACLTemplating, Entity: id.entity, Groups: id.groups, NamespaceID: id.entity.NamespaceID,
		})
		if err != nil {
			err = errors.New("has no value for this caller")
		} else {
			err = acl.CheckValue(value)
		}
		if err != nil && failure == nil {
			failure = fmt.Errorf("%s %w", found, err)
		}
		return value
	})
	if err := acl.CheckFilled(entry, filled); failure == nil && err != nil {
		failure = fmt.Errorf("a template's value %w", err)
	}
	return filled, failure
}
