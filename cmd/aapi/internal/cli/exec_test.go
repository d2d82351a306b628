package cli_test

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

func TestExecPassesOnTheAuthorityOfASavedLogin(t *testing.T) {
	front := httptest.NewTLSServer(http.NotFoundHandler())
	defer front.Close()
	env := environment{"HOME": t.TempDir()}
	authority := filepath.Join(env["HOME"], "ca.pem")
	if err := os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	login := source.Login{URL: front.URL, CACert: authority, Token: servertest.Start(t).AdminToken}
	if err := login.Save(func(name string) string { return env[name] }); err != nil {
		t.Fatal(err)
	}
	env.run(t, "", "exec", "sh", "-c", `echo "$ARTIFACTAPI_CA_CERT"`).want(t, 0, authority)
}
