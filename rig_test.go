package artifactapi

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"
	"github.com/hashicorp/vault/sdk/plugin/pb"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"
)

type fields = map[string]any

// rig is one mount, in the place of its host. Its storage and its way to the real server can fail.
type rig struct {
	t       *testing.T
	server  *servertest.Server
	front   *httptest.Server
	system  *logical.StaticSystemView
	storage *faultyStorage
	backend logical.Backend
	log     bytes.Buffer

	account   string // the one that mints
	rootToken string // its first token
	entityID  string

	recorder
}

// recorder notes the steps that the plugin takes, and makes chosen ones fail.
type recorder struct {
	mu        sync.Mutex
	decide    func(step string) fault
	intercept http.HandlerFunc
	steps     []string
	received  strings.Builder // every credential and body that reached the front
}

// fault is what happens to one storage call or request.
type fault int

const (
	noFault  fault = iota
	refused        // it fails, and has no effect
	unheard        // it takes effect, and seems to fail
	severed        // it takes effect, and the connection breaks
	answered       // it is answered by rig.intercept
)

// newRig returns a configured mount that has the role ci.
func newRig(t *testing.T) *rig {
	t.Helper()
	return newRigOn(t, startServer(t), "vault").configure()
}

// startServer returns a server of the test's own, which has the account ci.
func startServer(t *testing.T) *servertest.Server {
	t.Helper()
	seed.once.Do(func() { makeSeed(t) })
	return servertest.Start(t, func(c *mintserver.Config) {
		c.BootstrapToken = seed.adminToken
		if err := os.WriteFile(c.DB, seed.database, 0o600); err != nil {
			t.Fatal(err)
		}
	})
}

// seed is a database to copy: migrating one for each test is slow, above all under the race detector.
var seed struct {
	once       sync.Once
	database   []byte
	adminToken string
}

func makeSeed(t *testing.T) {
	t.Helper()
	var path string
	server := servertest.Start(t, func(c *mintserver.Config) { path = c.DB })
	server.Account(t, "ci", "read,create:remote/builds/*")
	server.Stop(t)
	database, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	seed.database, seed.adminToken = database, server.AdminToken
}

// newRigOn returns an empty mount. Its account has the least that it needs.
func newRigOn(t *testing.T, server *servertest.Server, account string) *rig {
	t.Helper()
	r := &rig{
		t: t, server: server, account: account, rootToken: server.Account(t, account, "write:admin/principals/ci"),
		system: &logical.StaticSystemView{DefaultLeaseTTLVal: 3 * time.Hour, MaxLeaseTTLVal: 8 * time.Hour, PluginEnvironment: &logical.PluginEnvironment{}},
	}
	r.storage = &faultyStorage{rig: r}
	r.front = httptest.NewServer(r.proxy())
	t.Cleanup(r.front.Close)
	r.restart()
	t.Cleanup(func() {
		r.backend.Cleanup(context.Background())
		r.wantNoSecret("the log", r.log.String())
	})
	return r
}

func (r *rig) configure() *rig {
	r.t.Helper()
	r.write("config", fields{"base_url": r.front.URL, "token": r.rootToken})
	r.write("roles/ci", fields{"service_account": "ci", "ttl": "1h", "max_ttl": "4h"})
	return r
}

// restart replaces the plugin with one that knows only what is stored.
func (r *rig) restart() {
	r.t.Helper()
	if r.backend != nil {
		r.backend.Cleanup(r.t.Context())
	}
	var err error
	r.backend, err = Factory(r.t.Context(), &logical.BackendConfig{
		StorageView: r.storage, System: r.system, Logger: hclog.New(&hclog.LoggerOptions{Output: &r.log, Level: hclog.Trace}),
	})
	r.check(err)
}

// inject has decide choose the fault of each step from now on. nil ends the faults.
func (r *recorder) inject(decide func(step string) fault) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.decide, r.steps = decide, nil
}

// fail injects one fault into every step whose name has this prefix.
func (r *recorder) fail(prefix string, f fault) {
	r.inject(func(step string) fault {
		if strings.HasPrefix(step, prefix) {
			return f
		}
		return noFault
	})
}

func (r *recorder) answerWith(prefix string, handler http.HandlerFunc) {
	r.mu.Lock()
	r.intercept = handler
	r.mu.Unlock()
	r.fail(prefix, answered)
}

// step notes a step, named as "storage put config" or "http POST /tokens:mint", and returns its fault.
func (r *recorder) step(name string) fault {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.steps = append(r.steps, name)
	if r.decide == nil {
		return noFault
	}
	return r.decide(name)
}

