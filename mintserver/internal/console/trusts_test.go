package console_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

const gitHub = "https://token.actions.githubusercontent.com"

func TestATrustFromCreationToDeletion(t *testing.T) {
	r := start(t)
	r.Account(t, "ci")
	r.Account(t, "other")
	b := r.admin()
	form := b.get("/auth/account?name=ci").want(http.StatusOK, "No trusts").click("New trust")
	form = form.submit("name", "acme", "issuer", gitHub, "audience", "artifacts", "claims", "ref").want(http.StatusUnprocessableEntity)
	require.Contains(t, text(form.byID("claims-note")), "must be a name and a value")
	form = form.submit("claims", "ref=refs/heads/main").want(http.StatusUnprocessableEntity)
	require.Contains(t, text(form.byID("claims-note")), "signs for all its customers")
	shown := form.submit("claims", "repository=acme/*\r\n\r\nref = <b>main\r\n", "scope", "read:remote/b/{claims.repository}/*\r\n", "ttl_seconds", "900").
		want(http.StatusOK, "Trust created", "ref=<b>main repository=acme/*", "15 minutes", "add the claim repository_owner_id")
	require.Equal(t, client.TrustSpec{
		Name: "acme", Issuer: gitHub, Audience: "artifacts", ServiceAccount: "ci", TTLSeconds: 900,
		Claims: map[string]string{"repository": "acme/*", "ref": "<b>main"}, Scope: []string{"read:remote/b/{claims.repository}/*"},
	}, must(r.Admin.Trust(t.Context(), "acme")).TrustSpec)

	b.get("/auth/account?name=ci").want(http.StatusOK, "acme")
	b.get("/auth/account?name=other").want(http.StatusOK, "No trusts")
	b.get("/auth/trusts?q=nothing").want(http.StatusOK, "Nothing matches")

	r.Grant(t, "user:reader", "read:admin/principals/ci")
	reader := r.logIn("reader")
	reader.get("/auth/trusts").want(http.StatusOK, "acme").lacks("New trust", "Delete")
	reader.get("/auth/trusts/delete?name=acme").submit().want(http.StatusForbidden)
	stranger := r.logIn("stranger")
	stranger.get("/auth/trust?name=acme").want(http.StatusForbidden).lacks(gitHub)
	stranger.get("/auth/trusts").lacks("acme")

	shown.click("Delete").want(http.StatusOK, gitHub).submit().want(http.StatusOK, "Trust deleted", "No trusts")
}

func TestALinkCannotPrepareATrust(t *testing.T) {
	_, values := start(t).admin().get("/auth/trusts/new?service_account=admin&issuer=https://example.org&keys=theirs&claims=a%3Db").form()
	require.Equal(t, "admin", values.Get("service_account"))
	require.Empty(t, values.Get("issuer")+values.Get("keys")+values.Get("claims"))
}
