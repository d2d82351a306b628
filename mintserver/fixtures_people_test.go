package mintserver_test

import (
	"net/netip"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

var renamedZoe = authority.Login{Provider: model.OIDC, ID: "zoe", Subject: "1", DisplayName: "Zoë", Email: "zoe@example.com", Groups: []string{"staff"}}

func fillPeople(t *testing.T, a *authority.Authority) {
	zoe := sure(a.LogIn(t.Context(), renamedZoe, netip.Addr{}))(t)
	fixtureStep(t, a.People().Keep(t.Context(), zoe.OwnerID(), "test-settings", "test-sealed-token"))
}

func usePeople(t *testing.T, dir string, a *authority.Authority) {
	var active []authority.Standing
	fixtureStep(t, a.People().Round(t.Context(), 0, func(found []authority.Standing) { active = found }))
	if len(active) != 1 || active[0].User.Principal != "user:zoë" {
		t.Fatalf("the active users are %+v", active)
	}
	if format, zoe := filepath.Base(dir), active[0]; format != "format-2" && format != "format-3" &&
		(zoe.User.KnownAs != "zoe" || zoe.User.Email != renamedZoe.Email || zoe.Settings != "test-settings" || zoe.RefreshToken != "test-sealed-token") {
		t.Errorf("got %+v", zoe)
	}
	if got := sure(a.LogIn(t.Context(), renamedZoe, netip.Addr{}))(t).Principal; got != "user:zoë" {
		t.Errorf("under a new name she is %s", got)
	}
}
