//go:build e2e

package login

import (
	"encoding/json"
	"errors"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/slapd"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
)

const often = "AUTH_RECHECK_INTERVAL=100ms"

// holder is someone with a session and a personal token.
type holder struct {
	*browsertest.Browser
	token string
}

func newHolder(t *testing.T, s *harness.Server, user string) holder {
	t.Helper()
	return withToken(t, s, logIn(t, s, user, "secret"))
}

func withToken(t *testing.T, s *harness.Server, b *browsertest.Browser) holder {
	t.Helper()
	var issued client.IssuedToken
	if err := json.Unmarshal([]byte(b.Do(http.MethodPost, s.URL+client.APIPath+"/tokens", `{"ttl_seconds": 600}`).Body), &issued); err != nil || issued.Token == "" {
		t.Fatalf("no personal token: %v", err)
	}
	return holder{b, issued.Token}
}

// working counts the holder's credentials that work.
func (h holder) working(s *harness.Server) (n int) {
	for _, who := range []client.Identity{h.Whoami(s.URL), h.Whoami(s.URL, "Authorization", "Bearer "+h.token)} {
		if who.Token != nil {
			n++
		}
	}
	return n
}

func await(t *testing.T, s *harness.Server, what string, holds func() bool) {
	t.Helper()
	s.WaitFor(t, what, func() error {
		if !holds() {
			return errors.New("not yet")
		}
		return nil
	})
}

// awaitLog returns when two more rounds have logged a text, so the first of them is over.
func awaitLog(t *testing.T, s *harness.Server, text string) {
	t.Helper()
	before := strings.Count(s.Logs(), text)
	await(t, s, "the log to say "+text, func() bool { return strings.Count(s.Logs(), text) >= before+2 })
}

// replace stops a server, and serves its database with other settings.
func replace(t *testing.T, s *harness.Server, env ...string) *harness.Server {
	t.Helper()
	s.Stop()
	return harness.StartServer(t, harness.ServerOptions{DB: s.DB, AdminToken: s.AdminToken, Env: env})
}

func rename(t *testing.T, d *slapd.Directory, from, to string) {
	t.Helper()
	d.Change(t, func(c *ldap.Conn) error {
		return c.ModifyDN(ldap.NewModifyDNRequest(slapd.UserDN(from), "uid="+to, true, ""))
	})
}

func remove(t *testing.T, d *slapd.Directory, dn string) {
	t.Helper()
	d.Change(t, func(c *ldap.Conn) error { return c.Del(ldap.NewDelRequest(dn, nil)) })
}

func set(t *testing.T, d *slapd.Directory, dn, attribute string, values ...string) {
	t.Helper()
	change := ldap.NewModifyRequest(dn, nil)
	change.Replace(attribute, values)
	d.Change(t, func(c *ldap.Conn) error { return c.Modify(change) })
}

func wantUser(t *testing.T, s *harness.Server, typed, want string) {
	t.Helper()
	if got := logIn(t, s, typed, "secret").Whoami(s.URL).Principal; got != want {
		t.Errorf("%s is %s, want %s", typed, got, want)
	}
}

func disable(t *testing.T, s *harness.Server, id string) {
	t.Helper()
	if _, err := s.Admin.UpdateUser(t.Context(), id, client.UserUpdate{Disabled: new(true)}); err != nil {
		t.Fatal(err)
	}
}

func TestARenamedEntryIsTheSameUser(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "tom", "secret")
	set(t, d, slapd.UserDN("tom"), "mail", "tom@example.com")
	s := serve(t, d)
	wantUser(t, s, "tom", "user:tom")

	rename(t, d, "tom", "thomas")
	d.AddUser(t, "tom", "secret")
	if got := logIn(t, s, "tom", "secret").Whoami(s.URL).Principal; !strings.HasPrefix(got, "user:tom.") {
		t.Errorf("the newcomer is %s", got)
	}
	wantUser(t, s, "thomas", "user:tom")
	if user, err := s.Admin.User(t.Context(), "tom"); err != nil || user.KnownAs != "thomas" || user.Email != "tom@example.com" {
		t.Errorf("got %+v, %v", user, err)
	}
	if output, _ := run(t, s.Env(), "", harness.Binary(t, harness.CLI), "user", "list"); !strings.Contains(output, "(now thomas)") {
		t.Errorf("the list lacks the new name: %s", output)
	}

	disable(t, s, "tom")
	rename(t, d, "thomas", "Thomas")
	wantFailure(t, s, "Thomas", "secret", "refused")
}

