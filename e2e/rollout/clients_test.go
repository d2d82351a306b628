//go:build e2e

package rollout

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// shell has an empty home, so that no client finds the developer's logins or mirrors.
func shell(t *testing.T, variables ...string) *stack.Shell {
	home := harness.Dir(t)
	return &stack.Shell{Home: home, Env: append(variables, "PATH="+os.Getenv("PATH"), "HOME="+home)}
}

// serveAudits is a registry that knows of no advisory, and takes whatever is published.
func serveAudits(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, "{}")
}

func TestNPMAuditMakesAReaderAndNoPublisher(t *testing.T) {
	harness.Require(t, "npm", "apt-get install npm")
	upstream := httptest.NewServer(http.HandlerFunc(serveAudits))
	t.Cleanup(upstream.Close)
	for path, routes := range map[string]string{"/api/v1/local/npm/": "artifactapi", "/api/v1/virtual/npm/": "artifactapi", "/npm/": "packages", "/files/": "plain"} {
		t.Run(path, func(t *testing.T) {
			r := observe(t, upstream.URL, "--routes", routes)
			sh := shell(t, "TOKEN="+r.Account(t, "reader"), "npm_config_update_notifier=false", "npm_config_globalconfig=none")
			stack.WriteFile(t, sh.Home, "package.json", `{"name": "app", "version": "1.0.0", "dependencies": {"greeter": "1.0.0"}}`)
			stack.WriteFile(t, sh.Home, "package-lock.json", `{"name": "app", "lockfileVersion": 3, "packages": {
				"": {"dependencies": {"greeter": "1.0.0"}}, "node_modules/greeter": {"version": "1.0.0"}}}`)
			npm := func(command string) string {
				stack.WriteFile(t, sh.Home, ".npmrc", "registry="+r.URL+path+"\n//"+r.Address+path+":_authToken=${TOKEN}\n")
				return "npm " + command
			}
			require.Contains(t, sh.Run(t, npm("audit")), "found 0 vulnerabilities")

			if routes == "plain" { // where a POST may store a file, so the audit gets no grant and the plan says so
				r.Restart(t)
				suggestion := r.aapi(t, "policy", "suggest")
				require.NotRegexp(t, `principal: reader, .*(create|write)`, suggestion)
				require.NoError(t, os.WriteFile(r.file, []byte(suggestion), 0o600))
				require.Contains(t, r.aapi(t, "policy", "plan", r.file, "--prune-principal", "anonymous"), "/-/npm/v1/security/")
				return
			}
			require.NotRegexp(t, `principal: reader, .*(create|write)`, r.enforceSuggestion(t))
			require.Contains(t, sh.Run(t, npm("audit")), "found 0 vulnerabilities")
			sh.Refused(t, npm("publish"), "E403")
		})
	}
}

func TestContainerdShowsItsLoginWhenChallenged(t *testing.T) {
	harness.Require(t, "ctr", "apt-get install containerd")
	r := observe(t, startRegistry(t), "--registry-challenge")
	for _, image := range []string{"team/private", "team/public"} {
		r.pushAndPull(t, r.AdminToken, r.AdminToken, image, "v1")
	}
	sh := shell(t, "TOKEN="+r.Account(t, "node"))
	// fetch-object runs the resolver with which containerd pulls, and needs no daemon.
	fetch := func(login, image string) string {
		return `ctr --address "$HOME/no-daemon" content fetch-object --plain-http ` + login + " " + r.Address + "/" + image + ":v1"
	}
	const login = `--user "token:$TOKEN"`
	require.Contains(t, sh.Run(t, fetch(login, "team/private")), "schemaVersion")
	require.Contains(t, sh.Run(t, fetch("", "team/public")), "schemaVersion")
	require.Contains(t, sh.Run(t, fetch("--user old:login", "team/public")), "schemaVersion")

	traffic := r.aapi(t, "policy", "traffic")
	require.Regexp(t, `node +read +remote/team/private/manifests/v1`, traffic)
	require.NotRegexp(t, `anonymous +read +remote/team/private`, traffic)

	r.enforceSuggestion(t)
	sh.Run(t, fetch(login, "team/private"))
	sh.Run(t, fetch("", "team/public"))
	sh.Refused(t, fetch("", "team/private"), "authorization failed|401")
}

func TestWhatTheUpstreamRefusedOrAStrangerUploadedIsNotSuggested(t *testing.T) {
	files := stack.StartFileServer(t, "location /frozen/ { limit_except GET { deny all; } }")
	files.Put(t, "secret/key", "x")
	r := observe(t, files.URL, "--routes", "plain")
	ci := r.Account(t, "ci")
	for call, status := range map[request]int{
		{ci, http.MethodPut, "/builds/a"}:     http.StatusCreated,
		{ci, http.MethodPut, "/frozen/a"}:     http.StatusForbidden,
		{ci, http.MethodDelete, "/frozen/a"}:  http.StatusForbidden,
		{"", http.MethodGet, "/secret/guess"}: http.StatusNotFound,
		{"", http.MethodPut, "/dropbox/a"}:    http.StatusCreated,
	} {
		require.Equal(t, status, r.status(t, call), call.path)
	}
	for flags, want := range map[string][]string{"": {"remote/builds/*"}, "--anonymous all": {"remote/builds/*", "remote/dropbox/*"}} {
		suggestion := r.aapi(t, strings.Fields("policy suggest "+flags)...)
		require.ElementsMatch(t, want, regexp.MustCompile(`remote/\w+/\*`).FindAllString(suggestion, -1), suggestion)
	}
	require.NoError(t, os.WriteFile(r.file, []byte(r.aapi(t, "policy", "suggest")), 0o600))
	plan := r.aapi(t, "policy", "plan", r.file, "--prune-principal", "anonymous")
	require.Regexp(t, `(?s)would refuse:.*remote/dropbox/a.*found nothing.*remote/secret/guess`, plan)
	require.NotContains(t, plan, "frozen")
}
