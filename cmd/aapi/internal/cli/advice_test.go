package cli_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

const tomsID = "7c9e6679-7425-40de-944b-e07fc1f90ae7"

// office is a closed server at which nina, of devs, and Tom, of ops, have logged in.
type office struct {
	*servertest.Server
	t   *testing.T
	env environment
}

func newOffice(t *testing.T, configure ...func(*mintserver.Config)) office {
	provider := oidctest.Start(t)
	s := servertest.Start(t, append(configure, func(c *mintserver.Config) { c.PublicURL, c.Login.OIDC = servertest.Self, provider.Config() })...)
	s.CloseAnonymous(t)
	for id, claims := range map[string]oidctest.Claims{
		"nina": {"name": "Nina Novak", "groups": []string{"devs"}},
		tomsID: {"name": "Tom Berg", "email": "tberg@example.com", "email_verified": true, "groups": []string{"ops"}},
	} {
		provider.Vouch(oidctest.Person{Subject: id, IDToken: claims})
		browsertest.New(t).Visit(s.URL + client.APIPath + "/login")
	}
	return office{s, t, environment{"ARTIFACTAPI_URL": s.URL, "ARTIFACTAPI_TOKEN": s.AdminToken}}
}

func (o office) as(account string, grants ...string) office {
	o.env = maps.Clone(o.env)
	o.env["ARTIFACTAPI_TOKEN"] = o.Account(o.t, account, grants...)
	return o
}

// expect runs a command, with the text after " <<" as its input. stdout and stderr are regular
// expressions, of which the second must match all of the stream.
func (o office) expect(line string, code int, stdout, stderr string) {
	o.t.Helper()
	line, stdin, _ := strings.Cut(line, " <<")
	got := o.env.run(o.t, stdin, strings.Fields(line)...)
	if got.code != code || !regexp.MustCompile(stdout).MatchString(got.stdout) || !regexp.MustCompile(`^(`+stderr+`)\n?$`).MatchString(got.stderr) {
		o.t.Errorf("aapi %s: got %+v\nwant %d, %q, %q", line, got, code, stdout, stderr)
	}
}

// warns runs commands that succeed, given as pairs of command and its one warning, or none.
func (o office) warns(steps ...[2]string) {
	o.t.Helper()
	for _, step := range steps {
		stderr := ""
		if step[1] != "" {
			stderr = "aapi: warning: " + strings.ReplaceAll(regexp.QuoteMeta(step[1]), "…", ".*")
		}
		o.expect(step[0], 0, `\S`, stderr)
	}
}

func TestGivingAnonymousMoreThanReadIsWarnedOf(t *testing.T) {
	const gives = "this gives anonymous more than read: anyone, without a credential, may "
	const file = " <<{version: 1, grants: [{principal: anonymous, path_pattern: remote/f/*, capabilities: [read, delete]}]}"
	o := newOffice(t)
	o.warns([][2]string{
		{"grant add anonymous remote/a/* read", ""},
		{"grant add anonymous remote/a/keys/* write --except", ""},
		{"grant add anonymous remote/a/* read,write", gives + "write remote/a/* (except remote/a/keys/*)"},
		{"grant add anonymous remote/a/x/* write --except", ""},
		{"grant remove anonymous remote/a/keys/* write --except", gives + "write remote/a/keys/*"},
		{"grant add anonymous admin/grants/* create", ""}, // nothing of anonymous's reaches the auth API
		{"role bind consumer anonymous --scope remote/b", ""},
		{"role bind collaborator anonymous --scope remote/b", gives + "create,write remote/b/*"},
		{"role create outer --allow read:{scope}/*", ""},
		{"role create inner --allow delete:{scope}/tmp/*", ""},
		{"role bind outer anonymous --scope remote/c", ""},
		{"role bind inner role:outer", gives + "delete remote/c/tmp/*"},
		{"grant add role:inner {scope}/in/* create", gives + "create remote/c/in/*"},
		{"role disable inner", ""},
		{"role enable inner", gives + "create remote/c/in/*; delete remote/c/tmp/*"},
		{"policy plan -" + file, gives + "delete remote/f/*"},
		{"policy apply -" + file, gives + "delete remote/f/*"},
		{"policy apply -" + file, ""},
	}...)
	o.expect("grant add anonymous remote/j/* create --json", 0, `(?s)^\{\n  "added": \[.*\],\n  "removed": \[\]\n\}\n$`, "aapi: warning: "+gives+".*")
}

