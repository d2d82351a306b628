//go:build e2e

package exec_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

// A pod has no Vault. Its file is replaced, and its first token ends, while the command runs.
func TestToolsOutliveTheFirstExchangedToken(t *testing.T) {
	t.Parallel()
	upstream, issuer := startUpstream(t), issuertest.Start(t)
	front := stack.StartGateway(t, upstream)
	s := site{Front: front, other: startOther(t, front.CA, upstream)}
	stack.Must(t, s.Images(t, s.Server.Account(t, "publisher", "read,create:remote/*")).Push("hub/greeter", "1.0", stack.NewImage(t)))
	s.Server.Account(t, "pods", "read:remote/*")
	// The first token is short-lived, and those after it last for as long as a slow tool takes.
	trust := client.TrustSpec{
		Name: "pods", Issuer: issuer.URL, Audience: issuertest.Audience, Claims: map[string]string{"sub": "first"},
		ServiceAccount: "pods", TTLSeconds: 4,
	}
	_, err := s.Server.Admin.CreateTrust(t.Context(), trust)
	stack.Must(t, err)
	trust.Name, trust.Claims, trust.TTLSeconds = "later", map[string]string{"sub": "second"}, 0
	_, err = s.Server.Admin.CreateTrust(t.Context(), trust)
	stack.Must(t, err)

	j := &job{Shell: s.Shell(t, ""), site: s, role: "pods"}
	j.Provide(harness.Binary(t, harness.CLI))
	j.equip(t)
	j.ownFiles(t)
	harness.Require(t, "keytool", "apt-get install default-jre-headless")
	j.Run(t, "keytool -importcert -noprompt -keystore trust.p12 -storepass changeit -file "+s.CA.CertFile)
	dir := harness.Dir(t)
	j.Export("ARTIFACTAPI_URL="+s.URL, "ARTIFACTAPI_CA_CERT="+s.CA.CertFile, "XDG_RUNTIME_DIR="+harness.Dir(t),
		"ARTIFACTAPI_ID_TOKEN_FILE="+stack.WriteFile(t, dir, "token", issuer.Token(t, issuertest.Claims{"sub": "first"})))
	exchanged := func() []client.Token {
		return slices.DeleteFunc(j.tokens(t), func(token client.Token) bool { return token.Trust == "" })
	}
	session := j.start(t)
	stack.WriteFile(t, dir, "token", issuer.Token(t, issuertest.Claims{"sub": "second"}))
	waitUntil(t, "the first tokens to end", func() bool {
		tokens := exchanged()
		return len(tokens) == 1 && time.Until(*tokens[0].ExpiresAt) > time.Minute
	})

	for _, c := range tools {
		if c.program == "podman" || c.program == "helm" { // they ask the same helper as docker and skopeo
			continue
		}
		t.Run(c.program, func(t *testing.T) {
			c.require(t)
			if output := session.run(t, c.from(s.Address, "site")); !strings.Contains(output, "1.0") || strings.Contains(output, "aapi_") {
				t.Errorf("it prints a token, or no version:\n%s", output)
			}
		})
	}
	session.run(t, `aapi whoami; aapi exec -- curl --fail "$ARTIFACTAPI_URL/api/v1/remote/builds/greeter.txt"`)
	session.end(t)
	if left := exchanged(); len(left) > 0 {
		t.Errorf("these outlive the command: %+v", left)
	}
	j.wantNotOnDisk(t, "aapi_")
}