// stepsOf runs action without faults, and returns its steps.
func (r *recorder) stepsOf(action func()) []string {
	r.inject(nil)
	action()
	return r.stepsTaken()
}

func (r *recorder) stepsTaken() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.steps
}

func (r *recorder) saw(secret string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Contains(r.received.String(), secret)
}

var anyID = regexp.MustCompile(`[0-9a-f-]{36}`)

func (r *rig) proxy() http.HandlerFunc {
	target, err := url.Parse(r.server.URL)
	r.check(err)
	transport := &http.Transport{}
	r.t.Cleanup(transport.CloseIdleConnections)
	forward := &httputil.ReverseProxy{Rewrite: func(req *httputil.ProxyRequest) { req.SetURL(target) }, Transport: transport}
	return func(w http.ResponseWriter, req *http.Request) {
		body, _ := io.ReadAll(req.Body)
		req.Body = io.NopCloser(bytes.NewReader(body))
		r.mu.Lock()
		r.received.WriteString(req.Header.Get("Authorization") + string(body))
		intercept := r.intercept
		r.mu.Unlock()
		switch f := r.step("http " + req.Method + " " + anyID.ReplaceAllString(strings.TrimPrefix(req.URL.Path, client.APIPath), "ID")); f {
		case noFault:
			forward.ServeHTTP(w, req)
		case answered:
			intercept(w, req)
		case severed:
			forward.ServeHTTP(httptest.NewRecorder(), req)
			panic(http.ErrAbortHandler)
		default:
			if f == unheard {
				forward.ServeHTTP(httptest.NewRecorder(), req)
			}
			w.WriteHeader(http.StatusInternalServerError)
		}
	}
}

type faultyStorage struct {
	logical.InmemStorage
	rig *rig
}

var errStorage = errors.New("injected storage failure")

func (s *faultyStorage) do(step string, effect func() error) error {
	f := s.rig.step("storage " + step)
	if f == refused {
		return errStorage
	}
	if err := effect(); err != nil || f == noFault {
		return err
	}
	return errStorage
}

func (s *faultyStorage) Get(ctx context.Context, key string) (entry *logical.StorageEntry, err error) {
	err = s.do("get "+key, func() error { entry, err = s.InmemStorage.Get(ctx, key); return err })
	return entry, err
}

func (s *faultyStorage) Put(ctx context.Context, entry *logical.StorageEntry) error {
	return s.do("put "+entry.Key, func() error { return s.InmemStorage.Put(ctx, entry) })
}

func (s *faultyStorage) Delete(ctx context.Context, key string) error {
	return s.do("delete "+key, func() error { return s.InmemStorage.Delete(ctx, key) })
}

// dump returns every stored entry by its key.
func (r *rig) dump() map[string]string {
	r.t.Helper()
	keys, err := logical.CollectKeys(r.t.Context(), &r.storage.InmemStorage)
	r.check(err)
	entries := map[string]string{}
	for _, key := range keys {
		entry, err := r.storage.InmemStorage.Get(r.t.Context(), key)
		r.check(err)
		entries[key] = string(entry.Value)
	}
	return entries
}

// send passes a request through the encoding of gRPC, which changes the types of its values. It
// returns an error response as a 400, and fails the test if any error holds a secret.
func (r *rig) send(req *logical.Request) (*logical.Response, error) {
	req.ID, req.MountPoint, req.DisplayName, req.EntityID = "request-1", "artifactapi/", "jenkins", r.entityID
	encoded, err := pb.LogicalRequestToProtoRequest(req)
	if err == nil {
		req, err = pb.ProtoRequestToLogicalRequest(encoded)
	}
	if err != nil {
		return nil, err
	}
	req.Storage = r.storage
	resp, err := r.backend.HandleRequest(r.t.Context(), req)
	if resp.IsError() && req.Secret != nil {
		r.t.Errorf("a host would show the caller %#v", resp)
	}
	if err == nil && resp.IsError() {
		resp, err = nil, logical.CodedError(http.StatusBadRequest, resp.Error().Error())
	}
	if err != nil {
		r.wantNoSecret("an error", err.Error())
	}
	return resp, err
}

func (r *rig) try(op logical.Operation, path string, data fields) (*logical.Response, error) {
	return r.send(&logical.Request{Operation: op, Path: path, Data: data})
}

func (r *rig) tryWrite(path string, data fields) error {
	_, err := r.try(logical.UpdateOperation, path, data)
	return err
}

func (r *rig) must(op logical.Operation, path string, data fields) *logical.Response {
	r.t.Helper()
	resp, err := r.try(op, path, data)
	if err != nil {
		r.t.Fatalf("%s %s: %v", op, path, err)
	}
	return resp
}

