package acl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

// Warning says in one sentence why p probably does not match what its author meant, and how that is
// likely spelt. It is empty for a pattern that looks right. An exception that misses leaves something
// open, so it is also told of what is merely doubtful.
func (p Pattern) Warning(effect Effect) string {
	likely, why := respell(p.text, effect)
	if effect == Except {
		return sentence("the exception "+p.text, why, likely)
	}
	return sentence("the pattern "+p.text, why, likely)
}

// Warning is [Pattern.Warning] for the scope of a binding.
func (s BindingScope) Warning() string {
	if s == Everywhere {
		return ""
	}
	likely, why := respell(s.Contents().text, Allow)
	return sentence("the scope "+string(s), why, strings.TrimSuffix(likely, "/*"))
}

// ScopeWarnings returns a sentence for each entry of a token's scope, written capabilities:pattern,
// whose pattern has a [Pattern.Warning]. A Vault identity template in it stands for any name.
// What is not an entry at all is left to [ParseScope].
func ScopeWarnings(entries []string) []string {
	var warnings []string
	for _, entry := range entries {
		capabilities, text, _ := strings.Cut(entry, ":")
		if _, err := parseScopeEntry(entry); err != nil && !strings.Contains(text, "{{") {
			continue
		}
		if likely, why := respell(text, Allow); why != "" {
			if likely != "" {
				likely = capabilities + ":" + likely
			}
			warnings = append(warnings, sentence("the scope entry "+entry, why, likely))
		}
	}
	return warnings
}

// likelyPattern guesses at text that is no pattern at all, such as a URL. It is empty if it cannot.
func likelyPattern(text string, inRole bool) string {
	if len(text) > MaxPatternLength {
		return ""
	}
	text = strings.ReplaceAll(strings.TrimSpace(text), `\`, "/")
	if _, address, isURL := strings.Cut(text, "://"); isURL {
		// The host and the query may hold a password, so neither is repeated.
		_, text, _ = strings.Cut(address, "/")
		if end := strings.IndexAny(text, "?#"); end >= 0 {
			text = text[:end]
		}
	}
	segments := slices.DeleteFunc(strings.Split(text, "/"), func(s string) bool { return s == "" || s == "." })
	if len(segments) == 0 {
		return ""
	}
	likely := strings.Join(segments, "/")
	if strings.HasSuffix(likely, "**") {
		likely = strings.TrimRight(likely, "*") + "*"
	} else if strings.HasSuffix(text, "/") && !strings.HasSuffix(likely, "*") {
		likely += "/*"
	}
	if respelt, why := respell(likely, Allow); why != "" {
		likely = respelt
	}
	if _, err := parseAsWritten(likely, inRole); err != nil {
		return ""
	}
	return likely
}

func likelyScope(text string) string {
	likely := strings.TrimSuffix(likelyPattern(text, false), "/*")
	if kind, name, _ := strings.Cut(likely, "/"); kind != "remote" && kind != "virtual" || name == "" || strings.Contains(name, "*") {
		return ""
	}
	return likely
}

func withAdvice(err error, likely string) error {
	if likely == "" {
		return err
	}
	return fmt.Errorf("%w; did you mean %s?", err, likely)
}

func sentence(subject, why, likely string) string {
	switch {
	case why == "":
		return ""
	case likely == "":
		return subject + " " + why
	}
	return fmt.Sprintf("%s %s: did you mean %s?", subject, why, likely)
}

// A correction returns text as it was probably meant and what was wrong with it, or no reason if
// it has nothing to say. It returns no text if it cannot guess.
type correction func(text string, effect Effect) (likely, why string)

// respell applies every correction in turn, so that the likely spelling draws no warning itself.
// The reason is that of the first.
func respell(text string, effect Effect) (likely, why string) {
	if text == "" || len(text) > 2*MaxPatternLength {
		return "", ""
	}
	likely = asMatched(text, effect)
	for _, correct := range []correction{
		unwrap, oneAtATime, fromURL, unescape, rootName, placeholderFirst, adminArea, imageTag, mavenGroup, repositoryCase, wholeFolder,
	} {
		next, reason := correct(likely, effect)
		if reason == "" {
			continue
		}
		if why == "" {
			why = reason
		}
		if likely = next; likely == "" {
			break
		}
	}
	return likely, why
}

// asMatched decodes the % escapes of a pattern that holds as if they were decoded: an exception inside
// a repository, or an allow on npm's @scope%2fname. Any other text is returned as it is.
func asMatched(text string, effect Effect) string {
	decoded := percent.Decode(text)
	if decoded == text || strings.Count(decoded, "*") != strings.Count(text, "*") {
		return text
	}
	written, err := parseAsWritten(strings.Replace(text, ScopePlaceholder, "remote/r", 1), false)
	if _, invalid := parseAsWritten(decoded, true); err != nil || invalid != nil {
		return text
	}
	s := written.widest()
	if first, ok := s.namesFrom(); !ok || first != firstName ||
		slices.ContainsFunc(s.segments[:first], func(seg segment) bool { return seg.fold(percent.Decode) != seg }) {
		return text
	}
	names, _ := s.unescaped(firstName)
	npm := slices.ContainsFunc(names.segments[firstName:], func(seg segment) bool { return isNPMScope(seg.prefix) })
	if effect == Except || npm && written.selfs == 0 && s.keepsItsDepth() {
		return decoded
	}
	return text
}
