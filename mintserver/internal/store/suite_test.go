package store

import (
	"context"
	"crypto/rand"
	"path/filepath"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/trust"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// eachLocation runs a test with the location of an unused database of each kind.
func eachLocation(t *testing.T, test func(t *testing.T, location string)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, sqliteFile(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, pgtest.URL(t)) })
}

func eachStore(t *testing.T, test func(t *testing.T, s *Store)) {
	eachLocation(t, func(t *testing.T, location string) { test(t, open(t, location)) })
}

// sqliteFile has the characters in its name that mean something in a URI.
func sqliteFile(t *testing.T) string { return filepath.Join(t.TempDir(), "a b?c#d%41.db") }

func open(t *testing.T, location string) *Store {
	t.Helper()
	s, err := Open(t.Context(), location, Serve)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

// withDefault returns a new PostgreSQL database whose sessions begin with a setting.
func withDefault(t *testing.T, setting, value string) (location string) {
	t.Helper()
	location = pgtest.URL(t)
	setDefault(t, location, setting, value)
	return location
}

func setDefault(t *testing.T, location, setting, value string) {
	t.Helper()
	pgtest.Exec(t, location, `ALTER DATABASE `+pgtest.Value[string](t, location, `SELECT current_database()`)+` SET `+setting+` = '`+value+`'`)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func execute(t *testing.T, s *Store, query string, args ...any) {
	t.Helper()
	_, err := s.writes.session().exec(t.Context(), query, args...)
	check(t, err)
}

func count(t *testing.T, s *Store, from string) int {
	t.Helper()
	n, err := queryOne(t.Context(), s.reads.session(), scanValue[int], `SELECT COUNT(*) FROM `+from)
	check(t, err)
	return n
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// series is a FROM clause of the numbers i from 1 to $1, for either database.
const series = `(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < $1) SELECT i FROM n) AS series`

func apply(t *testing.T, s *Store, changes ...model.Change) {
	t.Helper()
	check(t, s.Write(t.Context(), func(tx *Tx) error { return tx.apply(t.Context(), changes...) }))
}

func (tx *Tx) apply(ctx context.Context, changes ...model.Change) error {
	return tx.applyAll(ctx, changes, nil)
}

func load(t *testing.T, s *Store) (changes []model.Change, at Position) {
	t.Helper()
	at, err := s.Load(t.Context(), func(c model.Change) { changes = append(changes, c) })
	check(t, err)
	return changes, at
}

func readGrant(principal acl.Principal, pattern string) model.Change {
	return model.Change{Grant: &acl.Grant{Principal: principal, Pattern: acl.MustPattern(pattern), Capability: acl.Read, Effect: acl.Allow}}
}

// oneOfEach is in the order in which Load returns it.
func oneOfEach() []model.Change {
	return []model.Change{
		{Account: &model.Account{Name: "ci", OwnerID: "1", Description: "it's\n\"ours\" \\ $1", Disabled: true, CertificateNames: []string{"a.example.com", "b"}, CreatedAt: noon}},
		{User: &model.User{Principal: "user:zoë", OwnerID: "2", Provider: model.OIDC, Subject: "007", DisplayName: "Zoë 🦉", Email: "zoe@example.com", Groups: []string{"a b", "c"}, CreatedAt: noon}},
		{Group: &model.Group{Principal: "group:dev", Description: "Developers"}},
		{Member: &model.Member{Group: "group:dev", Member: "user:zoë"}},
		{Role: &model.Role{Principal: "role:puller", Description: "Pulls", Disabled: true}},
		{Trust: &model.Trust{Name: "jobs", ID: "3", Description: "it's $1", Account: "ci", OwnerID: "1", CreatedAt: noon, Rule: trust.Rule{
			Source: trust.Source{Issuer: "https://id.example.com"}, Audience: "artifacts", Claims: map[string]string{"ref": `"a"\*`}, TTL: time.Hour,
		}}},
		{Binding: &acl.Binding{Principal: "ci", Role: "role:puller", Scope: "remote/hub"}},
		readGrant("ci", "remote/hub/*"),
	}
}

func newToken(owner acl.Principal) Token {
	return Token{
		ID: rand.Text(), Principal: owner, OwnerID: "1", Kind: client.TokenDynamic,
		Hash: token.Sum(token.New()), RevokeHash: token.Sum(token.NewRevokeSecret()), CreatedAt: noon, ExpiresAt: noon.Add(time.Hour),
	}
}

func record(action string) model.Audit {
	return model.Audit{At: noon, Actor: "admin", Action: action, Principal: "ci"}
}

func addToken(t *testing.T, s *Store, row Token) Token {
	t.Helper()
	check(t, s.addOne(t.Context(), row, record("token.mint")))
	return row
}

func (s *Store) addOne(ctx context.Context, row Token, record model.Audit) error {
	return s.AddTokens(ctx, []Token{row}, func(Token) model.Audit { return record })[0]
}
