package cli_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/toolenv"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

// trusting is a server on which each job of an issuer, but one called stranger, may read a folder of its own name.
type trusting struct {
	*servertest.Server
	t      *testing.T
	issuer *issuertest.Issuer
	env    environment
	host   string
}

func startTrusting(t *testing.T) trusting {
	s := trusting{Server: servertest.Start(t), t: t, issuer: issuertest.Start(t)}
	s.env, s.host = environment{"ARTIFACTAPI_URL": s.URL, "HOME": t.TempDir()}, strings.TrimPrefix(s.URL, "http://")
	s.Account(t, "ci", "read:remote/*")
	_, err := s.Admin.CreateTrust(t.Context(), client.TrustSpec{
		Name: "jobs", Issuer: s.issuer.URL, Audience: s.URL, Claims: map[string]string{"known": "true"},
		ServiceAccount: "ci", Scope: []string{"read:remote/{claims.sub}/*"},
	})
	require.NoError(t, err)
	return s
}

func (s trusting) identity(job string) string { return s.identityFor(job, s.URL) }

func (s trusting) identityFor(job, audience string) string {
	return s.issuer.Token(s.t, issuertest.Claims{"sub": job, "aud": audience, "known": job != "stranger"})
}

// runner gives a job the variables that GitHub and Forgejo do. The request token is the job's name.
func (s trusting) runner() func(job string) environment {
	runner := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"value": %q}`, s.identityFor(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), r.URL.Query().Get("audience")))
	}))
	s.t.Cleanup(runner.Close)
	return func(job string) environment {
		return s.env.with(environment{"ACTIONS_ID_TOKEN_REQUEST_URL": runner.URL + "/?api-version=2.0", "ACTIONS_ID_TOKEN_REQUEST_TOKEN": job})
	}
}

func (s trusting) dockerSecret(env environment) string {
	s.t.Helper()
	got := env.run(s.t, s.host, "credential", "docker", "get")
	var answer struct{ Secret string }
	require.NoError(s.t, json.Unmarshal([]byte(got.stdout), &answer), got)
	return answer.Secret
}

// holder names whose a token is: a job's by its scope, or else the account's.
func (s trusting) holder(secret string) string {
	s.t.Helper()
	who, err := s.Client(s.t, secret).Whoami(s.t.Context())
	require.NoError(s.t, err)
	if len(who.Token.Scope) > 0 {
		return strings.Split(who.Token.Scope[0], "/")[1]
	}
	return who.Principal
}

func TestTheOrderOfSources(t *testing.T) {
	s := startTrusting(t)
	env := s.runner()("runner")
	require.Equal(t, "runner", s.holder(s.dockerSecret(env)))
	require.NoError(t, source.Login{URL: s.URL, Token: s.Account(t, "saved")}.Save(func(name string) string { return env[name] }))
	require.Equal(t, "saved", s.holder(s.dockerSecret(env)))
	env["ARTIFACTAPI_ID_TOKEN"] = "\ufeff" + s.identity("variable") + "\r\n"
	require.Equal(t, "variable", s.holder(s.dockerSecret(env)))
	env["ARTIFACTAPI_TOKEN"] = s.AdminToken
	require.Equal(t, "admin", s.holder(s.dockerSecret(env)))
}

func TestJobsThatShareACacheKeepTheirOwnTokens(t *testing.T) {
	s := startTrusting(t)
	runner, path := s.runner(), fileWith(t, "")
	for name, of := range map[string]func(job, identity string) environment{
		"a runner":   func(job, _ string) environment { return runner(job) },
		"a variable": func(_, identity string) environment { return s.env.with(environment{"ARTIFACTAPI_ID_TOKEN": identity}) },
		"one path": func(_, identity string) environment {
			require.NoError(t, os.WriteFile(path, []byte(identity), 0o600))
			return s.env.with(environment{"ARTIFACTAPI_ID_TOKEN_FILE": path})
		},
	} {
		a, b := s.identity("a"), s.identity("b")
		first := s.dockerSecret(of("a", a))
		require.Equal(t, "a", s.holder(first), name)
		require.Equal(t, "b", s.holder(s.dockerSecret(of("b", b))), name)
		require.Equal(t, first, s.dockerSecret(of("a", a)), name)
		require.Equal(t, 1, of("stranger", s.identity("stranger")).run(t, s.host, "credential", "docker", "get").code, name)
	}
	files, _ := filepath.Glob(filepath.Join(s.env["HOME"], ".cache/aapi/tokens/*.json"))
	require.Len(t, files, 6)
	for _, file := range files {
		text, _ := os.ReadFile(file)
		require.NotContains(t, string(text), "eyJ")
	}
	s.env.run(t, "", "logout").want(t, 0, "cleared: 6")
}

func TestEachPodPullsWithItsOwnToken(t *testing.T) {
	s := startTrusting(t)
	node := s.env.with(environment{"ARTIFACTAPI_TOKEN": s.AdminToken})
	ask := func(image, identity string) result {
		return node.run(t, fmt.Sprintf(`{"apiVersion": "credentialprovider.kubelet.k8s.io/v1", "kind": "CredentialProviderRequest",
			"image": %q, "serviceAccountToken": %q}`, image, identity), "credential", "kubelet")
	}
	for identity, want := range map[string]string{s.identity("a"): "a 0s", s.identity("b"): "b 0s", "": "admin 1m0s"} {
		var answer struct {
			CacheDuration string
			Auth          map[string]struct{ Password string }
		}
		got := ask(s.host+"/app", identity)
		require.NoError(t, json.Unmarshal([]byte(got.stdout), &answer), got)
		require.Equal(t, want, s.holder(answer.Auth[s.host].Password)+" "+answer.CacheDuration)
		require.Equal(t, got, ask(s.host+"/app", identity), "a second pull made a second token")
	}
	refused := ask(s.host+"/app", s.identity("stranger"))
	refused.want(t, 1, "the pod's token: no trust accepts it")
	require.Empty(t, refused.stdout)
	require.NotContains(t, ask("other.example.com/app", s.identity("a")).stdout, "auth")
}

func TestExecWithAnIdentityToken(t *testing.T) {
	s := startTrusting(t)
	identity := s.identity("a")
	env := s.env.with(environment{"ARTIFACTAPI_ID_TOKEN": identity})
	got := env.run(t, "", "exec", "--scope", "read:remote/a/x/*", "sh", "-c", `echo "$ARTIFACTAPI_TOKEN$ARTIFACTAPI_ID_TOKEN"`)
	require.Regexp(t, `^aapi_\w{43}\n$`, got.stdout, got)
	_, err := s.Client(t, got.stdout).Whoami(t.Context())
	require.True(t, client.HasCode(err, client.CodeUnauthenticated), "the token outlives the command: %v", err)
	env.run(t, "", "exec", "--scope", "read:remote/*", "true").want(t, 125, "wider")
	env.run(t, "", "whoami").want(t, 1, "put aapi exec -- before")

	runner := s.runner()
	for want, env := range map[string]environment{
		"ARTIFACTAPI_ID_TOKEN: no trust accepts it":     {"ARTIFACTAPI_ID_TOKEN": s.identity("stranger")},
		`for the audience "other": no trust accepts it`: runner("a").with(environment{"ARTIFACTAPI_AUDIENCE": "other"}),
		"no trust accepts it":                           {"ARTIFACTAPI_ID_TOKEN": identity, "ARTIFACTAPI_TRUST": "other"},
		"is not an identity token":                      {"ARTIFACTAPI_ID_TOKEN": "hunter2"},
		"must name a file":                              {"ARTIFACTAPI_ID_TOKEN_FILE": identity},
		"both set":                                      {"ARTIFACTAPI_ID_TOKEN": identity, "ARTIFACTAPI_ID_TOKEN_FILE": fileWith(t, identity)},
		"goes in ARTIFACTAPI_ID_TOKEN":                  {"ARTIFACTAPI_TOKEN": identity},
		"id-token: write":                               {"GITHUB_ACTIONS": "true"},
		"under id_tokens":                               {"GITLAB_CI": "true"},
	} {
		got := s.env.with(env).run(t, "", "exec", "true")
		got.want(t, 125, want)
		require.NotRegexp(t, "eyJ|hunter2", got.stderr)
	}
	// A job may have an identity token for its cloud, and pull only public images here.
	runner("stranger").run(t, s.host, "credential", "docker", "get").want(t, 1, "credentials not found")
}

func TestCommandsUnderExecFollowItsToken(t *testing.T) {
	s := startTrusting(t)
	first := s.Account(t, "first")
	env := s.env.with(environment{"ARTIFACTAPI_TOKEN": first, toolenv.SuccessorVariable(first): fileWith(t, s.Account(t, "second"))})
	require.Equal(t, "second", s.holder(s.dockerSecret(env)))
	env.run(t, "", "whoami").want(t, 0, "second")
	require.Equal(t, "admin", s.holder(s.dockerSecret(env.with(environment{"ARTIFACTAPI_TOKEN": s.AdminToken}))), "a script's own token counts")
}
