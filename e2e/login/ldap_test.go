//go:build e2e

package login

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/slapd"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

func serve(t *testing.T, d *slapd.Directory, env ...string) *harness.Server {
	t.Helper()
	return harness.StartServer(t, harness.ServerOptions{Env: append(d.Env(), env...)})
}

func TestEachWayToReachTheDirectory(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "alice", "secret")
	stranger := "AUTH_LDAP_CA_CERT=" + testcert.NewAuthority(t).CertFile
	plain, startTLS := "AUTH_LDAP_URL="+d.StartTLSURL, "AUTH_LDAP_STARTTLS=yes"
	for name, c := range map[string]struct {
		env    []string
		logged string // empty if the login works
	}{
		"LDAPS":                         {},
		"StartTLS":                      {env: []string{plain, startTLS}},
		"an anonymous search":           {env: []string{"AUTH_LDAP_BIND_DN=", "AUTH_LDAP_BIND_PASSWORD=", "AUTH_LDAP_GROUP_BASE="}},
		"plain text, which it refuses":  {[]string{plain}, "Confidentiality Required"},
		"LDAPS to a stranger":           {[]string{stranger}, "unknown authority"},
		"StartTLS to a stranger":        {[]string{plain, startTLS, stranger}, "unknown authority"},
		"StartTLS under another name":   {[]string{strings.Replace(plain, "127.0.0.1", "localhost", 1), startTLS}, "x509"},
		"a wrong password to search by": {[]string{"AUTH_LDAP_BIND_PASSWORD=mistyped"}, "AUTH_LDAP_BIND_DN"},
		"a group base that is missing":  {[]string{"AUTH_LDAP_GROUP_BASE=ou=none,dc=example,dc=com"}, "AUTH_LDAP_GROUP_BASE"},
	} {
		t.Run(name, func(t *testing.T) {
			s := serve(t, d, c.env...)
			if c.logged == "" {
				if who := logIn(t, s, "alice", "secret").Whoami(s.URL); who.Principal != "user:alice" || who.Login != "ldap" {
					t.Errorf("got %+v", who)
				}
				return
			}
			wantFailure(t, s, "alice", "secret", "provider")
			if log := s.Logs(); !strings.Contains(log, c.logged) || strings.Contains(log, "mistyped") {
				t.Errorf("the log lacks %q, or holds a password", c.logged)
			}
		})
	}
}

func person(uids ...string) slapd.Attributes {
	return slapd.Attributes{"objectClass": {"inetOrgPerson"}, "uid": uids, "sn": {"Example"}, "userPassword": {"secret"}}
}

func TestWhoAndWhatTheDirectorySays(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "Alice", " pä:ss* ", "web", "R&D, Berlin")
	d.Join(t, strings.ToUpper(slapd.UserDN("Alice")), "shouted")
	awkward := `cn=Smith\, Bob (ext*),` + slapd.UserBase
	d.Add(t, awkward, person("rsmith", "bob"))
	d.Join(t, awkward, "ops")
	for _, cn := range []string{"a", "b", "c"} {
		d.Add(t, "cn="+cn+","+slapd.UserBase, person("triplet"))
	}
	s := serve(t, d)

	for _, c := range []struct {
		typed, password, principal string
		groups                     []string
	}{
		{" aLICE ", " pä:ss* ", "user:Alice", []string{"R&D, Berlin", "shouted", "web"}},
		{"rsmith", "secret", "user:bob", []string{"ops"}},
		{"bob", "secret", "user:bob", []string{"ops"}},
	} {
		if who := logIn(t, s, c.typed, c.password).Whoami(s.URL); who.Principal != c.principal || !slices.Equal(who.Groups, c.groups) {
			t.Errorf("%q is %s in %q, want %s in %q", c.typed, who.Principal, who.Groups, c.principal, c.groups)
		}
	}
	for _, pair := range [][2]string{
		{"bob", ""}, {"bob", "not-it"}, {"", "secret"}, {"typed-password", "secret"}, {"bo*", "secret"}, {"bob)(uid=*", "secret"}, {"triplet", "secret"},
	} {
		wantFailure(t, s, pair[0], pair[1], "credentials")
	}
	if log := s.Logs(); strings.Contains(log, "not-it") || strings.Contains(log, "typed-password") {
		t.Error("the log holds what was typed")
	}

	b := browsertest.New(t)
	if got := b.Get(s.URL + loginPath + "?next=/ui").Location; got != s.URL+"/auth/login?next=%2Fui" {
		t.Errorf("without OIDC, GET leads to %s", got)
	}
	if got := submit(t, b, s, "bob", "secret", "Origin", "https://example.com"); got != "cross_site" {
		t.Errorf("another site's form: %q", got)
	}
	for password, want := range map[string]int{"secret": http.StatusNoContent, "wrong": http.StatusUnauthorized} {
		if got := b.Submit(s.URL+loginPath, url.Values{"username": {"bob"}, "password": {password}}, "Accept", "*/*").Status; got != want {
			t.Errorf("a program with %q: got %d, want %d", password, got, want)
		}
	}
}