func (r *rig) write(path string, data fields) *logical.Response {
	r.t.Helper()
	return r.must(logical.UpdateOperation, path, data)
}

func (r *rig) read(path string) fields {
	r.t.Helper()
	if resp := r.must(logical.ReadOperation, path, nil); resp != nil {
		return resp.Data
	}
	return nil
}

func (r *rig) remove(path string) {
	r.t.Helper()
	r.must(logical.DeleteOperation, path, nil)
}

func (r *rig) tryTick() error {
	_, err := r.try(logical.RollbackOperation, "", nil)
	return err
}

func (r *rig) tick() {
	r.t.Helper()
	r.check(r.tryTick())
}

// lease is what a host keeps.
type lease struct {
	token, tokenID string
	secret         *logical.Secret
	ends           time.Time
}

// creds reads the role ci, and makes the lease as a host does.
func (r *rig) creds(data ...fields) *lease {
	r.t.Helper()
	resp := r.must(logical.ReadOperation, "creds/ci", append(data, nil)[0])
	l := &lease{token: resp.Data["token"].(string), tokenID: resp.Data["token_id"].(string)}
	r.check(r.register(l, resp, 0, time.Now()))
	return l
}

func (r *rig) register(l *lease, resp *logical.Response, increment time.Duration, issued time.Time) error {
	ttl, _, err := framework.CalculateTTL(r.system, increment, resp.Secret.TTL, 0, resp.Secret.MaxTTL, 0, issued)
	l.secret, l.ends = resp.Secret, time.Now().Add(ttl)
	l.secret.IssueTime = issued
	return err
}

func (r *rig) renew(l *lease, increment time.Duration) (*logical.Response, error) {
	l.secret.Increment = increment
	resp, err := r.send(logical.RenewRequest("creds/ci", l.secret, nil))
	if err != nil {
		return nil, err
	}
	return resp, r.register(l, resp, increment, l.secret.IssueTime)
}

func (r *rig) revoke(l *lease) error {
	_, err := r.send(logical.RevokeRequest("creds/ci", l.secret, nil))
	return err
}

// as returns a client that goes straight to the server.
func (r *rig) as(value string) *client.Client {
	r.t.Helper()
	c, err := r.server.Admin.WithToken(value)
	r.check(err)
	return c
}

func (r *rig) alive(value string) bool {
	r.t.Helper()
	_, err := r.as(value).Whoami(r.t.Context())
	if !client.HasCode(err, client.CodeUnauthenticated) {
		r.check(err)
	}
	return err == nil
}

func (r *rig) tokensOf(account string) []client.Token {
	r.t.Helper()
	tokens, err := client.Collect(r.server.Admin.Tokens(r.t.Context(), client.TokenFilter{ServiceAccount: account}))
	r.check(err)
	return tokens
}

func (r *rig) setDisabled(account string, disabled bool) {
	r.t.Helper()
	_, err := r.server.Admin.UpdateAccount(r.t.Context(), account, client.AccountUpdate{Disabled: &disabled})
	r.check(err)
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) wantError(err error, text string) {
	r.t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		r.t.Fatalf("got the error %v, want one that says %q", err, text)
	}
}

// wantRefusal wants a 400.
func (r *rig) wantRefusal(err error, text string) {
	r.t.Helper()
	r.wantStatus(err, text, http.StatusBadRequest)
}

// wantOutage wants a 502.
func (r *rig) wantOutage(err error, text string) {
	r.t.Helper()
	r.wantStatus(err, text, http.StatusBadGateway)
}

func (r *rig) wantStatus(err error, text string, status int) {
	r.t.Helper()
	r.wantError(err, text)
	if coded, ok := errors.AsType[logical.HTTPCodedError](err); !ok || coded.Code() != status {
		r.t.Fatalf("%q is not a %d", err, status)
	}
}

func (r *rig) wantNoSecret(where, text string) {
	r.t.Helper()
	if token.Redact(text) != text || strings.Contains(text, "PRIVATE KEY") {
		r.t.Errorf("%s holds a secret: %s", where, text)
	}
}

func (r *rig) wantWorking() {
	r.t.Helper()
	if !r.alive(r.creds().token) {
		r.t.Fatal("a new token does not work")
	}
}

func (r *rig) wantRevoked(l *lease) {
	r.t.Helper()
	r.check(r.revoke(l))
	if r.alive(l.token) {
		r.t.Fatal("the token works after its lease was revoked")
	}
}

func (r *rig) waitFor(what string, condition func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("timed out waiting for %s", what)
		}
	}
}