func TestLosingTheLastOwnerIsWarnedOf(t *testing.T) {
	const loses = "remote/a loses its last owner: …"
	o := newOffice(t)
	o.warns([][2]string{
		{"account create ci", ""},
		{"role bind owner ci --scope remote/a", ""},
		{"role bind owner user:nina --scope remote/a", ""},
		{"role unbind owner user:nina --scope remote/a", ""},
		{"account disable ci", loses},
		{"account enable ci", ""},
		{"role unbind owner ci --scope remote/a", loses},

		{"group create keepers ci user:nina", ""},
		{"role bind owner group:keepers --scope remote/a", ""},
		{"group remove keepers ci", ""},
		{"group remove keepers user:nina", loses},
		{"group add keepers ci", ""},
		{"group delete keepers", loses},

		{"role bind owner group:devs --scope remote/a", ""}, // nina is reported in it
		{"role bind owner ci --scope remote/a/docs", ""},
		{"role unbind owner ci --scope remote/a/docs", ""}, // the repository's owner runs it
		{"user disable nina", loses},
		{"user enable nina", ""},
		{"role bind owner user:zoe --scope remote/a", "nobody has logged in as user:zoe…"},
		{"role unbind owner group:devs --scope remote/a", "remote/a loses its last active owner: …"},
		{"role unbind owner user:zoe --scope remote/a", loses},

		{"role create lead", ""},
		{"role bind owner role:lead", ""},
		{"role bind lead ci --scope remote/a", ""},
		{"role disable lead", loses},
		{"role enable lead", ""},
		{"policy plan - --prune-principal ci <<{version: 1, bindings: [{principal: user:nina, role: owner, scope: remote/a}]}", ""},
		{"policy plan - --prune-principal ci <<version: 1", loses},
		{"role delete lead", loses},

		{"grant add ci admin/grants/remote/a/* create,delete", ""},
		{"grant remove ci admin/grants/remote/a/* create", loses},
		{"role bind owner ci --scope remote/a", ""},
		{"role bind owner user:nina --scope remote/hidden", ""},
		{"account delete ci", loses},
	}...)
	o.as("hr", "read,delete:admin/principals/*").warns([2]string{"user delete nina", "a repository whose grants you may not read loses its last owner…"})
}

func TestAnExceptionThatIsOverriddenIsWarnedOf(t *testing.T) {
	const nina = "the exception remote/a/keys/* for user:nina (Nina Novak)"
	newOffice(t).warns([][2]string{
		{"grant add group:devs remote/a/* read", ""},
		{"grant add user:nina remote/a/keys/* write --except", ""},
		{"grant add user:nina remote/a/keys/* read --except", nina + " does nothing: group:devs still allows read remote/a/keys/*"},
		{"grant list user:nina", nina + " holds only in part: group:devs still allows read remote/a/keys/*"},
		{"grant add group:devs remote/a/keys/* read --except", ""},
		{"grant add user:nina remote/a/keys/own read", ""},
		{"grant list", ""},
		{"grant add group:devs remote/a/keys/pub/* read", "this undoes a part of " + nina + ": group:devs then allows read remote/a/keys/pub/*"},
		{"group create pushers", ""},
		{"role bind collaborator group:pushers --scope remote/a", ""},
		{"group add pushers user:nina", "this undoes " + nina + ": group:pushers (by role:collaborator) then allows read,write remote/a/keys/*"},

		{"account create ci", ""},
		{"grant add ci remote/b/* read --except", ""},
		{"role bind consumer ci --scope remote/b", "this undoes the exception remote/b/* for ci: role:consumer then allows read remote/b/*"},
		{"grant add authenticated remote/c/* read", ""},
		{"grant add anonymous remote/c/* read", ""},
		{"policy apply - <<{version: 1, grants: [{principal: 'group:ops', path_pattern: remote/c/x/*, capabilities: [read], effect: except}]}",
			"the exception remote/c/x/* for group:ops does nothing: anonymous, authenticated still allow read remote/c/x/*"},
	}...)
}

