//go:build e2e

package console_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
)

func TestAnAdministratorTrustsAPipeline(t *testing.T) {
	s, issuer := startSite(t, "--enforce=true"), issuertest.StartTLS(t)
	s.LockDown(t)
	s.upload(s.AdminToken, "app.txt", "text/plain", "built")
	s.Account(t, "ci", "read:remote/*")
	must(s.Admin.CreateTrust(t.Context(), client.TrustSpec{
		Name: "acme-main", ServiceAccount: "ci", Issuer: "https://token.actions.githubusercontent.com", Audience: "artifacts",
		Claims: map[string]string{"repository": "acme/*", "ref": "refs/heads/main"},
	}))
	job := issuer.Token(t, issuertest.Claims{"project": "team", "note": markup})
	s.expectDownload(job, "app.txt", http.StatusUnauthorized)

	b := s.alice().click("Service accounts").click("ci").click("New trust")
	b.inspect("trusts-new")
	evaluate[string](b, fmt.Sprintf(`document.getElementById("ca_cert").value = %q`, issuer.CA))
	b.fill("name", "builds", "issuer", issuer.URL, "audience", issuertest.Audience, "claims", "project=t*\nnote="+markup,
		"scope", "read:remote/{project}/*").submit().sees("only in the pattern and as {claims.NAME}").inspect("trusts-refused")
	evaluate[string](b, `document.getElementById("scope").value = ""`)
	b.fill("scope", "read:remote/{claims.project}/*").submit().sees("Trust created", "note="+markup, "1 hour").inspect("trust")
	s.expectDownload(job, "app.txt", http.StatusOK)

	b.click("Trusts").sees("acme-main", "builds", "The owner is known by name only").inspect("trusts")
	b.click("ci").sees("acme-main", "builds").inspect("account-trusts")
	b.click("Delete", "builds").sees("Delete this trust?").inspect("trusts-delete")
	s.expectDownload(job, "app.txt", http.StatusOK)
	b.submit().sees("Trust deleted", "acme-main", "Test access").seesNo(issuer.URL)
	s.expectDownload(job, "app.txt", http.StatusUnauthorized)

	b.open("/auth/audit?action=trust").shows("select[name=action] :checked", "Trusts").shows("tbody", "trust.delete", "!account.").inspect("audit-trusts")
}
