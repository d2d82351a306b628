package mintserver_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func lockedDown(c *mintserver.Config) { c.Enforce, c.NewDatabase = true, mintserver.NewDatabaseClosed }

// logToFile returns a setting, and a function that reads what has been logged.
func logToFile(t *testing.T) (func(*mintserver.Config), func() string) {
	file, err := os.Create(filepath.Join(t.TempDir(), "log"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return func(c *mintserver.Config) { c.Logger = slog.New(slog.NewTextHandler(file, nil)) }, func() string {
		text, _ := os.ReadFile(file.Name())
		return string(text)
	}
}

func findingCodes(t *testing.T, s *servertest.Server) (codes []client.FindingCode) {
	t.Helper()
	status, err := s.Admin.Status(t.Context())
	require.NoError(t, err)
	for _, f := range status.Findings {
		require.NotEmpty(t, f.Cure)
		codes = append(codes, f.Code)
	}
	return codes
}

func scrape(s *servertest.Server) string {
	answer := httptest.NewRecorder()
	s.MetricsHandler().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return answer.Body.String()
}

func TestOnlyTheFirstStartDecidesWhetherADatabaseIsOpen(t *testing.T) {
	anonymousDelete := func(s *servertest.Server) int {
		answer := httptest.NewRecorder()
		s.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).
			ServeHTTP(answer, httptest.NewRequest(http.MethodDelete, "/builds/app.tgz", nil))
		return answer.Code
	}
	for first, want := range map[mintserver.NewDatabase]int{"": http.StatusOK, "open": http.StatusOK, "closed": http.StatusUnauthorized, "Closed": http.StatusUnauthorized} {
		db := filepath.Join(t.TempDir(), "aapi.db")
		for _, setting := range []mintserver.NewDatabase{first, mintserver.NewDatabaseOpen, mintserver.NewDatabaseClosed} {
			logging, logged := logToFile(t)
			s := servertest.Start(t, logging, func(c *mintserver.Config) {
				c.DB, c.Enforce, c.NewDatabase, c.Gateway.Routes = db, true, setting, "plain"
			})
			require.Equal(t, want, anonymousDelete(s), "%q, then %q", first, setting)
			require.Equal(t, want == http.StatusOK, strings.Contains(logged(), `WARN msg="anyone without a credential may create,write,delete *"`), logged())
			s.Stop(t)
		}
	}
	_, err := mintserver.New(t.Context(), mintserver.Config{DB: filepath.Join(t.TempDir(), "aapi.db"), NewDatabase: "close"})
	require.ErrorContains(t, err, "AUTH_NEW_DATABASE")
}

func TestEveryReplicaThatEnforcesWarnsOnceAnonymousIsLetIn(t *testing.T) {
	t.Parallel()
	db := pgtest.URL(t)
	loud, loudLog := logToFile(t)
	quiet, quietLog := logToFile(t)
	enforcer := servertest.Start(t, loud, lockedDown, func(c *mintserver.Config) { c.DB = db })
	observer := servertest.Start(t, quiet, func(c *mintserver.Config) { c.DB, c.BootstrapToken = db, enforcer.AdminToken })
	require.Contains(t, scrape(enforcer), "\naapi_anonymous_may_change 0\n")
	require.NotContains(t, loudLog(), "WARN")

	binding, err := observer.Admin.Bind(t.Context(), client.BindingSpec{Principal: "anonymous", Role: "collaborator", Scope: "remote/drop"})
	require.NoError(t, err)
	require.Contains(t, scrape(enforcer), "\naapi_anonymous_may_change 1\n")
	require.Eventually(t, func() bool {
		return strings.Contains(loudLog(), "aapi role unbind collaborator anonymous --scope remote/drop")
	}, time.Minute, 20*time.Millisecond)
	require.NoError(t, observer.Admin.Unbind(t.Context(), binding.ID))
	require.Eventually(t, func() bool { return strings.Contains(loudLog(), "no longer") }, time.Minute, 20*time.Millisecond)
	require.NotContains(t, quietLog(), "without a credential")
}

func TestStatusFindsWhatAnonymousCanReallyChange(t *testing.T) {
	for name, c := range map[string]struct {
		grants []string
		found  bool
	}{
		"reading":                       {[]string{"read:*"}, false},
		"one file":                      {[]string{"write:remote/a/x"}, true},
		"repositories' definitions":     {[]string{"delete:admin/*"}, true},
		"the auth API, which is closed": {[]string{"write:admin/principals/*"}, false},
		"users' own folders":            {[]string{"create:remote/hub/{self}/*"}, false},
		"an exception alone":            {[]string{"except delete:*"}, false},
		"all taken back":                {[]string{"create:remote/a/*", "except create:remote/a/*"}, false},
		"part taken back":               {[]string{"create:remote/a/*", "except create:remote/a/keys/*"}, true},
		"only the folder taken back":    {[]string{"delete:remote/a/*", "except delete:remote/a"}, true},
		"all but the folder taken back": {[]string{"delete:remote/a/*", "except delete:remote/a/*/*"}, true},
		"another capability taken back": {[]string{"create:remote/a/*", "except write:remote/a/*"}, true},
		"a weaker exception":            {[]string{"create:remote/a/*", "except create:*"}, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := servertest.Start(t, lockedDown)
			s.Grant(t, "anonymous", c.grants...)
			require.Equal(t, c.found, slices.Contains(findingCodes(t, s), client.FindingAnonymousChanges))
		})
	}
}

