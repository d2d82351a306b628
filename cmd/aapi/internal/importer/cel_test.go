package importer

import (
	"encoding/json"
	"testing"
	"unicode/utf8"

	"github.com/google/cel-go/cel"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

// FuzzCEL holds the reader to CEL's own evaluator: what it makes of a validation lets in no token that zot refused,
// and refuses none that zot let in.
func FuzzCEL(f *testing.F) {
	for _, expression := range []string{
		`claims.a == 'x' && "y" == claims.b`, `claims.a == 'x' || claims.a == 'y' && claims.b == 'z'`,
		`claims.a in ['x1', 'y'] && claims.a.startsWith('x')`, `claims.a.endsWith('x') && claims.b.contains('y')`,
		`claims['k.io'].c == 'x'`, `'<' + claims.a + '>' == '<x>'`, `claims.a + 'x' == 'x'`, `claims.iss + '/' + claims.a == 'i/x'`,
		`'y' in claims.list`, `claims.a == 'x*'`, `!(claims.a == 'x')`, `claims.a ==`, `claims[`, `claims.a.startsWith()`,
	} {
		f.Add(expression, "x", "y")
		f.Add(expression, "x1", "z")
	}
	env, err := cel.NewEnv()
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, expression, a, b string) {
		alternatives, err := readCEL(expression, celScope{issuer: "i"}.conditions)
		if err != nil || !utf8.ValidString(a) || !utf8.ValidString(b) {
			return
		}
		claims := map[string]any{"iss": "i", "aud": "zot", "a": a, "b": b, "k.io": map[string]any{"c": a}, "list": []string{a, b}}
		payload, err := json.Marshal(claims)
		require.NoError(t, err)
		parsed, err := trust.ParseClaims(payload)
		require.NoError(t, err)
		accepted := false
		for _, wanted := range alternatives {
			for name, c := range wanted {
				if c.ofItem != (name == "list") {
					return // a trust does not tell a list from its item, and the import says so
				}
			}
			rule := trust.Rule{Source: trust.Source{Issuer: "i"}, Audience: "zot", Claims: new(zotIssuer).claims(wanted)}
			_, err := rule.Match(parsed)
			accepted = accepted || err == nil
		}
		for _, value := range []string{a, b} {
			if json.Valid([]byte(value)) {
				return // nor 7 from "7"
			}
		}

		tree, issues := env.Parse(expression)
		if issues.Err() != nil {
			return // zot would not have started
		}
		program, err := env.Program(tree)
		if err != nil {
			return
		}
		result, _, err := program.Eval(map[string]any{"claims": claims})
		require.Equal(t, err == nil && result.Value() == true, accepted)
	})
}
