package artifactapi

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func (r *rig) wantEndTogether(l *lease, wantLeft time.Duration) {
	r.t.Helper()
	described, err := r.server.Admin.Token(r.t.Context(), l.tokenID)
	r.check(err)
	if gap := described.ExpiresAt.Sub(l.ends); gap.Abs() > 2*time.Second {
		r.t.Errorf("the token ends %s after its lease", gap)
	}
	if left := time.Until(l.ends); (left - wantLeft).Abs() > time.Minute {
		r.t.Errorf("the lease has %s left, want %s", left, wantLeft)
	}
}

func (r *rig) wantRenewal(l *lease, increment, wantLeft time.Duration) {
	r.t.Helper()
	_, err := r.renew(l, increment)
	r.check(err)
	r.wantEndTogether(l, wantLeft)
}

func TestAOneHourLeaseDoesNotHoldAOneYearToken(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("roles/ci", fields{"ttl": "365d", "max_ttl": "365d"})
	r.system.MaxLeaseTTLVal = time.Hour
	l := r.creds()
	r.wantEndTogether(l, time.Hour)
	r.wantRenewal(l, client.MaxTTL, time.Hour)
}

func TestARequestedTTLAboveTheRolesMaximumIsCappedWithAWarning(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.wantEndTogether(r.creds(fields{"ttl": "7h"}), 4*time.Hour)
	if warnings := r.write("creds/ci", fields{"ttl": "7h"}).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "capped") {
		t.Errorf("the warnings are %q", warnings)
	}
}

func TestTokenAndLeaseEndTogether(t *testing.T) {
	t.Parallel()
	const h = time.Hour
	server := startServer(t)
	for i, c := range []struct {
		name                              string
		role, request, laterRole          fields
		increment, wantFirst, wantRenewed time.Duration
	}{
		{name: "the role's TTL", wantFirst: h, wantRenewed: h},
		{name: "the mount's default", role: fields{"ttl": 0}, wantFirst: 3 * h, wantRenewed: 3 * h},
		{name: "the mount's default above the role's maximum", role: fields{"ttl": 0, "max_ttl": "2h"}, wantFirst: 2 * h, wantRenewed: 2 * h},
		{name: "a requested TTL holds for renewals", request: fields{"ttl": 7200}, wantFirst: 2 * h, wantRenewed: 2 * h},
		{name: "an increment overrides the role's TTL", increment: 3 * h, wantFirst: h, wantRenewed: 3 * h},
		{name: "an increment can shorten", increment: h / 2, wantFirst: h, wantRenewed: h / 2},
		{name: "an increment stops at the role's maximum", increment: 7 * h, wantFirst: h, wantRenewed: 4 * h},
		{name: "an increment stops at the mount's maximum", role: fields{"max_ttl": 0}, increment: 9 * h, wantFirst: h, wantRenewed: 8 * h},
		{name: "a lowered maximum applies", laterRole: fields{"max_ttl": "2h"}, increment: 3 * h, wantFirst: h, wantRenewed: 2 * h},
		{name: "a raised maximum does not", laterRole: fields{"max_ttl": "7h"}, increment: 6 * h, wantFirst: h, wantRenewed: 4 * h},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRigOn(t, server, fmt.Sprint("vault", i)).configure()
			r.write("roles/ci", c.role)
			l := r.creds(c.request)
			r.wantEndTogether(l, c.wantFirst)
			r.write("roles/ci", c.laterRole)
			r.wantRenewal(l, c.increment, c.wantRenewed)
		})
	}
}

func TestARenewalCountsFromTheLeasesIssueTime(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	l.secret.IssueTime = l.secret.IssueTime.Add(-150 * time.Minute)
	r.wantRenewal(l, 3*time.Hour, 90*time.Minute)
	l.secret.IssueTime = l.secret.IssueTime.Add(-2 * time.Hour)
	_, err := r.renew(l, 0)
	r.wantRefusal(err, "past the max TTL")
}

func TestALeaseIsHeldToWhatTheServerGranted(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	l := r.creds()
	// The host believes in two more hours than the server does, as after a step of its clock.
	l.secret.IssueTime = l.secret.IssueTime.Add(2 * time.Hour)
	r.wantRenewal(l, 5*time.Hour, 4*time.Hour)
}

