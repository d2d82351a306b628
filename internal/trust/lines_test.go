package trust_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
)

func TestClaimsAsPeopleTypeThem(t *testing.T) {
	claims, err := trust.ParseClaimLines([]string{"sub = CN=a,O=b ", "ref=refs/*"})
	require.NoError(t, err)
	require.Equal(t, []string{"ref=refs/*", "sub=CN=a,O=b"}, trust.ClaimLines(claims))
	for want, lines := range map[string][]string{
		`"ref" must be a name and a value`:  {"ref"},
		`"ref=" must be a name and a value`: {"ref="},
		`"=x" must be a name and a value`:   {"=x"},
		`"ref" is given twice`:              {"ref=a", "ref =b"},
	} {
		_, err := trust.ParseClaimLines(lines)
		require.ErrorContains(t, err, want)
	}
}
