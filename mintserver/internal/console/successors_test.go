package console_test

import (
	"net/http"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func TestRevokingATokenEndsItsSuccessorsUnlessTheyAreKept(t *testing.T) {
	r, ctx := start(t), t.Context()
	b := r.admin()
	must(r.Admin.CreateAccount(ctx, client.AccountSpec{Name: "ci"}))
	line := func() (first, second client.IssuedToken) {
		first = must(r.Admin.CreateToken(ctx, client.CreateTokenRequest{ServiceAccount: "ci"}))
		return first, must(r.Client(t, first.Token).Rotate(ctx, client.RotateRequest{}))
	}
	alive := func(issued client.IssuedToken) bool {
		_, err := r.Client(t, issued.Token).Whoami(ctx)
		return err == nil
	}
	const account = "/auth/account?name=ci"

	first, second := line()
	b.get(account).want(http.StatusOK, "Succeeds "+first.ID).click("Revoke", first.ID).want(http.StatusOK, second.ID).submit().want(http.StatusOK, "Revoked")
	if alive(first) || alive(second) {
		t.Error("a token outlived the revoke")
	}

	first, second = line()
	b.get(account).click("Revoke", first.ID).submit("successors", "keep").want(http.StatusOK, "Revoked")
	if alive(first) || !alive(second) {
		t.Error("only the successor should be left")
	}
	r.logIn("stranger").get("/auth/tokens/revoke?id=" + first.ID).want(http.StatusForbidden).lacks(second.ID)
	b.get(account).click("Revoke the whole line").want(http.StatusOK, "The token is gone", second.ID).submit().want(http.StatusOK, "No live tokens")
}
