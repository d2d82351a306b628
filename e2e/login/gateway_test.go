//go:build e2e

package login

import (
	"encoding/json"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/slapd"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/terminallogin"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pgtest"
)

const artifact = "/api/v1/local/files/a.txt"

// cluster is two enforcing gateways on one database, with both providers. The group web may read.
type cluster struct {
	a, b      *harness.Server
	directory *slapd.Directory
	provider  *oidctest.Provider
	upstream  *artifactapitest.Double
}

func startCluster(t *testing.T) cluster {
	c := cluster{directory: slapd.Start(t), provider: oidctest.Start(t), upstream: artifactapitest.Start(t, "files")}
	c.upstream.Put("files", "a.txt", "content")
	options := harness.ServerOptions{
		DB:  pgtest.Start(t).URL(t),
		Env: slices.Concat(c.directory.Env(), c.provider.Env(), []string{"AUTH_ENFORCE=true", "AUTH_UPSTREAM=" + c.upstream.URL}),
	}
	c.a = harness.StartServer(t, options)
	options.AdminToken, options.Env = c.a.AdminToken, append(options.Env, "AUTH_PUBLIC_URL="+c.a.URL)
	c.b = harness.StartServer(t, options)
	c.a.LockDown(t)
	c.a.Grant(t, "group:web", "read:remote/files/*")
	return c
}

// want fetches the artifact through each replica.
func (c cluster) want(t *testing.T, status int, headers ...string) {
	t.Helper()
	for _, s := range []*harness.Server{c.a, c.b} {
		if got := browsertest.New(t).Get(s.URL+artifact, headers...); got.Status != status {
			t.Errorf("%s: got %d %s, want %d", s.URL, got.Status, got.Body, status)
		}
	}
}

func TestReplicas(t *testing.T) {
	c := startCluster(t)
	for name, test := range map[string]func(*testing.T){
		"a session begins on one, and works and ends on both": c.testSession,
		"a terminal's code works once on either":              c.testTerminal,
		"a Basic password costs one bind on each":             c.testBasic,
		"container clients log in with a password":            c.testContainerClients,
	} {
		t.Run(name, test)
	}
	requests := c.upstream.Requests()
	for _, r := range requests {
		if r.Header.Get("Cookie") != "" || r.Header.Get("Authorization") != "" {
			t.Errorf("a credential reached the upstream with %s", r.URI)
		}
	}
	if len(requests) == 0 {
		t.Error("nothing reached the upstream")
	}
}

func (c cluster) testSession(t *testing.T) {
	c.provider.LogInAs("olive", "web")
	c.directory.AddUser(t, "lara", "secret", "web")
	byOIDC := browsertest.New(t)
	if got := byOIDC.Visit(c.b.URL + loginPath + "?next=" + artifact); got.URL != c.a.URL+artifact || got.Body != "content" {
		t.Fatalf("the login ended at %s with %d", got.URL, got.Status)
	}
	for _, b := range []*browsertest.Browser{byOIDC, logIn(t, c.a, "lara", "secret")} {
		cookie := b.Cookies(c.a.URL)
		c.want(t, http.StatusOK, "Cookie", cookie)
		b.Submit(c.b.URL+client.APIPath+"/logout", nil)
		c.want(t, http.StatusUnauthorized, "Cookie", cookie)
	}
}

func (c cluster) testTerminal(t *testing.T) {
	c.directory.AddUser(t, "tom", "secret", "web")
	request := terminallogin.Request{Challenge: terminallogin.Challenge("verifier"), Port: 50000}
	back, _ := url.Parse(logIn(t, c.a, "tom", "secret").Submit(c.b.URL+terminallogin.PagePath, request.Values()).Location)
	body, _ := json.Marshal(terminallogin.Exchange{Code: back.Query().Get("code"), Verifier: "verifier"})
	answers := make(chan browsertest.Answer)
	servers := []*harness.Server{c.a, c.b, c.a, c.b, c.a, c.b}
	for _, s := range servers {
		go func() {
			var answer browsertest.Answer
			defer func() { answers <- answer }()
			answer = browsertest.New(t).Do(http.MethodPost, s.URL+terminallogin.ExchangePath, string(body))
		}()
	}
	var tokens []string
	for range servers {
		var issued client.IssuedToken
		if json.Unmarshal([]byte((<-answers).Body), &issued) == nil && issued.Token != "" {
			tokens = append(tokens, issued.Token)
		}
	}
	if len(tokens) != 1 {
		t.Fatalf("got %d tokens", len(tokens))
	}
	c.want(t, http.StatusOK, "Authorization", "Bearer "+tokens[0])
}

func (c cluster) testBasic(t *testing.T) {
	c.directory.AddUser(t, "bea", "secret", "web")
	pair := browsertest.Basic("bea", "secret")
	for range 25 {
		c.want(t, http.StatusOK, "Authorization", pair)
	}
	if got := c.directory.Binds("bea"); got != 2 {
		t.Errorf("50 requests made %d binds", got)
	}
	c.want(t, http.StatusUnauthorized, "Authorization", browsertest.Basic("bea", "wrong"))
	if _, err := c.a.Admin.UpdateUser(t.Context(), "bea", client.UserUpdate{Disabled: new(true)}); err != nil {
		t.Fatal(err)
	}
	c.want(t, http.StatusUnauthorized, "Authorization", pair)
}

func (c cluster) testContainerClients(t *testing.T) {
	c.directory.AddUser(t, "dora", "secret", "web")
	dir := t.TempDir()
	env := []string{"DOCKER_CONFIG=" + dir, "REGISTRY_AUTH_FILE=" + filepath.Join(dir, "auth.json")}
	for _, command := range [][]string{
		{harness.Require(t, "docker", "install Docker"), "login"},
		{harness.Require(t, "skopeo", "apt-get install skopeo"), "login", "--tls-verify=false"},
	} {
		for _, password := range []string{"wrong", "secret"} {
			output, ok := run(t, env, password, command[0], append(command[1:], "--username", "dora", "--password-stdin", c.a.Address)...)
			if ok != (password == "secret") || !ok && !strings.Contains(output, "unauthorized") && !strings.Contains(output, "invalid username") {
				t.Errorf("%s with the password %q: %s", command[0], password, output)
			}
		}
	}
	var answer struct{ Token string }
	body := browsertest.New(t).Get(c.b.URL+"/v2/token?service=aapi", "Authorization", browsertest.Basic("dora", "secret")).Body
	if err := json.Unmarshal([]byte(body), &answer); err != nil {
		t.Fatal(err)
	}
	c.want(t, http.StatusOK, "Authorization", "Bearer "+answer.Token)
}
