package api_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func TestOnlyThoseWhoReadAllGrantsMaySendALargePolicy(t *testing.T) {
	s := closed(t)
	owner, auditor := s.Account(t, "lead", "read,create:admin/grants/remote/team/*"), s.Account(t, "auditor", "read:admin/grants/*")
	const small = `{"policy":{}}`
	large := small + strings.Repeat(" ", 1<<20)
	for _, tt := range []struct {
		who, secret, body string
		want              int
	}{{"an owner", owner, small, 200}, {"an owner", owner, large, 413}, {"an auditor", auditor, large, 200}} {
		for _, route := range []string{"/policy:plan", "/policy:apply"} {
			for _, body := range []io.Reader{strings.NewReader(tt.body), struct{ io.Reader }{strings.NewReader(tt.body)}} {
				req := ok(http.NewRequestWithContext(t.Context(), http.MethodPost, s.URL+client.APIPath+route, body))
				req.Header.Set("Authorization", tt.secret)
				req.Header.Set("Expect", "100-continue")
				resp, err := http.DefaultClient.Do(req)
				if err != nil {
					t.Fatal(err)
				}
				if resp.Body.Close(); resp.StatusCode != tt.want {
					t.Errorf("%s sent %d bytes to %s as %T: got %d, want %d", tt.who, len(tt.body), route, body, resp.StatusCode, tt.want)
				}
			}
		}
	}
}

func TestAnOwnersOwnExceptionsCannotMakeItsCallsEndless(t *testing.T) {
	s, ctx := closed(t), t.Context()
	owner := s.Client(t, s.Account(t, "lead", "read,create,delete:admin/grants/remote/team/*"))
	var exceptions, allows []client.GrantSpec
	for i := range 2200 {
		exceptions = append(exceptions, client.GrantSpec{
			Principal: "lead", PathPattern: fmt.Sprint("admin/grants/remote/team/x/", i), Capability: client.Write, Effect: client.Except,
		})
		allows = append(allows, client.GrantSpec{Principal: "lead", PathPattern: fmt.Sprint("remote/team/", i), Capability: client.Read})
	}
	for batch := range slices.Chunk(exceptions, 1000) {
		ok(s.Admin.ChangeGrants(ctx, client.GrantChanges{Add: batch}))
	}
	check := client.CheckRequest{Principal: "admin"}
	for range client.MaxChecks {
		check.Checks = append(check.Checks, client.Question{Resource: "remote/team/a", Capability: client.Read})
	}

	wantCode(t, "many grants", errOf(owner.ChangeGrants(ctx, client.GrantChanges{Add: allows[:1000]})), client.CodeTooLarge)
	wantCode(t, "many checks", errOf(owner.Check(ctx, check)), client.CodeTooLarge)
	wantCode(t, "an export", errOf(owner.ExportPolicy(ctx)), client.CodeTooLarge)
	wantCode(t, "a few grants", errOf(owner.ChangeGrants(ctx, client.GrantChanges{Add: allows[:10]})), "")
	wantCode(t, "the administrator's export", errOf(s.Admin.ExportPolicy(ctx)), "")
}

// An id follows from the content, so anyone can work out that of a grant or binding which they suspect.
func TestAnIDTellsAStrangerNothing(t *testing.T) {
	s, ctx := closed(t), t.Context()
	stranger := s.Account(t, "stranger", "read:*", "write:admin/principals/*")
	owner := s.Account(t, "lead", "read,delete:admin/grants/remote/team/*")
	grantID := ok(s.Admin.ChangeGrants(ctx, client.GrantChanges{Add: []client.GrantSpec{
		{Principal: "lead", PathPattern: "remote/hidden/*", Capability: client.Read},
	}})).Added[0].ID
	bindingID := ok(s.Admin.Bind(ctx, client.BindingSpec{Principal: "lead", Role: "consumer", Scope: "remote/hidden"})).ID
	for collection, id := range map[string]string{"/grants/": grantID, "/bindings/": bindingID} {
		for _, method := range []string{"GET ", "DELETE "} {
			present, absent := method+collection+id, method+collection+strings.Repeat("0", len(id))
			if got, other := raw(t, s, stranger, present, ""), raw(t, s, stranger, absent, ""); got.status != 403 || got.body != other.body {
				t.Errorf("%s%s: %d %s if it exists, and else %d %s", method, collection, got.status, got.body, other.status, other.body)
			}
			if got := raw(t, s, owner, absent, ""); got.status != 404 {
				t.Errorf("%s: an owner got %d", absent, got.status)
			}
		}
	}
}
