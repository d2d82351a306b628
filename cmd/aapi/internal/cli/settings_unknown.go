package cli

import (
	"log/slog"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// serviceLink matches NAME=VALUE as Kubernetes sets it in every pod, for each Service that is named
// auth or auth-something. It takes the value to tell their AUTH_PORT from an operator's.
var serviceLink = regexp.MustCompile(`^\w+_(SERVICE_(HOST|PORT(_\w+)?)=|PORT_\d+_(TCP|UDP|SCTP)(_(PROTO|PORT|ADDR))?=|PORT=(tcp|udp|sctp)://)`)

// warnOfUnknown names the variables that look like settings and are none. It does not stop the start,
// since they may be another program's, and it logs no value, since that may be a secret.
func (a *app) warnOfUnknown(log *slog.Logger, settings []setting) {
	if a.Environ == nil {
		return
	}
	var known []string
	for _, s := range settings {
		if known = append(known, s.variable()); s.secret {
			known = append(known, s.variable()+"_FILE")
		}
	}
	for _, entry := range slices.Sorted(slices.Values(a.Environ())) {
		name, _, _ := strings.Cut(entry, "=")
		// The first line of a file of variables may bring a byte-order mark along.
		plain := strings.ToUpper(strings.ReplaceAll(textfile.Trim(name), "-", "_"))
		if strings.HasPrefix(plain, "AUTH_") && !slices.Contains(known, name) && !serviceLink.MatchString(entry) {
			log.Warn("ignoring a variable that is not a setting", "variable", name, "nearest", nearestVariable(plain, known))
		}
	}
}

// usualNames are what other servers call two of our settings, which no likeness of letters would find.
var usualNames = map[string]string{
	"AUTH_DATABASE": "AUTH_DB", "AUTH_DATABASE_URL": "AUTH_DB", "AUTH_DSN": "AUTH_DB",
	"AUTH_PORT": "AUTH_LISTEN", "AUTH_HOST": "AUTH_LISTEN", "AUTH_ADDR": "AUTH_LISTEN", "AUTH_ADDRESS": "AUTH_LISTEN",
}

// nearestVariable prefers a slip of two letters at most, then a setting with something added, as in
// AUTH_DB_URL, and then whatever is least unlike.
func nearestVariable(name string, known []string) string {
	if usual, ok := usualNames[name]; ok {
		return usual
	}
	const slip = 2
	rank := func(candidate string) []int {
		distance := levenshtein.ComputeDistance(name, candidate)
		switch {
		case distance <= slip:
			return []int{0, distance}
		case strings.HasPrefix(name, candidate):
			return []int{1, distance}
		}
		return []int{2, distance}
	}
	return slices.MinFunc(known, func(a, b string) int { return slices.Compare(rank(a), rank(b)) })
}
