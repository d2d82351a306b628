//go:build e2e

package exec_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func (j *job) mayOnlyRead(t *testing.T, path string) {
	j.mount.Host.Write(t, "sys/policies/acl/"+j.role, harness.Fields{"policy": fmt.Sprintf(`path %q { capabilities = ["read"] }`, path)})
}

func (s site) testDefaultPolicy(t *testing.T) {
	j := s.job(t, "modest", nil)
	j.mayOnlyRead(t, "artifactapi/creds/modest")
	if said := j.Run(t, "aapi exec true"); said != "" || len(j.tokens(t)) > 0 {
		t.Errorf("the token lives on, or aapi said %q", said)
	}
	j.waitNothingLives(t) // the lease was for an hour
}

func (s site) testWarnings(t *testing.T) {
	capped := s.job(t, "capped", harness.Fields{"ttl": shortTTL.String(), "max_ttl": "12s"}).start(t)
	revoked := s.job(t, "revoked", harness.Fields{"ttl": shortTTL.String()}).start(t)
	j := s.job(t, "loggedout", harness.Fields{"ttl": shortTTL.String()})
	loggedOut := j.start(t)
	s.mount.Host.Write(t, "sys/leases/revoke-prefix/artifactapi/creds/revoked", harness.Fields{"sync": true})
	s.mount.Host.Write(t, "auth/token/revoke", harness.Fields{"token": j.vaultToken})
	for session, parts := range map[*session][]string{
		capped: {"max_ttl", "the token has ended"}, revoked: {"cannot be renewed", "lease not found"}, loggedOut: {"cannot be renewed", "the Vault token has expired"},
	} {
		for _, part := range parts {
			session.waitWarned(t, part)
		}
		session.end(t)
		if said := session.stderr(t); strings.Contains(said, "not revoked") || !regexp.MustCompile(`^(aapi: warning: .*\n){1,2}$`).MatchString(said) {
			t.Errorf("aapi said: %s", said)
		}
	}
}

func (s site) testOutage(t *testing.T) {
	s.Front = stack.StartGateway(t, "http://"+s.other.numbered) // which no request reaches
	s.mount = s.MintWith(t, s.mount.Host, "outage").Mount
	j := s.job(t, "patient", harness.Fields{"ttl": (3 * shortTTL).String()})
	session := j.start(t)
	first := *j.tokens(t)[0].ExpiresAt
	s.Server.Kill()
	// A cut connection tells that a renewal was tried, and failed.
	listener, err := net.Listen("tcp", s.Address)
	stack.Must(t, err)
	cut := make(chan struct{}, 1)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
			select {
			case cut <- struct{}{}:
			default:
			}
		}
	}()
	waitUntil(t, "a renewal", func() bool { return len(cut) > 0 })
	time.Sleep(2 * time.Second) // past the plugin's own retries
	stack.Must(t, listener.Close())
	s.Server.Restart(t)
	waitUntil(t, "another renewal", func() bool { tokens := j.tokens(t); return len(tokens) == 1 && tokens[0].ExpiresAt.After(first) })
	session.end(t)
	if j.wantLive(t, 0); session.stderr(t) != "" {
		t.Errorf("aapi said: %s", session.stderr(t))
	}
}

func (j *job) curl(path string) string {
	return fmt.Sprintf("curl --fail --silent --show-error --cacert %s %s/api/v1/remote/%s", j.CA.CertFile, j.URL, path)
}

func (s site) testScope(t *testing.T) {
	j := s.job(t, "narrow", harness.Fields{"scope": []string{"read,create:remote/builds/*", "read:remote/npm/*"}})
	j.Run(t, "aapi exec "+j.curl("npm/greeter"))
	const narrow = "aapi exec --scope 'read,create:remote/builds/*' "
	j.Run(t, narrow+j.curl("builds/greeter.txt"))
	j.Refused(t, narrow+j.curl("npm/greeter"), "error: 403")
	j.Run(t, narrow+"--scope 'read:remote/npm/*' "+j.curl("npm/greeter"))
	j.Refused(t, "aapi exec --scope 'read:remote/*' true", `^aapi: .*scope.*\n$`)
	j.wantLive(t, 0)
}

