//go:build e2e

package vault

import (
	"crypto/ecdsa"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

// enableAuth returns the path and the accessor of a new auth method.
func (s stack) enableAuth(t *testing.T, method string) (path, accessor string) {
	t.Helper()
	s.Host.Write(t, "sys/auth/"+s.Path, fields{"type": method})
	enabled, err := s.Host.API.Logical().Read("sys/auth/" + s.Path)
	check(t, err)
	return "auth/" + s.Path, fmt.Sprint(enabled.Data["accessor"])
}

func testTemplatedScope(t *testing.T, s stack) {
	s.Write(t, "roles/pipeline", fields{"service_account": "ci", "scope": "read,create:remote/builds/{{identity.entity.metadata.repo}}/*"})
	auth, _ := s.enableAuth(t, "approle")
	s.Host.Write(t, auth+"/role/job", fields{
		"role_id": "job", "bind_secret_id": false, "token_bound_cidrs": "127.0.0.1/32", "token_policies": s.allowCreds(t),
	})
	login := s.Host.Write(t, auth+"/login", fields{"role_id": "job"}).Auth
	setMetadata := func(metadata fields) {
		s.Host.Write(t, "identity/entity/id/"+login.EntityID, fields{"metadata": metadata})
	}

	for own, foreign := range map[string]string{"app": "other", "other": "app"} {
		setMetadata(fields{"repo": own})
		creds, err := s.credsAs(t, login.ClientToken, "pipeline")
		check(t, err)
		s.wantStatus(t, creds.Token, "builds/"+own+"/a", http.StatusOK)
		s.wantStatus(t, creds.Token, "builds/"+foreign+"/a", http.StatusForbidden)
	}

	s.Host.Write(t, "identity/group", fields{"name": "builders", "member_entity_ids": login.EntityID, "metadata": fields{"repo": "app"}})
	s.Write(t, "roles/team", fields{"service_account": "ci", "scope": "read:remote/builds/{{identity.groups.names.builders.metadata.repo}}/*"})
	creds, err := s.credsAs(t, login.ClientToken, "team")
	check(t, err)
	s.wantAlive(t, creds)

	for _, metadata := range []fields{{"other": "x"}, {"repo": ""}, {"repo": "*"}, {"repo": "{self}"}, {"repo": "app/../other"}} {
		setMetadata(metadata)
		_, err := s.credsAs(t, login.ClientToken, "pipeline")
		wantError(t, err, "{{identity.entity.metadata.repo}}")
	}
	_, err = s.credsAs(t, s.Host.Token, "pipeline")
	wantError(t, err, "no entity")
}

// testKubernetes follows docs/guides/vault.md with the host's real Kubernetes auth method. The
// API server is a stand-in that approves one pod's token.
func testKubernetes(t *testing.T, s stack) {
	const subject, uid = "system:serviceaccount:app:builder", "0b6a3c1e-7f55-4c57-9d3e-2f1f6f3f8a10"
	ca := testcert.NewAuthority(t)
	apiServer := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, `{"status":{"authenticated":true,"audiences":["vault"],"user":{"username":%q,"uid":%q}}}`, subject, uid)
	}))
	apiServer.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Issue(t, "127.0.0.1").TLS}, MinVersion: tls.VersionTLS12}
	apiServer.StartTLS()
	defer apiServer.Close()

	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: ca.TLS.PrivateKey.(*ecdsa.PrivateKey)}, nil)
	check(t, err)
	podToken, err := jwt.Signed(signer).Claims(fields{
		"iss": "https://kubernetes.example.com", "sub": subject, "aud": []string{"vault"},
		"iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
		"kubernetes.io": fields{"namespace": "app", "serviceaccount": fields{"name": "builder", "uid": uid}},
	}).Serialize()
	check(t, err)

	auth, accessor := s.enableAuth(t, "kubernetes")
	s.Host.Write(t, auth+"/config", fields{"kubernetes_host": apiServer.URL, "kubernetes_ca_cert": ca.Cert, "disable_local_ca_jwt": true})
	s.Host.Write(t, auth+"/role/builder", fields{
		"bound_service_account_names": "builder", "bound_service_account_namespaces": "*", "audience": "vault",
		"token_policies": s.allowCreds(t), "token_ttl": "1h", "alias_name_source": "serviceaccount_name",
	})
	s.Write(t, "roles/pod", fields{
		"service_account": "ci",
		"scope":           "read,create:remote/builds/{{identity.entity.aliases." + accessor + ".name}}/*",
	})
	login := s.Host.Write(t, auth+"/login", fields{"role": "builder", "jwt": podToken})
	creds, err := s.credsAs(t, login.Auth.ClientToken, "pod")
	check(t, err)
	s.wantStatus(t, creds.Token, "builds/app/builder/a", http.StatusOK)
	s.wantStatus(t, creds.Token, "builds/other/a", http.StatusForbidden)
}