func TestAUserWhoWasStoredByNameAlone(t *testing.T) {
	d := slapd.Start(t)
	d.Restrict(t, "access to attrs=entryUUID by * none")
	for _, name := range []string{"ann", "bea", "tom"} {
		d.AddUser(t, name, "secret")
	}
	s := serve(t, d, often)
	ann, bea := newHolder(t, s, "ann"), newHolder(t, s, "bea")
	wantUser(t, s, "tom", "user:tom")
	disable(t, s, "tom")
	rename(t, d, "tom", "Tom")
	wantFailure(t, s, "Tom", "secret", "refused")
	remove(t, d, slapd.UserDN("bea"))
	await(t, s, "bea's credentials to end", func() bool { return bea.working(s) == 0 })

	d.Restrict(t, "")
	wantFailure(t, s, "Tom", "secret", "refused")
	wantUser(t, s, "ann", "user:ann")
	rename(t, d, "ann", "anna")
	if wantUser(t, s, "anna", "user:ann"); ann.working(s) != 2 {
		t.Error("ann has lost a credential")
	}
}

func TestTheFirstReleasesUsersAreKnownAndChecked(t *testing.T) {
	d := slapd.Start(t)
	for _, name := range []string{"ann", "bea", "tom"} {
		d.AddUser(t, name, "secret")
	}
	s := harness.StartServer(t, harness.ServerOptions{Env: d.Env(), Binary: harness.BuildVersion(t, harness.CLI, harness.FirstRelease, "v0.1.0", runtime.GOOS)})
	ann, bea := newHolder(t, s, "ann"), newHolder(t, s, "bea")
	wantUser(t, s, "tom", "user:tom")
	disable(t, s, "tom")
	rename(t, d, "tom", "Tom")
	twin := newHolder(t, s, "Tom") // that release's fault
	remove(t, d, slapd.UserDN("bea"))
	rename(t, d, "ann", "anna")

	s = replace(t, s, append(d.Env(), often)...)
	await(t, s, "bea's credentials to end", func() bool { return bea.working(s) == 0 })
	await(t, s, "those of the disabled person's second user to end", func() bool { return twin.working(s) == 0 })
	if wantUser(t, s, "anna", "user:ann"); ann.working(s) != 2 {
		t.Error("ann has lost a credential")
	}
	wantFailure(t, s, "Tom", "secret", "refused")
}

func TestTheFirstReleasesOIDCUsersCarryOn(t *testing.T) {
	p := oidctest.Start(t)
	s := harness.StartServer(t, harness.ServerOptions{Env: p.Env(), Binary: harness.BuildVersion(t, harness.CLI, harness.FirstRelease, "v0.1.0", runtime.GOOS)})
	enter := func(id string) holder {
		p.LogInAs(id, "staff")
		b := browsertest.New(t)
		b.Visit(s.URL + loginPath)
		return withToken(t, s, b)
	}
	ann := enter("ann")
	s = replace(t, s, append(p.Env(), often, "AUTH_LOGIN_GROUPS=staff", "AUTH_OIDC_REFRESH_KEY="+strings.Repeat("k", 32))...)
	enter("bea")
	await(t, s, "some rounds", func() bool { return p.Refreshes().Good > 2 })
	if who := enter("ann").Whoami(s.URL); ann.working(s) != 2 || who.Principal != "user:ann" || !slices.Equal(ann.Whoami(s.URL).Groups, []string{"staff"}) {
		t.Errorf("%d of her credentials work, and she logs in as %+v", ann.working(s), who)
	}
}

func TestAWholeSmallTeamCanLeave(t *testing.T) {
	d := slapd.Start(t)
	for _, name := range []string{"ann", "bea", "never-here"} {
		d.AddUser(t, name, "secret")
	}
	s := serve(t, d)
	ann, bea := newHolder(t, s, "ann"), newHolder(t, s, "bea")
	s.Stop()
	remove(t, d, slapd.UserDN("ann"))
	remove(t, d, slapd.UserDN("bea"))
	s = replace(t, s, append(d.Env(), often)...)
	await(t, s, "their credentials to end", func() bool { return ann.working(s)+bea.working(s) == 0 })
}

func TestLeavingTheDirectoryEndsAccess(t *testing.T) {
	d := slapd.Start(t)
	s := serve(t, d, often, "AUTH_LOGIN_GROUPS=staff,admins", "AUTH_LDAP_USER_FILTER=(&(uid={user})(!(employeeType=former)))")
	d.AddUser(t, "stays", "secret", "staff")
	stays := newHolder(t, s, "stays")
	for name, leave := range map[string]func(dn string){
		"deleted":   func(dn string) { remove(t, d, dn) },
		"recreated": func(dn string) { remove(t, d, dn); d.AddUser(t, "recreated", "secret") },
		"locked":    func(dn string) { set(t, d, dn, "pwdAccountLockedTime", "000001010000Z") },
		"ended":     func(dn string) { set(t, d, dn, "pwdEndTime", "20200101000000Z") },
		"filtered":  func(dn string) { set(t, d, dn, "employeeType", "former") },
		"expelled":  func(string) { set(t, d, slapd.GroupDN("staff"), "member", slapd.UserDN("stays")) },
	} {
		d.AddUser(t, name, "secret", "staff")
		h := newHolder(t, s, name)
		leave(slapd.UserDN(name))
		await(t, s, name+"'s credentials to end", func() bool { return h.working(s) == 0 })
		if got := h.Do(http.MethodPost, s.URL+client.APIPath+"/tokens", `{"ttl_seconds": 600}`).Status; got != http.StatusUnauthorized {
			t.Errorf("%s: an open tab that asks for a token gets %d", name, got)
		}
		if got := h.Whoami(s.URL, "Authorization", browsertest.Basic(name, "secret")).Principal; got != "" {
			t.Errorf("%s: the password is still %s's", name, got)
		}
	}
	wantFailure(t, s, "expelled", "secret", "not_admitted")
	if stays.working(s) != 2 {
		t.Error("the one who stayed has lost a credential")
	}
}