func (s site) testStatic(t *testing.T) {
	j := s.job(t, "shared", nil)
	s.mount.Write(t, "static-roles/shared", harness.Fields{"service_account": "shared", "rotation_period": "1h"})
	j.mayOnlyRead(t, "artifactapi/static-creds/shared")
	j.Export("ARTIFACTAPI_VAULT_PATH=artifactapi/static-creds/shared")
	if got := j.Run(t, "aapi exec "+j.curl("builds/greeter.txt")); got != "greeter 1.0" {
		t.Errorf("got %q", got)
	}
	secret := j.dockerSecret(t)
	j.Run(t, "aapi logout")
	j.wantNotOnDisk(t, secret)
	j.Refused(t, "aapi exec --scope 'read:remote/npm/*' true", `^aapi: --scope: .* cannot narrow.*\n$`)
	if _, err := s.Server.Client(t, secret).Whoami(t.Context()); err != nil || len(j.tokens(t)) != 1 {
		t.Errorf("the role's token was revoked or replaced: %v", err)
	}
}

func (s site) testFirstRelease(t *testing.T) {
	host := s.mount.Host
	host.Register(t, "first", harness.BuildVersion(t, harness.Plugin, harness.FirstRelease, "v0.1.0", host.GOOS))
	host.Write(t, "sys/mounts/first", harness.Fields{"type": "first", "config": harness.Fields{"plugin_version": "v0.1.0"}})
	s.mount = &harness.Mount{Host: host, Path: "first"}
	s.mount.Write(t, "config", harness.Fields{"base_url": s.URL, "ca_cert": s.CA.Cert, "token": s.Server.Account(t, "first", "write:admin/principals/old")})
	j := s.job(t, "old", harness.Fields{"ttl": shortTTL.String()})
	j.Refused(t, "aapi exec --scope 'read:remote/npm/*' true", `^aapi: --scope: .* newer than the first release\n$`)
	session := j.start(t)
	j.outlive(t, shortTTL)
	session.run(t, j.curl("builds/greeter.txt"))
	session.end(t)
	j.wantLive(t, 0)
}

func (s site) testHostSettings(t *testing.T) {
	j := s.job(t, "settings", nil)
	j.Export("SECRET="+j.vaultToken, "VAULT_TOKEN=", "VAULT_WRAP_TTL=1m")
	const check = " aapi exec aapi whoami"
	j.Run(t, `BAO_ADDR=$VAULT_ADDR BAO_TOKEN=$SECRET VAULT_TOKEN=wrong VAULT_ADDR=`+s.URL+` aapi exec sh -ec 'aapi whoami; test "$VAULT_TOKEN" = wrong'`)
	j.Run(t, `echo "$SECRET" > sink; BAO_TOKEN_PATH=sink`+check)
	j.Run(t, `printf '#!/bin/sh\necho $SECRET' > keyring; chmod +x keyring; echo "token_helper = \"$PWD/keyring\"" > .vault;`+check+"; rm .vault")
	j.Run(t, `printf '%s\r\n' "$SECRET" > .vault-token;`+check)

	target, err := url.Parse(s.mount.Host.URL)
	stack.Must(t, err)
	secured := httptest.NewUnstartedServer(httputil.NewSingleHostReverseProxy(target))
	secured.TLS, secured.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{s.Cert.TLS}}, log.New(io.Discard, "", 0)
	secured.StartTLS()
	defer secured.Close()
	j.Refused(t, "VAULT_ADDR="+secured.URL+check, `^aapi: .*certificate.*\n$`)
	j.Run(t, "VAULT_ADDR="+secured.URL+" BAO_CACERT="+s.CA.CertFile+check)
	j.wantLive(t, 0)

	if s.mount.Host.Kind == harness.OpenBao {
		s.mount.Host.Write(t, "sys/namespaces/team", nil)
		inside := *s.mount.Host
		inside.API = inside.API.WithNamespace("team")
		s.mount = s.MintWith(t, &inside, "inside").Mount
		j := s.job(t, "tenant", nil)
		j.Run(t, "BAO_NAMESPACE=team"+check)
		j.wantLive(t, 0)
	}
}

