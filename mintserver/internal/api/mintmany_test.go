package api_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestEachOfManyMintsIsJudgedAndRecordedAsIfAlone(t *testing.T) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { mintMany(t, servertest.Start(t)) })
	t.Run("postgres", func(t *testing.T) {
		mintMany(t, servertest.Start(t, func(c *mintserver.Config) { c.DB = pgtest.URL(t) }))
	})
}

func mintMany(t *testing.T, s *servertest.Server) {
	const id = "0191F3C2-7D0E-7A44-9C1B-5E8F2A6D3B70"
	s.Account(t, "ci")
	minter := s.Client(t, s.Account(t, "vault", "write:admin/principals/ci"))
	results := ok(minter.MintMany(t.Context(), []client.MintRequest{
		{ServiceAccount: "admin", TTLSeconds: 600},
		{ServiceAccount: "ci", TTLSeconds: 600, ID: id, Label: "1"},
		{ServiceAccount: "ci"},
		{ServiceAccount: "ci", TTLSeconds: 600, ID: id},
		{ServiceAccount: "ci", TTLSeconds: 600, Label: "2", Scope: []string{"read:remote/hub/*"}},
	}))
	var made []client.Token
	for i, want := range []client.Code{client.CodeForbidden, "", client.CodeInvalid, client.CodeAlreadyExists, ""} {
		if wantCode(t, "a mint", results[i].Err, want); want == "" {
			made = append(made, *ok(s.Client(t, results[i].Issued.Token).Whoami(t.Context())).Token)
		}
	}
	records := ok(client.Collect(s.Admin.Audit(t.Context(), client.AuditFilter{Action: "token.mint", Actor: "vault"})))
	require.Len(t, records, 2)
	assert.Contains(t, records[1].Detail, made[0].ID+` kind=dynamic label="1"`)
	assert.Contains(t, records[0].Detail, made[1].ID+` kind=dynamic label="2"`)
	assert.Equal(t, []string{"read:remote/hub/*"}, made[1].Scope)

	for count, want := range map[int]client.Code{0: client.CodeInvalid, client.MaxMints: "", client.MaxMints + 1: client.CodeInvalid} {
		_, err := minter.MintMany(t.Context(), slices.Repeat([]client.MintRequest{{ServiceAccount: "ci", TTLSeconds: 600}}, count))
		wantCode(t, "the number of mints", err, want)
	}
	assert.Len(t, ok(client.Collect(s.Admin.Tokens(t.Context(), client.TokenFilter{ServiceAccount: "ci"}))), 1+len(made)+client.MaxMints)
	assert.Equal(t, http.StatusUnauthorized, raw(t, s, "", "POST /tokens:mint-many", `{"mints":[{"service_account":"ci","ttl_seconds":9}]}`).status)
}
