package cli_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

func TestRevokingALeakedTokenEndsItsSuccessors(t *testing.T) {
	for _, c := range []struct {
		name, line              string // ID stands for the leaked token's
		gone, disabled, asThief bool
		want                    string
		survives                bool
	}{
		{name: "by its id", line: "token revoke ID", want: "and its successors"},
		{name: "by its text, with no other right", line: "token revoke -", asThief: true, want: "and its successors"},
		{name: "by its id when it is gone", line: "token revoke ID", gone: true, want: "gone already; revoked its successors"},
		{name: "by its text when it is gone", line: "token revoke -", gone: true, want: "gone already; revoked its successors"},
		{name: "by its text while its owner is disabled", line: "token revoke -", disabled: true, want: "and its successors"},
		{name: "not by a text that is gone alone", line: "token revoke -", gone: true, asThief: true, want: "may have successors", survives: true},
		{name: "not when they are to be kept", line: "token revoke ID --keep-successors", want: "revoked the token", survives: true},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, ctx := servertest.Start(t), t.Context()
			must := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			env, leaked := environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}, s.Account(t, "ci")
			me, err := s.Client(t, leaked).Whoami(ctx)
			must(err)
			second, err := s.Client(t, leaked).Rotate(ctx, client.RotateRequest{})
			must(err)
			third, err := s.Client(t, second.Token).Rotate(ctx, client.RotateRequest{})
			must(err)
			must(s.Client(t, second.Token).Revoke(ctx, second.ID))
			if list := env.run(t, "", "token", "list", "ci").stdout; !regexp.MustCompile(third.ID + ".* " + second.ID + " +" + me.Token.ID).MatchString(list) {
				t.Errorf("the list does not show the line:\n%s", list)
			}
			if c.gone {
				must(s.Client(t, leaked).Revoke(ctx, me.Token.ID))
			}
			if c.disabled {
				env.run(t, "", "account", "disable", "ci")
			}
			as := env
			if c.asThief {
				as = env.with(environment{"ARTIFACTAPI_TOKEN": leaked})
			}
			got := as.run(t, leaked, strings.Fields(strings.Replace(c.line, "ID", me.Token.ID, 1))...)
			env.run(t, "", "account", "enable", "ci")
			if _, err := s.Client(t, third.Token).Whoami(ctx); (err == nil) != c.survives || !strings.Contains(got.stdout+got.stderr, c.want) {
				t.Errorf("got %+v, and the successor gets %v", got, err)
			}
			if _, err := s.Client(t, leaked).Whoami(ctx); err == nil {
				t.Error("the leaked token works")
			}
		})
	}
}
