//go:build e2e

package terraform_test

import (
	"fmt"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

func TestATrustLetsAJobInAndWideningItByHandIsUndone(t *testing.T) {
	t.Parallel()
	eachTool(t, func(t *testing.T, tool string) {
		server, issuer := lockedServer(t), issuertest.StartTLS(t)
		w := newWorkspace(t, tool, server.Env()...)
		w.initFrom(docExamples)
		w.write("ca.pem", "\ufeff"+issuer.CA)
		w.edit("trust.tf", `"https://token.actions.githubusercontent.com"`, fmt.Sprintf("%q\n  ca_cert = file(\"ca.pem\")", issuer.URL))
		w.apply()
		exchange := func(ref string) (client.ExchangedToken, error) {
			job := issuer.Token(t, issuertest.Claims{"repository_owner_id": "1234", "repository": "acme/app", "ref": ref})
			return server.Admin.Exchange(t.Context(), client.ExchangeRequest{SubjectToken: job})
		}
		issued, err := exchange("refs/heads/main")
		check(t, err)
		wantParts(t, issued.Scope, "remote/builds/acme/app/*")
		w.plan(success)

		stored, err := server.Admin.Trust(t.Context(), "acme")
		check(t, err)
		delete(stored.Claims, "ref")
		_, err = server.Admin.PutTrust(t.Context(), stored.TrustSpec)
		check(t, err)
		issued, err = exchange("refs/heads/fork")
		check(t, err)
		wantParts(t, w.plan(changes), `+ "ref" = "refs/heads/main"`, "0 to add, 1 to change")
		w.apply()
		holder, err := server.Admin.WithToken(issued.AccessToken)
		check(t, err)
		if _, err := holder.Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
			t.Fatalf("the token of the other branch gets %v", err)
		}

		w.edit("trust.tf", "{claims.repository}", "{repository}")
		wantParts(t, w.run(failure, "validate"), "as {claims.NAME}")
	})
}
