package toolenv

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
)

func TestAReplacedTokenReachesEveryFile(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	s, err := site.Parse("https://pkg.example.com")
	require.NoError(t, err)
	environ := []string{"HOME=" + t.TempDir(), "TF_TOKEN_pkg_example_com=stale"}
	e, err := Prepare(Job{Site: s, Token: "FIRST", Program: os.Args[0], Environ: environ, Replaceable: true})
	require.NoError(t, err)
	defer e.Close()
	require.Empty(t, lookUp(e.Variables, "TF_TOKEN_pkg_example_com"), "it would outrank the file")
	require.NoError(t, os.WriteFile(e.path("npmrc"), []byte(e.read(t, "npmrc")+"fund=false\n"), 0o600))
	require.NoError(t, os.Remove(e.path("curl/netrc")))

	require.NoError(t, e.Replace("SECOND"))
	require.NoError(t, e.Replace("THIRD"))
	require.Equal(t, e.path("token"), lookUp(e.Variables, SuccessorVariable("FIRST")))
	for _, name := range []string{"token", "netrc", "npmrc", "terraformrc"} {
		require.Contains(t, e.read(t, name), "THIRD", name)
	}
	require.Contains(t, e.read(t, "npmrc"), "fund=false")
}
