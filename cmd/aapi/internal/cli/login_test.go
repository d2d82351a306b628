package cli_test

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/cli"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/oidctest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

// loginRun is an aapi login that waits for its person.
type loginRun struct {
	page           *url.URL // nil if it ended without showing one
	stdin          io.WriteCloser
	stdout, stderr bytes.Buffer
	exit           chan int
}

func startLogin(t *testing.T, server string, args ...string) *loginRun {
	t.Helper()
	return startLoginIn(t, environment{"ARTIFACTAPI_URL": server}, server, args...)
}

func startLoginIn(t *testing.T, env environment, server string, args ...string) *loginRun {
	t.Helper()
	run := &loginRun{exit: make(chan int, 1)}
	stdin, typed := io.Pipe()
	shown, stderr := io.Pipe()
	run.stdin = typed
	t.Cleanup(func() { typed.Close() })
	env = env.with(environment{"BROWSER": "no-such-browser"})
	go func() {
		defer stderr.Close()
		run.exit <- cli.Main(t.Context(), append([]string{"login"}, args...), cli.Process{
			Stdin: stdin, Stdout: &run.stdout, Stderr: io.MultiWriter(&run.stderr, stderr), Getenv: func(name string) string { return env[name] },
		})
	}()
	for lines := bufio.NewScanner(shown); run.page == nil && lines.Scan(); {
		if line := strings.TrimSpace(lines.Text()); strings.HasPrefix(line, server+"/") {
			run.page, _ = url.Parse(line)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, shown) }()
	return run
}

// confirm logs in on the way to the page, and presses its button.
func (run *loginRun) confirm(t *testing.T) (*browsertest.Browser, browsertest.Answer) {
	t.Helper()
	b, server := browsertest.New(t), "http://"+run.page.Host
	if page := b.Visit(server + client.APIPath + "/login?next=" + url.QueryEscape(run.page.RequestURI())); page.Status != http.StatusOK || page.URL != run.page.String() {
		t.Fatalf("the login ended at %s with %d", page.URL, page.Status)
	}
	return b, b.Submit(server+run.page.Path, run.page.Query())
}

func (run *loginRun) wantToken(t *testing.T, s *servertest.Server) client.Token {
	t.Helper()
	if code := <-run.exit; code != 0 {
		t.Fatalf("exit code %d: %s", code, &run.stderr)
	}
	secret := strings.TrimSuffix(run.stdout.String(), "\n")
	who, err := s.Client(t, secret).Whoami(t.Context())
	if err != nil || who.Principal != "user:alice" || who.Token.Kind != client.TokenPersonal || strings.Contains(run.stderr.String(), secret) {
		t.Fatalf("got %+v, %v", who, err)
	}
	return *who.Token
}

func (run *loginRun) wantError(t *testing.T, want string) {
	t.Helper()
	if code := <-run.exit; code == 0 || run.stdout.Len() > 0 || !strings.Contains(run.stderr.String(), want) {
		t.Errorf("exit code %d, output %q, errors %q; want %q", code, &run.stdout, &run.stderr, want)
	}
}

func serverWithLogin(t *testing.T) *servertest.Server {
	p := oidctest.Start(t)
	return servertest.Start(t, func(c *mintserver.Config) { c.Login.OIDC, c.MaxPersonalTTL = p.Config(), 7*24*time.Hour })
}

func TestLoginThroughALocalBrowser(t *testing.T) {
	s := serverWithLogin(t)
	run := startLogin(t, s.URL, "--ttl", "2d", "--label", "a & b", "--scope", "read,create:remote/a/*", "--scope", "read:remote/b/*")
	b, confirmed := run.confirm(t)
	if got := b.Get(strings.Replace(confirmed.Location, "state=", "state=x", 1)).Status; got != http.StatusNotFound {
		t.Errorf("a return with another state got %d", got)
	}
	if got := b.Get(confirmed.Location).Body; !strings.Contains(got, "logged in") {
		t.Errorf("the browser was told %q", got)
	}
	got := run.wantToken(t, s)
	if got.Label != "a & b" || got.ExpiresAt.Sub(got.CreatedAt) != 48*time.Hour || !slices.Equal(got.Scope, []string{"read,create:remote/a/*", "read:remote/b/*"}) {
		t.Errorf("got %+v", got)
	}
}

var shownCode = regexp.MustCompile(`id="code">([^<]+)`)

func TestLoginFromARemoteShell(t *testing.T) {
	s := serverWithLogin(t)
	run, other := startLogin(t, s.URL, "--no-browser"), startLogin(t, s.URL, "--no-browser")
	_, page := run.confirm(t)
	code := shownCode.FindStringSubmatch(page.Body)
	if code == nil {
		t.Fatalf("no code in %d %s", page.Status, page.Body)
	}
	_, _ = io.WriteString(other.stdin, code[1]+"\n")
	other.wantError(t, "another terminal")
	_, _ = io.WriteString(run.stdin, " "+code[1]+" \r\n")
	if got := run.wantToken(t, s); got.ExpiresAt.Sub(got.CreatedAt) != 7*24*time.Hour {
		t.Errorf("the default life was not cut to the server's limit: %+v", got)
	}
}

func TestLoginDeclinedInTheBrowser(t *testing.T) {
	run := startLogin(t, serverWithLogin(t).URL)
	query := run.page.Query()
	browsertest.New(t).Get("http://127.0.0.1:" + query.Get("port") + "/callback?code=&state=" + query.Get("challenge"))
	run.wantError(t, "declined")
}

func TestLoginSaysWhatIsWrongBeforeItOpensABrowser(t *testing.T) {
	off := servertest.Start(t).URL
	for want, args := range map[string][]string{
		"login is off": nil, "--ttl: must be a duration": {"--ttl", "7"}, "--ttl: must be from": {"--ttl", "0s"},
		"--scope": {"--scope", "everything"}, "--username": {"--username", ""},
	} {
		startLogin(t, off, args...).wantError(t, want)
	}
}
