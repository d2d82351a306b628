package mintserver_test

import (
	"database/sql"
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Each testdata/format-N holds the databases that the release with N migrations wrote. They stand
// for the databases of its users, so once it is released they never change.

var writeFixtures = flag.Bool("write-fixtures", false, "write the databases of the present format, unless they exist")

// fixtureTime lies so far ahead that nothing in a fixture expires.
var fixtureTime = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

const fixtureDynamicID = "0191f3c2-7d0e-7a44-9c1b-5e8f2a6d3b70"

func fixtureToken(name string) string {
	return token.Prefix + name + strings.Repeat("0", token.Length-len(token.Prefix)-len(name))
}

func fixtureRevokeSecret(name string) string { return "test-revoke-secret-" + name }

func sure[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		fixtureStep(t, err)
		return value
	}
}

func fixtureStep(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestStoredDatabasesKeepWorking(t *testing.T) {
	t.Parallel()
	for _, dir := range sure(filepath.Glob("testdata/format-*"))(t) {
		t.Run(filepath.Base(dir)+"/sqlite", func(t *testing.T) { useFixture(t, dir, sqliteFixture(t, dir)) })
		t.Run(filepath.Base(dir)+"/postgres", func(t *testing.T) {
			location := pgtest.URL(t)
			pgtest.Exec(t, location, string(sure(os.ReadFile(filepath.Join(dir, "postgres.sql")))(t)))
			useFixture(t, dir, location)
		})
		t.Run(filepath.Base(dir)+"/copied", func(t *testing.T) {
			location := pgtest.URL(t)
			sure(mintserver.CopyDatabase(t.Context(), sqliteFixture(t, dir), location))(t)
			useFixture(t, dir, location)
		})
	}
}

func sqliteFixture(t *testing.T, dir string) string {
	path := filepath.Join(t.TempDir(), "aapi.db")
	fixtureStep(t, os.WriteFile(path, sure(os.ReadFile(filepath.Join(dir, "sqlite.db")))(t), 0o600))
	return path
}

func useFixture(t *testing.T, dir, location string) {
	ctx := t.Context()
	a, _, closeAuthority := openFixture(t, location)
	if zoe := sure(a.AuthenticateSession(ctx, "test-session", netip.Addr{}))(t); zoe.Principal != "user:zoë" {
		t.Errorf("the session is %s's", zoe.Principal)
	}
	if certified := sure(a.AuthenticateCertificate(ctx, []string{"ci.example.com"}, netip.Addr{}))(t); certified.Principal != "ci" {
		t.Errorf("the certificate is %s's", certified.Principal)
	}
	usePeople(t, dir, a)
	if hasTrustsAndRechecks(dir) {
		checkTrustHistory(t, a)
	}
	closeAuthority()

	r := startGatewayReplica(t, func(c *mintserver.Config) { c.DB = location })
	for _, c := range []struct {
		why, token, resource string
		want                 int
	}{
		{"its own grant", "static", "remote/hub/x", http.StatusOK},
		{"an exception", "static", "remote/hub/secret/x", http.StatusForbidden},
		{"a group kept here", "static", "remote/dev/x", http.StatusOK},
		{"a bound role", "static", "remote/team/x", http.StatusOK},
		{"a disabled role", "static", "remote/retired/x", http.StatusForbidden},
		{"a successor", "successor", "remote/hub/x", http.StatusOK},
		{"within a scope", "dynamic", "remote/hub/x", http.StatusOK},
		{"outside a scope", "dynamic", "remote/dev/x", http.StatusForbidden},
		{"a provider's group", "personal", "remote/staff/x", http.StatusOK},
		{"a pattern with {self}", "personal", "remote/home/zoë/x", http.StatusOK},
		{"a disabled account", "disabled", "remote/hub/x", http.StatusUnauthorized},
		{"a revoked token", "revoked", "remote/hub/x", http.StatusUnauthorized},
		{"what anonymous was left", "unknown", "remote/public/x", http.StatusOK},
	} {
		if got := r.ask(ctx, fixtureToken(c.token), c.resource, "192.0.2.1"); got != c.want {
			t.Errorf("%s: got %d, want %d", c.why, got, c.want)
		}
	}

	admin := r.Client(t, fixtureToken("admin"))
	if hasTrustsAndRechecks(dir) {
		useFixtureTrusts(t, r, admin)
	}
	lease := sure(admin.Token(ctx, fixtureDynamicID))(t)
	if lease.Label != "nightly" || !lease.ExpiresAt.Equal(fixtureTime.Add(time.Hour)) || lease.LastUsedAt == nil {
		t.Errorf("the dynamic token is %+v", lease)
	}
	if seen := sure(admin.Traffic(ctx, time.Time{}))(t).Entries; len(seen) == 0 || seen[0].Resource != "remote/hub/old" || seen[0].Count != 100 {
		t.Errorf("the traffic is %+v", seen)
	}
	sure(admin.Renew(ctx, fixtureDynamicID, client.RenewRequest{TTLSeconds: 600}))(t)
	r.must(admin.RevokeWithSecret(ctx, fixtureDynamicID, fixtureRevokeSecret("dynamic")))
	r.expect("after its revoke", fixtureToken("dynamic"), http.StatusUnauthorized)
	var actions []string
	for _, record := range sure(client.Collect(admin.Audit(ctx, client.AuditFilter{Text: fixtureDynamicID})))(t) {
		actions = append(actions, record.Action)
	}
	if got := strings.Join(actions, " "); got != "token.revoke token.renew token.mint" {
		t.Errorf("its records are %s", got)
	}
	// Removing goes by an id that is derived from the content, so the derivation must not have changed.
	sure(admin.ChangeGrants(ctx, client.GrantChanges{Remove: servertest.Specs("ci", "read:remote/hub/*")}))(t)
	r.must(admin.Unbind(ctx, acl.Binding{Principal: "ci", Role: "role:puller", Scope: "remote/team"}.ID()))
	grants := sure(client.Collect(admin.Grants(ctx, client.GrantFilter{Principal: "ci"})))(t)
	if bindings := sure(client.Collect(admin.Bindings(ctx, client.BindingFilter{Principal: "ci"})))(t); len(grants) != 1 || len(bindings) != 1 {
		t.Errorf("ci is left with %v and %v", grants, bindings)
	}
	r.expect("a new token", sure(admin.Mint(ctx, client.MintRequest{ServiceAccount: "ci", TTLSeconds: 600}))(t).Token, http.StatusForbidden)

	// The successor has been used by now, and its predecessor goes first, as a thief would have it.
	sure(admin.RevokeByText(ctx, client.RevokeByTextRequest{Token: fixtureToken("static")}))(t)
	r.expect("after its predecessor's revoke", fixtureToken("successor"), http.StatusForbidden)
	sure(admin.RevokeByText(ctx, client.RevokeByTextRequest{Token: fixtureToken("static"), Successors: true}))(t)
	r.expect("after its line's revoke", fixtureToken("successor"), http.StatusUnauthorized)
	if filepath.Base(dir) != "format-2" {
		r.expect("at the end of a line", fixtureToken("stolen"), http.StatusForbidden)
		sure(admin.RevokeByText(ctx, client.RevokeByTextRequest{Token: fixtureToken("leaked"), Successors: true}))(t)
		r.expect("after the revoke of a token that was gone", fixtureToken("stolen"), http.StatusUnauthorized)
	}
}

func openFixture(t *testing.T, location string) (a *authority.Authority, manager *manage.Manager, closeIt func()) {
	s := sure(store.Open(t.Context(), location, store.Serve))(t)
	a = sure(authority.Open(t.Context(), s, authority.Options{
		Logger: slog.New(slog.DiscardHandler), MaxStaleness: 3 * time.Second, CacheSize: 100, MaxPersonalTTL: time.Hour,
		Clock: func() time.Time { return fixtureTime },
	}))(t)
	return a, manage.New(a, &s.Reader), func() {
		a.Close()
		fixtureStep(t, s.Close())
	}
}

func hasTrustsAndRechecks(dir string) bool {
	return filepath.Base(dir) != "format-2" && filepath.Base(dir) != "format-3"
}

func TestThePresentFormatHasItsStoredDatabases(t *testing.T) {
	dir := fmt.Sprintf("testdata/format-%d", len(sure(filepath.Glob("internal/store/migrations/sqlite/*.sql"))(t)))
	if _, err := os.Stat(dir); err == nil {
		return
	} else if !*writeFixtures {
		t.Fatalf("%s is missing: add any new kind of row to fillFixture, and run go test ./mintserver -run PresentFormat -write-fixtures", dir)
	}
	file, location := filepath.Join(t.TempDir(), "aapi.db"), pgtest.URL(t)
	fillFixture(t, "sqlite", file)
	fillFixture(t, "pgx", location)
	// A backup is taken while a replica runs and holds a lock.
	pgtest.Exec(t, location, `INSERT INTO auth_replicas VALUES ('gone', 0, 1, 100); INSERT INTO auth_locks VALUES ('path', 'gone', 'ticket')`)
	dump := sure(exec.Command(pgtest.Program(t, "pg_dump"), "--inserts", "--no-owner", "--no-privileges", location).Output())(t)
	dump = regexp.MustCompile(`(?m)^(\\.*|--.*|SET transaction_timeout.*|)\n`).ReplaceAll(dump, nil) // what only psql or one version reads
	fixtureStep(t, os.MkdirAll(dir, 0o755))
	fixtureStep(t, os.WriteFile(filepath.Join(dir, "postgres.sql"), dump, 0o644))
	fixtureStep(t, os.WriteFile(filepath.Join(dir, "sqlite.db"), sure(os.ReadFile(file))(t), 0o644))
}

func fixturePolicy() client.Policy {
	read := []client.Capability{client.Read}
	return client.Policy{
		Accounts: []client.PolicyAccount{{Name: "ci", Description: new("Builds"), CertificateNames: []string{"ci.example.com"}}, {Name: "old"}, {Name: "lead"}},
		Groups:   []client.PolicyGroup{{Name: "dev", Members: []string{"ci"}}},
		Roles: []client.PolicyRole{
			{Name: "puller", Grants: []client.Rule{{PathPattern: "{scope}/*", Capabilities: read}}},
			{Name: "retired", Disabled: new(true), Grants: []client.Rule{{PathPattern: "remote/retired/*", Capabilities: read}}},
		},
		Bindings: []client.BindingSpec{
			{Principal: "ci", Role: "puller", Scope: "remote/team"}, {Principal: "ci", Role: "retired"}, {Principal: "lead", Role: "owner", Scope: "remote/team"},
		},
		Grants: []client.PolicyGrant{
			{Principal: "ci", PathPattern: "remote/hub/*", Capabilities: read},
			{Principal: "ci", PathPattern: "remote/hub/secret/*", Capabilities: read, Effect: client.Except},
			{Principal: "old", PathPattern: "remote/hub/*", Capabilities: read},
			{Principal: "group:dev", PathPattern: "remote/dev/*", Capabilities: read},
			{Principal: "group:staff", PathPattern: "remote/staff/*", Capabilities: read},
			{Principal: "authenticated:oidc", PathPattern: "remote/home/{self}/*", Capabilities: read},
			{Principal: "anonymous", PathPattern: "remote/public/*", Capabilities: read},
		},
	}
}

// fillFixture makes every kind of row by the real operations, and then swaps their secrets for test values.
func fillFixture(t *testing.T, driver, location string) {
	ctx, from := t.Context(), netip.MustParseAddr("192.0.2.1")
	a, manager, closeAuthority := openFixture(t, location)
	as := func(secret string) authority.Caller { return sure(a.Authenticate(ctx, secret, from))(t) }
	fixtureStep(t, a.Bootstrap(ctx, func() (string, error) { return fixtureToken("admin"), nil }))
	admin := as(fixtureToken("admin"))
	sure(manager.ApplyPolicy(ctx, admin, client.PolicyRequest{Policy: fixturePolicy()}))(t)
	sure(manager.ChangeGrants(ctx, admin, client.GrantChanges{Remove: servertest.Specs("anonymous", "read,create,write,delete:*")}))(t)
	zoe := sure(a.LogIn(ctx, authority.Login{Provider: model.OIDC, ID: "zoë", Subject: "1", DisplayName: "Zoë", Groups: []string{"staff"}}, from))(t)
	_, _, err := a.StartSession(ctx, zoe, time.Hour)
	fixtureStep(t, err)
	sure(a.SigningKey(ctx))(t)
	fillPeople(t, a)

	issued := map[string]client.IssuedToken{
		"personal": sure(a.Tokens.CreateToken(ctx, zoe, client.CreateTokenRequest{TTLSeconds: new(int64(3600))}))(t),
		"dynamic": sure(a.Tokens.Mint(ctx, admin, client.MintRequest{
			ID: fixtureDynamicID, ServiceAccount: "ci", TTLSeconds: 3600, Label: "nightly", Scope: []string{"read:remote/hub/*"},
		}))(t),
	}
	for name, account := range map[string]string{"static": "ci", "revoked": "ci", "disabled": "old", "delegate": "lead"} {
		issued[name] = sure(a.Tokens.CreateToken(ctx, admin, client.CreateTokenRequest{ServiceAccount: account}))(t)
	}
	issued["successor"] = sure(a.Tokens.Rotate(ctx, as(issued["static"].Token), client.RotateRequest{}))(t)
	// A line whose first two tokens are gone.
	issued["leaked"] = sure(a.Tokens.CreateToken(ctx, admin, client.CreateTokenRequest{ServiceAccount: "ci"}))(t)
	between := sure(a.Tokens.Rotate(ctx, as(issued["leaked"].Token), client.RotateRequest{}))(t)
	issued["stolen"] = sure(a.Tokens.Rotate(ctx, as(between.Token), client.RotateRequest{}))(t)
	as(issued["stolen"].Token)
	fixtureStep(t, errors.Join(a.Tokens.Revoke(ctx, admin, issued["leaked"].ID), a.Tokens.Revoke(ctx, admin, between.ID)))
	fillFixtureTrusts(t, a, manager, admin, issued)
	// A delegate's grant is tied to its repository.
	sure(manager.ChangeGrants(ctx, as(issued["delegate"].Token), client.GrantChanges{Add: servertest.Specs("old", "read:remote/team/*")}))(t)
	sure(manager.UpdateAccount(ctx, admin, "old", client.AccountUpdate{Disabled: new(true)}))(t)
	fixtureStep(t, a.Tokens.Revoke(ctx, admin, issued["revoked"].ID))
	as(issued["dynamic"].Token)
	for range 100 {
		a.TrafficRecorder().Record(&audit.Event{Principal: "ci", Method: http.MethodGet, Resource: "remote/hub/old", Capability: acl.Read})
	}
	closeAuthority()

	db := sure(sql.Open(driver, location))(t)
	defer db.Close()
	hash := func(secret string) string {
		sum := token.Sum(secret)
		return hex.EncodeToString(sum[:])
	}
	for name, one := range issued {
		sure(db.Exec(`UPDATE auth_tokens SET token_sha256 = $1, revoke_sha256 = $2 WHERE id = $3`, hash(fixtureToken(name)), hash(fixtureRevokeSecret(name)), one.ID))(t)
		sure(db.Exec(`UPDATE auth_token_lines SET sha256 = $1 WHERE token_id = $2`, hash(fixtureToken(name)), one.ID))(t)
	}
	sure(db.Exec(`UPDATE auth_tokens SET token_sha256 = $1 WHERE kind = 'session'`, hash("session:test-session")))(t)
	sure(db.Exec(`UPDATE auth_settings SET value = 'test-signing-key' WHERE name = 'signing_key'`))(t)
}