func TestAnExceptionIsWeighedForGroupsAndRolesToo(t *testing.T) {
	o := newOffice(t)
	const shutOut = "the exception remote/a/* for group:guests does nothing: group:devs (to members who are in both) still allows read remote/a/*"
	o.warns([][2]string{
		{"grant add group:devs remote/a/* read", ""},
		{"group create guests user:nina", ""},
		{"grant add group:guests remote/a/* read --except", shutOut},
		{"grant list group:guests", shutOut},
		{"grant add group:ops remote/a/* read --except", ""},
		{"policy plan - <<{version: 1, groups: [{name: new, members: ['user:nina']}], grants: [{principal: 'group:new', path_pattern: remote/a/*, capabilities: [read], effect: except}]}",
			"the exception remote/a/* for group:new does nothing: group:devs …"},
		{"grant add group:guests remote/a/docs/* create", ""},
		{"grant add group:devs remote/a/* create", ""},
		{"grant add group:guests remote/a/docs/x/* create --except", ""}, // it narrows the group's own allow

		{"grant add authenticated remote/home/{self}/* write", ""},
		{"grant add group:ops remote/home/{self}/keys/* write --except", "…for group:ops does nothing: authenticated still allows write remote/home/{self}/keys/*"},
		{"role create outer", ""},
		{"role create inner --allow read:{scope}/*", ""},
		{"role bind inner role:outer", ""},
		{"grant add role:outer {scope}/keys/* read --except", "the exception {scope}/keys/* for role:outer does nothing: role:inner still allows …"},
	}...)
	o.as("reads-outer", "read:admin/roles/outer").warns([2]string{"grant list role:outer", ""})
	o.as("reads-grants", "read:admin/grants/remote/a/*").warns([2]string{"grant list group:guests", ""})
}

func TestANameIsToldOnlyToWhoeverMayReadWhereItHasAccess(t *testing.T) {
	o := newOffice(t)
	o.Grant(t, "user:"+tomsID, "read:remote/secret/*", "except read:remote/b/*")
	o.Grant(t, "group:ops", "read:remote/home/{self}/*")
	for i, c := range []struct {
		rights []string
		told   bool
	}{
		{[]string{"read:admin/grants/remote/secret/docs/*"}, true},
		{[]string{"read:admin/grants/remote/home/*"}, true},
		{[]string{"read:admin/grants/remote/*", "except read:admin/grants/remote/secret/*", "except read:admin/grants/remote/home/*"}, false},
		{[]string{"delete:admin/grants/remote/secret/*"}, false},
		{[]string{"read:admin/grants/remote/b/*"}, false},
		{[]string{"read:admin/grants/remote/home/nina/*"}, false},
	} {
		want := map[bool]string{true: "…(Tom Berg)?", false: "…yet: check the spelling"}[c.told]
		o.as(fmt.Sprint("delegate", i), c.rights...).warns([2]string{"grant list user:berg", want})
	}
}

func TestAResourceThatNoRequestNamesIsPointedOut(t *testing.T) {
	o := newOffice(t)
	o.Account(t, "ci", "read:remote/hub/*")
	o.warns([][2]string{
		{"can ci read remote/hub/app:1.0", "the resource remote/hub/app:1.0 …did you mean remote/hub/app/manifests/1.0?"},
		{"who-can read hub/app/*", "the resource hub/app/* …did you mean remote/hub/app/*?"},
		{"who-can read hub/app/* --partly", "…did you mean remote/hub/app/*?"},
		{"can ci read remote/hub", ""},
		{"can ci read remote/hub/app/manifests/sha256:ab", ""},
		{"can ci read a.example:5000/hub/app", ""},
	}...)
}