func TestPosixGroupsWithRules(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "alice", "secret")
	for _, name := range []string{"team-web", "team-old", "printers"} {
		d.Add(t, slapd.GroupDN(name), slapd.Attributes{"objectClass": {"posixGroup"}, "gidNumber": {"1"}, "memberUid": {"alice"}})
	}
	s := serve(t, d, "AUTH_LDAP_GROUP_FILTER=(memberUid={user})", "AUTH_LDAP_GROUP_RULES=!team-old;\r\nteam-* => *;")
	if got := logIn(t, s, "ALICE", "secret").Whoami(s.URL).Groups; !slices.Equal(got, []string{"web"}) {
		t.Errorf("got %q", got)
	}
}

func TestAPartOfTheGroupsIsNotTakenForAll(t *testing.T) {
	d := slapd.Start(t)
	groups := make([]string, 500) // OpenLDAP's default size limit
	for i := range groups {
		groups[i] = fmt.Sprint("group", i)
	}
	d.AddUser(t, "alice", "secret", groups...)
	s := serve(t, d)
	if got := len(logIn(t, s, "alice", "secret").Whoami(s.URL).Groups); got != len(groups) {
		t.Errorf("got %d groups", got)
	}
	d.Join(t, slapd.UserDN("alice"), "one more")
	wantFailure(t, s, "alice", "secret", "too_many_groups")
}

func TestAUserIsAnEntryAndNotAName(t *testing.T) {
	d, p := slapd.Start(t), oidctest.Start(t)
	s := serve(t, d, p.Env()...)
	d.AddUser(t, "alice", "secret")
	logIn(t, s, "alice", "secret")
	if got := browsertest.New(t).Visit(s.URL + loginPath).URL; !strings.HasSuffix(got, "error=refused") {
		t.Errorf("the OIDC provider's alice ended at %s", got)
	}

	unit := "ou=moved," + slapd.UserBase
	d.Add(t, unit, slapd.Attributes{"objectClass": {"organizationalUnit"}})
	d.Change(t, func(c *ldap.Conn) error {
		return c.ModifyDN(ldap.NewModifyDNRequest(slapd.UserDN("alice"), "uid=alice", true, unit))
	})
	logIn(t, s, "alice", "secret")

	d.Change(t, func(c *ldap.Conn) error { return c.Del(ldap.NewDelRequest("uid=alice,"+unit, nil)) })
	d.AddUser(t, "alice", "newcomer")
	wantFailure(t, s, "alice", "newcomer", "refused")
	if output, ok := run(t, s.Env(), "", harness.Binary(t, harness.CLI), "user", "delete", "alice"); !ok {
		t.Fatal(output)
	}
	logIn(t, s, "alice", "newcomer")
}

func TestThrottledGuessesDoNotReachTheDirectory(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "alice", "secret")
	d.AddUser(t, "bob", "secret")
	s := serve(t, d)
	for _, guess := range []string{"one", "two", "three", "four", "five"} {
		wantFailure(t, s, "alice", guess, "credentials")
	}
	wantFailure(t, s, "alice", "secret", "throttled")
	if got := browsertest.New(t).Get(s.URL+whoamiPath, "Authorization", browsertest.Basic("alice", "another")).Status; got != http.StatusTooManyRequests {
		t.Errorf("Basic: got %d", got)
	}
	if got := d.Binds("alice"); got != 5 {
		t.Errorf("the directory saw %d binds", got)
	}
	logIn(t, s, "bob", "secret")
}

func TestADirectoryThatIsDownStopsOnlyNewLogins(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "alice", "secret")
	s := serve(t, d)
	b := logIn(t, s, "alice", "secret")
	aapi, env := harness.Binary(t, harness.CLI), []string{"ARTIFACTAPI_URL=" + s.URL}
	if output, ok := run(t, env, "wrong\n", aapi, "login", "--username", "alice"); ok || !strings.Contains(output, "password is wrong") {
		t.Errorf("a wrong password: %s", output)
	}
	personal, ok := run(t, env, "\ufeffsecret\r\n", aapi, "login", "--username", "alice")
	if !ok {
		t.Fatal(personal)
	}

	d.Stop()
	s.Restart(t)
	wantFailure(t, s, "alice", "secret", "provider")
	who, err := s.Client(t, personal).Whoami(t.Context())
	if err != nil || who.Token.Kind != client.TokenPersonal || b.Whoami(s.URL).Principal != "user:alice" {
		t.Errorf("a token or a session stopped working: %+v, %v", who, err)
	}
	d.Restart(t)
	d.WaitReady(t)
	logIn(t, s, "alice", "secret")
}
