package policy

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const trustFile = `trusts:
  - name: acme
    issuer: https://gitlab.com
    audience: artifacts
    claims:
      namespace_id: 007
      ref_protected: true
    service_account: ci
    scope: "read:remote/{claims.project_path}/*"
    ttl_seconds: 90
`

func TestATrustsValuesAreReadAsWritten(t *testing.T) {
	p := mustRead(t, trustFile)
	require.Equal(t, map[string]string{"namespace_id": "007", "ref_protected": "true"}, p.Trusts[0].Claims)
	require.EqualValues(t, 90, p.Trusts[0].TTLSeconds)
	require.Equal(t, p, mustRead(t, string(Encode(p))))
	f, err := Read("p.yaml", strings.NewReader(strings.Replace(trustFile, "namespace_id", "namespace_path", 1)))
	require.NoError(t, err)
	require.Equal(t, []string{"p.yaml:6: claims: the owner is known by name only, and a name can be given up and taken: add the claim namespace_id"}, f.Warnings)
}

func TestAMistakeInATrustIsToldOnceWithItsLine(t *testing.T) {
	for _, c := range [][3]string{
		{"namespace_id", "user_id", "p.yaml:6: claims: https://gitlab.com signs for all"},
		{"007", "[1, 2]", `p.yaml:6: the claim "namespace_id" needs one value`},
		{"true", "", "p.yaml:6: claims: the value of ref_protected is required"},
		{"ref_protected", "namespace_id", `p.yaml:7: "namespace_id" is already given`},
		{"    audience: artifacts\n", "", "p.yaml:2: audience: is required"},
		{`"read:remote/{claims.project_path}/*"`, "", "p.yaml:9: scope is empty"},
		{`"read:remote/{claims.project_path}/*"`, "[]", "p.yaml:9: scope is empty"},
		{"claims.project_path", "project_path", "p.yaml:9: scope: entry 1: write"},
		{"90", "0", "p.yaml:10: ttl_seconds must be"},
		{"90", "48h", "p.yaml:10: ttl_seconds: must be from 1"},
		{"90", "90\n    keys: {keys: []}", "p.yaml:11: expected one value"},
		{"90\n", "90\n" + strings.TrimPrefix(trustFile, "trusts:\n"), "p.yaml:11: name: the trust acme is listed twice"},
	} {
		_, err := Read("p.yaml", strings.NewReader(strings.Replace(trustFile, c[0], c[1], 1)))
		require.ErrorContains(t, err, c[2])
		require.Equal(t, 1, strings.Count(err.Error(), "p.yaml:"), err)
	}
}