func TestTheTokenIsShownOnceAndKeptNowhere(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	want := []string{"base_url", "expires_at", "service_account", "token", "token_id"}
	if got := slices.Sorted(maps.Keys(r.read("creds/ci"))); !slices.Equal(got, want) {
		t.Errorf("a read gives %v, want %v", got, want)
	}
	l := r.creds()
	kept := fmt.Sprint(l.secret.InternalData)
	renewed, err := r.renew(l, 0)
	r.check(err)
	r.wantNoSecret("a renewal's data", fmt.Sprint(renewed.Data))
	if kept += fmt.Sprint(l.secret.InternalData, r.dump()); strings.Contains(kept, l.token) {
		t.Error("the token is in the lease's internal data or in storage")
	}
	r.wantRevoked(l) // with the internal data that the renewal put in place of the first
}

func TestARenewalIsRefused(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, want string
		event      func(*rig, *lease)
	}{
		{"when the role is deleted", "no role", func(r *rig, _ *lease) { r.remove("roles/ci") }},
		{"when the role names another account", "has changed", func(r *rig, _ *lease) { r.write("roles/ci", fields{"service_account": "other"}) }},
		{"when the role's scope has changed", "has changed", func(r *rig, _ *lease) { r.write("roles/ci", fields{"scope": "read:remote/x/*"}) }},
		{"when the config is deleted", "not configured", func(r *rig, _ *lease) { r.remove("config") }},
		{"when the token is gone", "was revoked", func(r *rig, l *lease) { r.check(r.server.Admin.Revoke(r.t.Context(), l.tokenID)) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			l := r.creds()
			c.event(r, l)
			_, err := r.renew(l, 0)
			r.wantRefusal(err, c.want)
		})
	}
}

func TestAReadThatCannotSucceedSaysWhy(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.server.Account(t, "deploy")
	r.write("roles/deploy", fields{"service_account": "deploy"})
	r.wantRefusal(r.tryWrite("creds/none", nil), `no role "none"`)
	r.wantRefusal(r.tryWrite("creds/CI", nil), `no role "CI"`)
	r.wantRefusal(r.tryWrite("creds/deploy", nil), "minting a token for deploy")
	r.wantRefusal(r.tryWrite("creds/ci", fields{"scopes": "read:*"}), "unknown fields")
	r.setDisabled("ci", true)
	r.wantRefusal(r.tryWrite("creds/ci", nil), "disabled")
	r.setDisabled("vault", true)
	r.wantRefusal(r.tryWrite("creds/ci", nil), "write a new one to config")
}

func TestAReadCostsOneCallAndNoStorage(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.creds()
	if steps := r.stepsOf(func() { r.creds() }); !slices.Equal(steps, []string{"http POST /tokens:mint"}) {
		t.Errorf("a read took the steps %q", steps)
	}
}

func TestAMintWhoseAnswerIsLostLeavesNoToken(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	before := len(r.tokensOf("ci"))
	r.fail("http POST /tokens:mint", severed)
	r.wantError(r.tryWrite("creds/ci", nil), "minting a token")
	if left := len(r.tokensOf("ci")) - before; left != 0 {
		t.Fatalf("%d tokens are left at once", left)
	}

	r.inject(func(step string) fault { // the server goes down right after the mint
		return map[string]fault{"http POST /tokens:mint": unheard, "http DELETE /tokens/ID": refused}[step]
	})
	r.wantError(r.tryWrite("creds/ci", nil), "may exist")
	if left := len(r.tokensOf("ci")) - before; left != 1 {
		t.Fatalf("the fault left %d tokens, want 1", left)
	}
	r.inject(nil)
	r.restart()
	r.tick()
	if left := len(r.tokensOf("ci")) - before; left != 0 {
		t.Errorf("%d tokens are left after a tick", left)
	}
}

func TestAServerThatHangsIsGivenUpOnAfterTheRequestTimeout(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("config", fields{"request_timeout": "1s"})
	r.answerWith("http POST /tokens:mint", func(_ http.ResponseWriter, req *http.Request) { <-req.Context().Done() })
	r.wantError(r.tryWrite("creds/ci", nil), "deadline exceeded")
}

