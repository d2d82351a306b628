package trust

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestATrustHasNamedATokenSinceItsLastBreak(t *testing.T) {
	named := func(ref string) Rule {
		return Rule{Source: Source{Issuer: "i"}, Audience: "a", Claims: map[string]string{"ref": ref}}
	}
	otherAudience, otherIssuer, otherKeys := named("main"), named("main"), named("main")
	otherAudience.Audience, otherIssuer.Issuer, otherKeys.KeysURL = "b", "j", "https://keys.example.com"
	many := []Rule{named("main")}
	for i := range 3 * maxHistory {
		many = append(many, named([]string{"m*", "*n"}[i%2]))
	}
	job, err := ParseClaims([]byte(`{"iss": "i", "aud": "a", "ref": "main"}`))
	require.NoError(t, err)
	for why, c := range map[string]struct {
		since int64
		rules []Rule // one a second
	}{
		"widened":                  {0, []Rule{named("main"), named("m*"), named("*")}},
		"narrowed":                 {0, []Rule{named("*"), named("main")}},
		"with other keys":          {0, []Rule{named("main"), otherKeys}},
		"widened to reach it":      {1, []Rule{named("next"), named("*"), named("main")}},
		"given up and taken again": {2, []Rule{named("*"), named("next"), named("*")}},
		"from another audience":    {1, []Rule{otherAudience, named("main")}},
		"from another issuer":      {1, []Rule{otherIssuer, named("main")}},
		"as often as is kept":      {0, many[:maxHistory+1]},
		"more often":               {2 * maxHistory, many},
	} {
		var h History
		for i := 1; i < len(c.rules); i++ {
			before, text := h, fmt.Sprint(h)
			h = h.After(c.rules[i-1], c.rules[i], time.Unix(int64(i), 0))
			require.Equal(t, text, fmt.Sprint(before), "readers may still hold it")
		}
		require.Equal(t, c.since, h.Since(job, time.Unix(0, 0)).Unix(), why)
		require.LessOrEqual(t, len(h), maxHistory+1, why)
	}
}
