package mintserver_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

var renamedZoe = authority.Login{Provider: model.OIDC, ID: "zoe", Subject: "1", DisplayName: "Zoë", Email: "zoe@example.com", Groups: []string{"staff"}}

var fixtureDoubt = authority.Doubt{Reason: "are gone from the provider", HeldUntil: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)}

func fillPeople(t *testing.T, a *authority.Authority) {
	zoe := sure(a.LogIn(t.Context(), renamedZoe, netip.Addr{}))(t)
	fixtureStep(t, a.People().Keep(t.Context(), zoe.OwnerID(), "test-settings", "test-sealed-token"))
	fixtureStep(t, a.People().KeepDoubts(t.Context(), authority.Doubts{zoe.OwnerID(): fixtureDoubt}))
}

func usePeople(t *testing.T, dir string, a *authority.Authority) {
	var active []authority.Standing
	fixtureStep(t, a.People().Round(t.Context(), 0, func(found []authority.Standing) { active = found }))
	if len(active) != 1 || active[0].User.Principal != "user:zoë" {
		t.Fatalf("the active users are %+v", active)
	}
	if zoe := active[0]; hasTrustsAndRechecks(dir) &&
		(zoe.User.KnownAs != "zoe" || zoe.User.Email != renamedZoe.Email || zoe.Settings != "test-settings" || zoe.RefreshToken != "test-sealed-token" || zoe.Doubt != fixtureDoubt) {
		t.Errorf("got %+v", zoe)
	}
	if got := sure(a.LogIn(t.Context(), renamedZoe, netip.Addr{}))(t).Principal; got != "user:zoë" {
		t.Errorf("under a new name she is %s", got)
	}
}