func TestTheLabelNamesMountRoleCallerAndRequest(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	described, err := r.server.Admin.Token(t.Context(), r.creds().tokenID)
	r.check(err)
	if want := "vault mount=artifactapi/ role=ci caller=jenkins request=request-1"; described.Label != want {
		t.Errorf("the label is %q, want %q", described.Label, want)
	}
}

func (r *rig) callAs(metadata map[string]string) {
	r.entityID, r.system.EntityVal = "e1", &logical.Entity{ID: "e1", Name: "job", Metadata: metadata}
}

func TestATemplatedScopeIsFilledInForEachCaller(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("roles/ci", fields{"scope": []string{"read,create:remote/builds/{{identity.entity.metadata.repo}}/*", "read:remote/builds/shared/*"}})
	for _, repo := range []string{"app", "team/app", "a,delete:b", "v1..2"} {
		r.callAs(map[string]string{"repo": repo})
		described, err := r.server.Admin.Token(t.Context(), r.creds().tokenID)
		r.check(err)
		if want := []string{"read,create:remote/builds/" + repo + "/*", "read:remote/builds/shared/*"}; !slices.Equal(described.Scope, want) {
			t.Errorf("the scope is %q, want %q", described.Scope, want)
		}
	}
}

func TestAnUnsafeTemplateValueRefusesTheRead(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.write("roles/ci", fields{"scope": "read,write:{{identity.entity.metadata.repo}}/*"})
	r.inject(nil)
	r.wantRefusal(r.tryWrite("creds/ci", nil), "no entity")
	r.callAs(nil)
	r.wantRefusal(r.tryWrite("creds/ci", nil), "has no value")
	for _, value := range []string{
		"", " ", "*", "a*", "a/*", "{self}", "{scope}", "{{identity.entity.name}}", ".", "..", "a/..", "../a", "a/./b", "/a", "a/", "a//b",
		`a\b`, "a\nb", "admin", "admin/principals", "%62illing", "@a%2fb", strings.Repeat("a", 2000),
	} {
		r.callAs(map[string]string{"repo": value})
		r.wantRefusal(r.tryWrite("creds/ci", nil), "scope: ")
	}
	if steps := r.stepsTaken(); slices.Contains(steps, "http POST /tokens:mint") {
		t.Errorf("the server was asked: %q", steps)
	}
}

func TestAScopedTokenCannotWidenItself(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for _, capability := range []client.Capability{client.Create, client.Write} {
		_, err := r.server.Admin.AddGrant(t.Context(), client.GrantSpec{Principal: "ci", PathPattern: "admin/principals/ci", Capability: capability})
		r.check(err)
	}
	for _, scope := range [][]string{{"read:remote/builds/a/*"}, {"read:remote/builds/a/*", "create,write:admin/principals/ci"}} {
		r.write("roles/ci", fields{"scope": scope})
		holder := r.as(r.creds().token)
		wider, minute := []string{"read:remote/builds/*"}, int64(60)
		for name, attempt := range map[string]func() (client.IssuedToken, error){
			"minting without a scope": func() (client.IssuedToken, error) {
				return holder.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: minute})
			},
			"minting a wider scope": func() (client.IssuedToken, error) {
				return holder.Mint(t.Context(), client.MintRequest{ServiceAccount: "ci", TTLSeconds: minute, Scope: wider})
			},
			"creating a static token": func() (client.IssuedToken, error) {
				return holder.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "ci", TTLSeconds: &minute})
			},
			"rotating": func() (client.IssuedToken, error) { return holder.Rotate(t.Context(), client.RotateRequest{}) },
		} {
			issued, err := attempt()
			if err != nil {
				continue
			}
			described, err := r.server.Admin.Token(t.Context(), issued.ID)
			r.check(err)
			if len(described.Scope) == 0 || slices.Equal(described.Scope, wider) {
				t.Errorf("with the scope %q, %s gave a token with %q", scope, name, described.Scope)
			}
		}
	}
}