func TestANameThatNobodyHasIsPointedOut(t *testing.T) {
	const nina, tom = "did you mean user:nina (Nina Novak)?", "did you mean user:" + tomsID + " (Tom Berg)?"
	o := newOffice(t)
	o.warns([][2]string{
		{"grant add user:nina remote/a/* read", ""},
		{"grant add user:nnia remote/a/* read", "nobody has logged in as user:nnia: " + nina},
		{"grant add user:nnia remote/a/* read", "nobody has logged in as user:nnia: " + nina},
		{"grant list user:nnia", "nobody has logged in as user:nnia: " + nina},
		{"role bind consumer user:Nina", "nobody has logged in as user:Nina: " + nina},
		{"role bind consumer user:tberg@example.com", "…" + tom},
		{"role bind consumer user:zoe", "nobody has logged in as user:zoe yet: check the spelling"},
		{"role bind consumer group:dves", "group:dves is not kept here, and nobody has logged in as a member of it: did you mean group:devs?"},
		{"role bind consumer user:devs", "…did you mean group:devs?"},
		{"group create team user:nin", "…" + nina},
		{"group add team user:tom", "…" + tom},
		{"group remove team user:nnia", "user:nnia was not in group:team: " + nina},
		{"group create devs user:nina", ""},
		{"group remove devs user:nina", "user:nina (Nina Novak) is still in group:devs, because the identity provider reports them in it"},
		{"can user:nnia read remote/a/x", "…" + nina},
		{"policy plan - <<{version: 1, groups: [{name: new, members: ['user:NINA']}], bindings: [{principal: 'group:new', role: consumer}]}", "…" + nina},
	}...)
	for line, want := range map[string]string{
		"grant add nina remote/a/* read":       `there is no service account "nina": ` + nina,
		"grant add Nina remote/a/* read,write": nina,
		"grant add anonymus remote/a/* read":   "did you mean anonymous?",
		"grant add zed remote/a/* read":        "create it first, or write user:ID for a person",
		"role bind consumer tberg@example.com": tom,
		"role bind ownr user:nina":             "did you mean role:owner?",
		"role unbind consumer user:nian":       nina,
		"group add team nina":                  nina,
		"group show ops":                       "only reported by the identity provider",
		"user disable Nina":                    nina,
		"policy plan - <<{version: 1, bindings: [{principal: nina, role: consumer}]}": `standard input:1: there is no account "nina": ` + nina,
	} {
		o.expect(line, 1, "^$", "(?s).*"+regexp.QuoteMeta(want)+".*")
	}

	// An owner is told only of those who have access where it has a say.
	owner := o.as("owner", "read,create,delete:admin/grants/remote/b/*")
	owner.warns([][2]string{
		{"grant add user:" + tomsID[1:] + " remote/b/* read", "nobody has logged in as user:" + tomsID[1:] + " yet: check the spelling"},
		{"grant add group:opps remote/b/* read", "…yet: check the spelling"},
		{"grant add group:ops remote/b/* read", ""},
		{"grant add user:tom remote/b/* read", "…" + tom},
		{"grant add user:tberg@example.com remote/b/* read", "…yet: check the spelling"},
		{"grant add user:Nina remote/b/* read", "nobody has logged in as user:Nina: did you mean user:nina?"},
	}...)
	owner.expect("grant add nina remote/b/* read", 1, "^$", `.*"nina": did you mean user:nina\?`)
	o.expect("account disable zed", 1, "^$", ".*create it first")
	stranger := o.as("stranger")
	stranger.expect("grant list user:nnia", 0, "PRINCIPAL", "")
	stranger.expect("grant add Nina remote/a/* read", 1, "^$", "aapi: PRINCIPAL: .*digit; for a person, write user:ID")
}

