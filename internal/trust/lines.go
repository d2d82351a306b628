package trust

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// ParseClaimLines reads the claims of a trust as people type them, each as name=pattern.
func ParseClaimLines(lines []string) (map[string]string, error) {
	claims := map[string]string{}
	for _, line := range lines {
		name, pattern, ok := strings.Cut(line, "=")
		name, pattern = strings.TrimSpace(name), strings.TrimSpace(pattern)
		if !ok || name == "" || pattern == "" {
			return nil, fmt.Errorf("%.60q must be a name and a value, as in ref=refs/heads/main", token.Redact(line))
		}
		if _, repeated := claims[name]; repeated {
			return nil, fmt.Errorf("%.60q is given twice, and every claim must match: make a trust for each value", token.Redact(name))
		}
		claims[name] = pattern
	}
	return claims, nil
}

// ClaimLines is the reverse of [ParseClaimLines], in the order of the names.
func ClaimLines(claims map[string]string) (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		lines = append(lines, name+"="+claims[name])
	}
	return lines
}
