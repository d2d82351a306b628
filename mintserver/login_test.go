package mintserver_test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

func TestABadLoginSettingStopsTheStartAndIsNamed(t *testing.T) {
	type config = mintserver.LoginConfig
	for name, c := range map[string]struct {
		change func(*config)
		named  string
	}{
		"a client without an issuer":     {func(c *config) { c.OIDC.Issuer = "" }, "AUTH_OIDC_ISSUER"},
		"an issuer without a scheme":     {func(c *config) { c.OIDC.Issuer = "id.example.com" }, "AUTH_OIDC_ISSUER"},
		"an issuer in the clear":         {func(c *config) { c.OIDC.Issuer = "http://id.example.com" }, "AUTH_OIDC_ISSUER"},
		"the discovery document":         {func(c *config) { c.OIDC.Issuer += "/.well-known/openid-configuration" }, "AUTH_OIDC_ISSUER"},
		"no client":                      {func(c *config) { c.OIDC.ClientID = "" }, "AUTH_OIDC_CLIENT_ID"},
		"a broken rule":                  {func(c *config) { c.OIDC.GroupRules = []string{"a =>"} }, "AUTH_OIDC_GROUP_RULES"},
		"a missing authority":            {func(c *config) { c.OIDC.CACert = "absent.pem" }, "AUTH_OIDC_CA_CERT"},
		"a base without a directory":     {func(c *config) { c.LDAP.URL = "" }, "AUTH_LDAP_URL"},
		"a directory in the clear":       {func(c *config) { c.LDAP.URL = "ldap://ldap.example.com" }, "AUTH_LDAP_STARTTLS"},
		"a name that looks like our own": {func(c *config) { c.LDAP.URL = "ldap://127.0.0.1.example.com" }, "AUTH_LDAP_STARTTLS"},
		"a password in the URL":          {func(c *config) { c.LDAP.URL = "ldaps://a:hunter2@127.0.0.1" }, "AUTH_LDAP_URL"},
		"TLS twice":                      {func(c *config) { c.LDAP.StartTLS = true }, "AUTH_LDAP_STARTTLS"},
		"a search account's name alone":  {func(c *config) { c.LDAP.BindDN = "cn=search" }, "AUTH_LDAP_BIND_PASSWORD"},
		"its password alone":             {func(c *config) { c.LDAP.BindPassword = "hunter2" }, "AUTH_LDAP_BIND_DN"},
		"no user base":                   {func(c *config) { c.LDAP.UserBase = "" }, "AUTH_LDAP_USER_BASE"},
		"a base that is no DN":           {func(c *config) { c.LDAP.GroupBase = "example.com" }, "AUTH_LDAP_GROUP_BASE"},
		"a filter that ignores the name": {func(c *config) { c.LDAP.UserFilter = "(uid=%s)" }, "AUTH_LDAP_USER_FILTER"},
		"a filter that does not close":   {func(c *config) { c.LDAP.GroupFilter = "(member={dn}" }, "AUTH_LDAP_GROUP_FILTER"},
		"rules without a group base":     {func(c *config) { c.LDAP.GroupRules = []string{"*"} }, "AUTH_LDAP_GROUP_BASE"},
		"a pattern for a login group":    {func(c *config) { c.Groups = []string{"team-*"} }, "AUTH_LOGIN_GROUPS"},
		"a login group without a name":   {func(c *config) { c.Groups = []string{""} }, "AUTH_LOGIN_GROUPS"},
		"a former issuer's host alone":   {func(c *config) { c.OIDC.FormerIssuers = []string{"id.example.com"} }, "AUTH_OIDC_FORMER_ISSUER"},
		"the present issuer as former":   {func(c *config) { c.OIDC.FormerIssuers = []string{c.OIDC.Issuer} }, "AUTH_OIDC_FORMER_ISSUER"},
		"a short key":                    {func(c *config) { c.OIDC.RefreshKeys = []string{"hunter2"} }, "AUTH_OIDC_REFRESH_KEY"},
		"rechecks without a pause":       {func(c *config) { c.RecheckInterval = 15 }, "AUTH_RECHECK_INTERVAL"},
		"a session of a year":            {func(c *config) { c.SessionTTL = 365 * 24 * time.Hour }, "AUTH_SESSION_TTL"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := mintserver.Config{DB: filepath.Join(t.TempDir(), "aapi.db"), Login: config{
				OIDC: mintserver.OIDCConfig{Issuer: "https://127.0.0.1", ClientID: "aapi"},
				LDAP: mintserver.LDAPConfig{URL: "ldaps://127.0.0.1", UserBase: "dc=example,dc=com"},
			}}
			c.change(&cfg.Login)
			if _, err := mintserver.New(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), c.named) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("got %v, want %s named", err, c.named)
			}
		})
	}
}

func TestWithoutAProviderLoginSaysWhatIsMissing(t *testing.T) {
	answer := browsertest.New(t).Get(servertest.Start(t).URL + "/api/v2/auth/login")
	if answer.Status != http.StatusNotFound || !strings.Contains(answer.Body, "AUTH_OIDC_ISSUER") {
		t.Errorf("got %d %s", answer.Status, answer.Body)
	}
}