func TestManyWarningsFitAProxysHeaders(t *testing.T) {
	line := "group create big"
	for i := range 45 {
		line += fmt.Sprintf(" user:müller,%d", i)
	}
	newOffice(t).expect(line+" user:znina", 0, "big", `.*did you mean user:nina.*\n(aapi: warning: nobody has logged in as user:müller,\d+ yet: check the spelling\n){10,40}aapi: warning: and \d+ more`)
}

func TestPeopleAndReportedGroupsAreFound(t *testing.T) {
	o := newOffice(t)
	o.expect("user list TBERG@", 0, `^ID.*\n`+tomsID+` +Tom Berg.*\n$`, "")
	o.expect("group list", 0, `^NAME.*\n$`, "")
	o.expect("group list --reported", 0, `\ndevs +- +user:nina +-\nops `, "")
	o.as("lead", "read:admin/groups/ops").expect("group list --reported", 0, `^NAME.*\nops .*\n$`, "")
}

func TestWhoCanTellsOfThoseWhoCanInPart(t *testing.T) {
	o := newOffice(t)
	o.Grant(t, "group:devs", "create:remote/*/{self}/*", "except create:remote/a/*/keys/*")
	o.expect("who-can create remote/a/*", 0, `^PRINCIPAL.*\nadmin .*\n$`, "aapi: warning: others, such as group:devs, may create a part of this: add --partly.*")
	o.expect("who-can create remote/a/* --partly", 0, `\nuser:nina +remote/a/nina/\* +remote/a/nina/keys/\* +group:devs`, "")
	o.expect("who-can read remote/a/*", 0, "admin", "")
	o.as("stranger").expect("who-can create remote/a/* --partly", 1, "^$", "aapi: this needs read on all of admin/grants/remote/a/.*")
}

func TestAPastedURLIsResolvedByTheServersRoutes(t *testing.T) {
	routes := filepath.Join(t.TempDir(), "routes.yaml")
	if err := os.WriteFile(routes, []byte(`version: 1
routes:
  - {methods: [GET], path: /status, capability: none}
  - {methods: [GET], path: "/repository/{r}/{rest...}", resource: "remote/{r}/{rest}", capability: read}
  - {methods: [POST], path: /upload, query: {repository: "{r}"}, resource: "remote/{r}/*", capability: create}
`), 0o600); err != nil {
		t.Fatal(err)
	}
	o := newOffice(t, func(c *mintserver.Config) { c.Gateway.Routes = routes })
	o.Account(t, "ci", "read,create:remote/a/*", "except read:remote/a/key")
	const host = "https://me:SECRET@a.example"
	o.expect("can ci read "+host+"/repository/a/x.tgz?aapi-signature=SECRET", 0, `^allowed by ci: allow read remote/a/\*; the URL is remote/a/x.tgz\n$`, "")
	o.expect("can ci create "+host+"/upload?key=SECRET&repository=a", 0, `the URL is remote/a/\*\n$`, "")
	o.expect("can ci create /upload?repository=b", 1, `^denied: no grant gives create on all of remote/b/\*`, "")
	o.expect("can ci read /repository/a/key;x", 1, `^denied: refused by ci: except read remote/a/key`, "")
	o.expect("can anonymous read /status", 0, "needs no grant", "")
	o.expect("who-can read "+host+"/repository/a/x.tgz", 0, `\nci +ci +remote/a/\*`, "")
	o.expect("who-can read "+host+"/repository/a/key;x", 0, `^PRINCIPAL.*\nadmin .*\n$`, "")
	o.expect("can ci read "+host+"/api/v1/remote/a/x", 2, "^$", "aapi: .*enforcement refuses this URL.*no row of the route table matches this method, path and query")
	o.expect("can ci read "+host+"/repository/a/x%3Faapi-signature=SECRET", 2, "^$", "aapi: .*paste it without that")
}
