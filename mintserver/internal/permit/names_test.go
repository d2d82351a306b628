package permit_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

func TestARenamedUserIsSuggestedForTheirPresentName(t *testing.T) {
	m, admin, ci := newMemory(t)
	m.Apply(model.Change{User: &model.User{Principal: "user:nnovak", OwnerID: "3", Provider: model.LDAP, KnownAs: "nberg"}})
	require.Equal(t, "did you mean user:nnovak?", permit.NewView(m.Model, admin).Suggest("user:nberg"))
	require.Equal(t, "nberg", permit.NewView(m.Model, admin).Person("user:nnovak").KnownAs)
	require.Empty(t, permit.NewView(m.Model, ci).Suggest("user:nberg"))
	require.Zero(t, permit.NewView(m.Model, ci).Person("user:nnovak"))
}