func (s site) testAgent(t *testing.T) {
	j, address := s.job(t, "behind", nil), harness.FreeAddress(t)
	config := stack.WriteFile(t, s.mount.Host.Dir, "agent.hcl", fmt.Sprintf(
		"vault { address = %q }\ncache {}\nlistener \"tcp\" {\n  address = %q\n  tls_disable = true\n}\n", s.mount.Host.URL, address))
	s.mount.Host.StartCommand(t, "agent", "-config="+config).WaitFor(t, "the agent", harness.Listening(address))
	// An agent caches only for a Vault token that was made through it.
	through := s.mount.Host.As(t, s.mount.Host.Token)
	stack.Must(t, through.SetAddress("http://"+address))
	login, err := through.Logical().Write("auth/token/create-orphan", harness.Fields{"policies": j.role})
	stack.Must(t, err)
	j.Export("VAULT_AGENT_ADDR=http://"+address, "VAULT_ADDR="+s.URL, "VAULT_TOKEN="+login.Auth.ClientToken)
	slow := j.start(t)
	j.Run(t, "aapi exec true")
	slow.run(t, "aapi whoami")
	slow.end(t)
	j.wantLive(t, 0)
}

func (s site) testFailures(t *testing.T) {
	j := s.job(t, "failing", nil)
	host := s.mount.Host
	host.Write(t, "sys/mounts/kv", harness.Fields{"type": "kv"})
	host.Write(t, "kv/other", harness.Fields{"token": "a secret of another kind"})
	j.Export("ROOT="+host.Token, "FILE="+stack.WriteFile(t, j.Home, "text", "text"))
	j.Run(t, "echo text > garbage; chmod +x garbage")
	for _, c := range []struct {
		line string
		code int
		want string
	}{
		{"aapi exec no-such-command", 127, "cannot run no-such-command"},
		{`aapi exec "$FILE"`, 126, "permission denied"},
		{"aapi exec ./garbage", 126, "exec format error"},
		{"aapi exec", 125, "usage"},
		{"aapi exec --scope '' true", 125, "--scope"},
		{"VAULT_ADDR=http://" + harness.FreeAddress(t) + " aapi exec true", 125, "cannot reach Vault at .*refused"},
		{"ARTIFACTAPI_VAULT_PATH=artifactapi/creds/clients aapi exec true", 125, "creds/clients: permission denied"},
		{"VAULT_TOKEN= aapi exec true", 125, "there is no Vault token"},
		{"VAULT_TOKEN=$ROOT ARTIFACTAPI_VAULT_PATH=artifactapi/creds/typo aapi exec true", 125, "typo"},
		{"VAULT_TOKEN=$ROOT ARTIFACTAPI_VAULT_PATH=typo/creds/ci aapi exec true", 125, "typo/creds/ci"},
		{"VAULT_TOKEN=$ROOT ARTIFACTAPI_VAULT_PATH=kv/other aapi exec true", 125, "gives no artifact token"},
		{"ARTIFACTAPI_URL= aapi exec true", 125, "set ARTIFACTAPI_URL"},
		{"TMPDIR=" + filepath.Join(j.Home, "none") + " aapi exec true", 125, "private folder"},
	} {
		want := fmt.Sprintf("^aapi: .*%s.*\nstatus %d\n$", c.want, c.code)
		if got := j.Run(t, c.line+" || echo status $?"); !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("%s: got %q, want %q", c.line, got, want)
		}
		j.wantLive(t, 0)
	}
}
