//go:build e2e

// Package slapd runs OpenLDAP for a test, as Debian installs it, on loopback ports with LDAPS and StartTLS.
package slapd

import (
	"crypto/tls"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

// The layout of the directory.
const (
	UserBase       = "ou=people," + suffix
	GroupBase      = "ou=groups," + suffix
	SearchDN       = "cn=search," + suffix
	SearchPassword = "search-password"

	suffix       = "dc=example,dc=com"
	rootDN       = "cn=root," + suffix
	rootPassword = "root-password"
)

// The server takes a DN with an empty password for an anonymous bind, as Active Directory does.
// It refuses all in plain text, and shows the groups to the search account alone.
const configuration = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
TLSCertificateFile "%[2]s"
TLSCertificateKeyFile "%[3]s"
allow bind_anon_dn
security tls=1
database mdb
dbnosync
maxsize 104857600
directory "%[1]s"
suffix "` + suffix + `"
rootdn "` + rootDN + `"
rootpw ` + rootPassword + `
%[4]s
access to attrs=userPassword by anonymous auth by * none
access to dn.subtree="` + GroupBase + `" by dn.exact="` + SearchDN + `" read by * none
access to * by * read
overlay ppolicy
`

// Directory is a running slapd, stopped when the test ends.
type Directory struct {
	*harness.Process
	URL, StartTLSURL string // ldaps:// and ldap://
	CACert           string // a PEM file
	tls              *tls.Config
	configure        func(t testing.TB, access string)
}

// Start returns a directory without users.
func Start(t testing.TB) *Directory {
	t.Helper()
	program, err := exec.LookPath("/usr/sbin/slapd") // not on an ordinary user's PATH
	if err != nil {
		program = harness.Require(t, "slapd", "apt-get install slapd")
	}
	ca, dir := testcert.NewAuthority(t), harness.Dir(t)
	pair, file := ca.Issue(t, "127.0.0.1"), filepath.Join(dir, "slapd.conf")
	d := &Directory{
		URL: "ldaps://" + harness.FreeAddress(t), StartTLSURL: "ldap://" + harness.FreeAddress(t),
		CACert: ca.CertFile, tls: &tls.Config{RootCAs: ca.Pool(), MinVersion: tls.VersionTLS12},
	}
	d.configure = func(t testing.TB, access string) {
		if err := os.WriteFile(file, fmt.Appendf(nil, configuration, dir, pair.CertFile, pair.KeyFile, access), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	d.configure(t, "")
	d.Process = harness.Start(t, harness.Program{Path: program, Args: []string{"-f", file, "-h", d.URL + " " + d.StartTLSURL, "-d", "stats"}})
	d.WaitReady(t)
	d.Add(t, suffix, Attributes{"objectClass": {"dcObject", "organization"}, "o": {"Example"}})
	d.Add(t, UserBase, Attributes{"objectClass": {"organizationalUnit"}})
	d.Add(t, GroupBase, Attributes{"objectClass": {"organizationalUnit"}})
	d.Add(t, SearchDN, Attributes{"objectClass": {"organizationalRole", "simpleSecurityObject"}, "userPassword": {SearchPassword}})
	return d
}

// WaitReady returns when the directory accepts connections.
func (d *Directory) WaitReady(t testing.TB) {
	t.Helper()
	d.WaitFor(t, "slapd", harness.Listening(strings.TrimPrefix(d.URL, "ldaps://")))
}

// Restrict restarts the directory with an access rule that comes before the usual ones, or with none.
func (d *Directory) Restrict(t testing.TB, access string) {
	t.Helper()
	d.configure(t, access)
	d.Restart(t)
	d.WaitReady(t)
}

// Env holds the settings for aapi serve, over LDAPS.
func (d *Directory) Env() []string {
	return []string{
		"AUTH_LDAP_URL=" + d.URL, "AUTH_LDAP_CA_CERT=" + d.CACert, "AUTH_LDAP_BIND_DN=" + SearchDN,
		"AUTH_LDAP_BIND_PASSWORD=" + SearchPassword, "AUTH_LDAP_USER_BASE=" + UserBase, "AUTH_LDAP_GROUP_BASE=" + GroupBase,
	}
}

// Change runs change as the directory's administrator.
func (d *Directory) Change(t testing.TB, change func(*ldap.Conn) error) {
	t.Helper()
	conn, err := ldap.DialURL(d.URL, ldap.DialWithTLSConfig(d.tls))
	if err == nil {
		defer conn.Close()
		if err = conn.Bind(rootDN, rootPassword); err == nil {
			err = change(conn)
		}
	}
	if err != nil {
		t.Fatalf("changing the directory: %v", err)
	}
}

// Attributes are an entry's, apart from the one in its DN.
type Attributes map[string][]string

func addRequest(dn string, attributes Attributes) *ldap.AddRequest {
	request := ldap.NewAddRequest(dn, nil)
	for name, values := range attributes {
		request.Attribute(name, values)
	}
	return request
}

// Add creates an entry.
func (d *Directory) Add(t testing.TB, dn string, attributes Attributes) {
	t.Helper()
	d.Change(t, func(conn *ldap.Conn) error { return conn.Add(addRequest(dn, attributes)) })
}

// UserDN is where [Directory.AddUser] puts a user.
func UserDN(uid string) string { return "uid=" + ldap.EscapeDN(uid) + "," + UserBase }

// GroupDN is where [Directory.Join] puts a group.
func GroupDN(name string) string { return "cn=" + ldap.EscapeDN(name) + "," + GroupBase }

// AddUser creates a user in these groups.
func (d *Directory) AddUser(t testing.TB, uid, password string, groups ...string) {
	t.Helper()
	d.Add(t, UserDN(uid), Attributes{"objectClass": {"inetOrgPerson"}, "cn": {uid + " Example"}, "sn": {"Example"}, "userPassword": {password}})
	d.Join(t, UserDN(uid), groups...)
}

// Join makes an entry a member of groups, which are created as needed.
func (d *Directory) Join(t testing.TB, dn string, groups ...string) {
	t.Helper()
	d.Change(t, func(conn *ldap.Conn) error {
		for _, group := range groups {
			err := conn.Add(addRequest(GroupDN(group), Attributes{"objectClass": {"groupOfNames"}, "member": {dn}}))
			if ldap.IsErrorWithCode(err, ldap.LDAPResultEntryAlreadyExists) {
				change := ldap.NewModifyRequest(GroupDN(group), nil)
				change.Add("member", []string{dn})
				err = conn.Modify(change)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// LockAfter has the directory lock a user out, until [Directory.Unlock], after this many wrong passwords.
func (d *Directory) LockAfter(t testing.TB, uid string, failures int) {
	t.Helper()
	policy := "cn=lockout-" + ldap.EscapeDN(uid) + "," + suffix
	d.Add(t, policy, Attributes{
		"objectClass": {"organizationalRole", "pwdPolicy"}, "pwdAttribute": {"userPassword"}, "pwdLockout": {"TRUE"}, "pwdMaxFailure": {fmt.Sprint(failures)},
	})
	d.replace(t, uid, "pwdPolicySubentry", policy)
}

// Unlock ends a lockout.
func (d *Directory) Unlock(t testing.TB, uid string) {
	t.Helper()
	d.replace(t, uid, "pwdAccountLockedTime")
}

// SetPassword changes a user's password.
func (d *Directory) SetPassword(t testing.TB, uid, password string) {
	t.Helper()
	d.replace(t, uid, "userPassword", password)
}

func (d *Directory) replace(t testing.TB, uid, attribute string, values ...string) {
	t.Helper()
	change := ldap.NewModifyRequest(UserDN(uid), nil)
	change.Replace(attribute, values)
	d.Change(t, func(conn *ldap.Conn) error { return conn.Modify(change) })
}

// Binds counts the attempts to bind as a user, by the directory's own log.
func (d *Directory) Binds(uid string) int {
	return strings.Count(d.Logs(), ` BIND dn="`+UserDN(uid)+`" method=`)
}