func TestARecheckFollowsGroupsAndNames(t *testing.T) {
	d := slapd.Start(t)
	d.AddUser(t, "ann", "secret", "web")
	s := serve(t, d, often)
	ann := newHolder(t, s, "ann")
	awaitGroups := func(want ...string) {
		t.Helper()
		await(t, s, "her groups", func() bool { return slices.Equal(ann.Whoami(s.URL, "Authorization", "Bearer "+ann.token).Groups, want) })
	}
	d.Join(t, slapd.UserDN("ann"), "ops")
	awaitGroups("ops", "web")
	remove(t, d, slapd.GroupDN("web"))
	awaitGroups("ops")
	remove(t, d, slapd.GroupDN("ops"))
	awaitGroups()

	rename(t, d, "ann", "anna")
	await(t, s, "her new name", func() bool {
		user, err := s.Admin.User(t.Context(), "ann")
		return err == nil && user.KnownAs == "anna"
	})
	if ann.working(s) != 2 || d.Binds("ann")+d.Binds("anna") != 1 {
		t.Error("she has lost a credential, or a recheck has bound as her")
	}
	remove(t, d, slapd.UserDN("anna"))
	await(t, s, "the only user's credentials to end", func() bool { return ann.working(s) == 0 })
}

// One user is the hard case: there is nobody to compare her with.
func TestAWrongSettingOrAnOutageRemovesNobody(t *testing.T) {
	const elsewhere = "ou=elsewhere,dc=example,dc=com"
	d := slapd.Start(t)
	d.AddUser(t, "ann", "secret", "staff")
	d.Add(t, elsewhere, slapd.Attributes{"objectClass": {"organizationalUnit"}})
	d.Add(t, "cn=other,"+elsewhere, person("other"))
	right := slices.Clip(append(d.Env(), often, "AUTH_LOGIN_GROUPS=staff"))
	s := serve(t, d, right...)
	ann := newHolder(t, s, "ann")
	intact := func(after, logged string) {
		t.Helper()
		if awaitLog(t, s, logged); ann.working(s) != 2 || !slices.Equal(ann.Whoami(s.URL).Groups, []string{"staff"}) {
			t.Fatalf("%s: she has lost a credential or her group", after)
		}
		if status := mustRun(t, s.Env(), "", harness.Binary(t, harness.CLI), "status"); !strings.Contains(status, ": ann") ||
			strings.Contains(logged, " at all") && !strings.Contains(status, "aapi user disable ann") {
			t.Errorf("%s: the status is %s", after, status)
		}
	}

	for access, logged := range map[string]string{
		`access to dn.children="` + slapd.UserBase + `" by * none`:  "no user at all",
		`access to dn.subtree="` + slapd.UserBase + `" by * none`:   "No Such Object",
		`access to attrs=uid by * none`:                             "no user at all",
		`access to attrs=entryUUID by * none`:                       "lasting identifier",
		`access to dn.children="` + slapd.GroupBase + `" by * none`: "no group at all",
		`access to attrs=member by * none`:                          "no group at all",
	} {
		d.Restrict(t, access)
		intact(access, logged)
	}
	d.Restrict(t, "")
	d.Stop()
	intact("an outage", "connection refused")
	d.Restrict(t, "")

	for setting, logged := range map[string]string{
		"AUTH_LDAP_USER_BASE=" + elsewhere:             "gone from the provider",
		"AUTH_LDAP_USER_BASE=ou=none," + elsewhere:     "No Such Object",
		"AUTH_LDAP_USER_FILTER=(&(uid={user})(sn=no))": "no user at all",
		"AUTH_LDAP_BIND_PASSWORD=mistyped":             "Invalid Credentials",
		"AUTH_LDAP_GROUP_BASE=" + elsewhere:            "no group at all",
		"AUTH_LDAP_GROUP_RULES=nothing":                "lost all their groups",
		"AUTH_LOGIN_GROUPS=stuff":                      "none of AUTH_LOGIN_GROUPS",
	} {
		s = replace(t, s, append(right, setting)...)
		intact(setting, logged)
	}
}
