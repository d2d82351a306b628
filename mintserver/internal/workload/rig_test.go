package workload_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/issuertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

type (
	claims = issuertest.Claims
	match  = map[string]string
)

const ownFile = "/api/v1/remote/builds/acme/app/file"

// rig is an enforcing gateway whose upstream answers with the headers that it got, and an issuer. The
// account ci may read remote/builds/*.
type rig struct {
	*servertest.Server
	t      *testing.T
	issuer *issuertest.Issuer

	mu  sync.Mutex
	log bytes.Buffer
}

func start(t *testing.T, configure ...func(*mintserver.Config)) *rig {
	t.Helper()
	r := &rig{t: t, issuer: issuertest.Start(t)}
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "upstream ", r.Header) }))
	t.Cleanup(upstream.Close)
	r.Server = servertest.Start(t, func(c *mintserver.Config) {
		c.Enforce, c.Gateway.Upstream, c.Logger = true, upstream.URL, slog.New(slog.NewTextHandler(r, nil))
		for _, change := range configure {
			change(c)
		}
	})
	r.CloseAnonymous(t)
	r.Account(t, "ci", "read:remote/builds/*")
	return r
}

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(line)
}

// logged returns what has been logged since it was last called.
func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.log.Reset()
	return r.log.String()
}

// trust makes or replaces a trust of the issuer for ci, whose scope is the job's own repository.
func (r *rig) trust(name string, wanted match, changes ...func(*client.TrustSpec)) {
	r.t.Helper()
	spec := client.TrustSpec{
		Name: name, Issuer: r.issuer.URL, Audience: issuertest.Audience, Claims: wanted, ServiceAccount: "ci",
		Scope: []string{"read:remote/builds/{claims.repository}/*"},
	}
	for _, change := range changes {
		change(&spec)
	}
	_, err := r.Admin.PutTrust(r.t.Context(), spec)
	require.NoError(r.t, err)
}

func scoped(scope ...string) func(*client.TrustSpec) {
	return func(s *client.TrustSpec) { s.Scope = scope }
}

var mainOfAcme = match{"repository_owner_id": "1234", "repository": "acme/*", "ref": "refs/heads/main"}

// job returns the token of a GitHub job.
func (r *rig) job(changes claims) string {
	return r.issuer.Token(r.t, issuertest.GitHub().With(changes))
}

func bearer(secret string) string { return "Authorization: Bearer " + secret }

func basic(password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("job:"+password))
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (r *rig) send(method, path, body string, headers ...string) reply {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), method, r.URL+path, strings.NewReader(body))
	require.NoError(r.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Add(name, value)
	}
	answer, err := http.DefaultClient.Do(request)
	require.NoError(r.t, err)
	defer answer.Body.Close()
	content, err := io.ReadAll(answer.Body)
	require.NoError(r.t, err)
	answer.Header.Del("Date")
	return reply{answer.StatusCode, answer.Header, string(content)}
}

func (r *rig) get(path string, headers ...string) reply {
	r.t.Helper()
	return r.send(http.MethodGet, path, "", headers...)
}

func (r *rig) forward(path string, headers ...string) reply {
	r.t.Helper()
	return r.get(client.APIPath+"/forward", append(headers, "X-Forwarded-Method: GET", "X-Forwarded-Uri: "+path)...)
}

func (r *rig) pull(secret string) int {
	r.t.Helper()
	return r.get(ownFile, bearer(secret)).status
}

const asForm = "Content-Type: application/x-www-form-urlencoded"

func (r *rig) exchange(req client.ExchangeRequest) (client.ExchangedToken, error) {
	return r.Client(r.t, "").Exchange(r.t.Context(), req)
}

func (r *rig) exchanged(identity string) client.ExchangedToken {
	r.t.Helper()
	issued, err := r.exchange(client.ExchangeRequest{SubjectToken: identity})
	require.NoError(r.t, err)
	return issued
}

func (r *rig) test(identity string) client.TrustTestResult {
	r.t.Helper()
	result, err := r.Admin.TestTrust(r.t.Context(), client.TrustTestRequest{Token: identity})
	require.NoError(r.t, err)
	return result
}