func TestStatusListsOnlyTheGrantsThatCountForAnonymous(t *testing.T) {
	s := servertest.Start(t, lockedDown)
	s.Grant(t, "anonymous", "read:remote/*", "except read:remote/keys/*", "read:admin/audit", "create:remote/hub/{self}/*")
	status, err := s.Admin.Status(t.Context())
	require.NoError(t, err)
	var patterns []string
	for _, g := range status.Anonymous {
		patterns = append(patterns, g.PathPattern)
	}
	require.Equal(t, []string{"remote/*", "remote/keys/*"}, patterns)
}

func TestStatusFindsAStoredExceptionThatMissesItsAim(t *testing.T) {
	s := servertest.Start(t, lockedDown)
	s.Grant(t, "anonymous", "read:remote/*", "except read:remote/keys/*", "except read,delete:remotes/secret/*")
	status, err := s.Admin.Status(t.Context())
	require.NoError(t, err)
	require.Len(t, status.Findings, 1)
	require.Equal(t, client.FindingExceptionMisses, status.Findings[0].Code)
	require.Regexp(t, `anonymous.*remote/secret/\*`, status.Findings[0].Risk)
}

func TestStatusAndTheLogNameRiskySettings(t *testing.T) {
	for code, change := range map[client.FindingCode]func(*mintserver.Config){
		client.FindingPlainHTTP:         func(c *mintserver.Config) { c.PublicURL = "http://artifacts.example.com" },
		client.FindingEveryProxyTrusted: func(c *mintserver.Config) { c.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("::/0")} },
		client.FindingShortAuditTrail:   func(c *mintserver.Config) { c.AuditRetention = 6 * time.Hour },
	} {
		logging, logged := logToFile(t)
		require.Equal(t, []client.FindingCode{code}, findingCodes(t, servertest.Start(t, lockedDown, logging, change)))
		require.Contains(t, logged(), "finding="+string(code))
	}
	require.Empty(t, findingCodes(t, servertest.Start(t, lockedDown, func(c *mintserver.Config) {
		c.PublicURL, c.TrustedProxies, c.AuditRetention = servertest.Self, []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, 24*time.Hour
	})))
	_, err := mintserver.New(t.Context(), mintserver.Config{DB: filepath.Join(t.TempDir(), "aapi.db"), AuditRetention: 90})
	require.ErrorContains(t, err, "AUTH_AUDIT_RETENTION")
}

func TestStatusTellsOfAReplicaThatOnlyObserves(t *testing.T) {
	t.Parallel()
	db := pgtest.URL(t)
	enforcer := servertest.Start(t, lockedDown, func(c *mintserver.Config) { c.DB = db })
	observer := servertest.Start(t, func(c *mintserver.Config) { c.DB, c.BootstrapToken = db, enforcer.AdminToken })
	pgtest.Exec(t, db, `INSERT INTO auth_replicas VALUES ('ZOFANEARLIERRELEASE', 1000000, 1, 600000)`)
	status, err := enforcer.Admin.Status(t.Context())
	require.NoError(t, err)
	var modes []client.Mode
	for _, r := range status.Replicas {
		modes = append(modes, r.Mode)
	}
	require.Equal(t, "postgresql", status.Database)
	require.Equal(t, []client.Mode{client.ModeEnforcing, client.ModeUnknown, client.ModeObserving}, modes)
	require.Equal(t, []client.FindingCode{client.FindingReplicaObserving}, findingCodes(t, enforcer))
	require.Equal(t, []client.FindingCode{client.FindingObserving}, findingCodes(t, observer))
	observer.Stop(t)
	require.Empty(t, findingCodes(t, enforcer))
}

func TestStatusIsForThoseWhoMayAudit(t *testing.T) {
	s := servertest.Start(t)
	_, err := s.Client(t, s.Account(t, "ci", "read:*")).Status(t.Context())
	require.True(t, client.HasCode(err, client.CodeForbidden), err)
	_, err = s.Client(t, s.Account(t, "monitor", "read:admin/audit")).Status(t.Context())
	require.NoError(t, err)
}
