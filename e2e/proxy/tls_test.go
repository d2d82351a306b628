//go:build e2e

package proxy_test

import (
	"crypto/tls"
	"errors"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

func TestRenewedCertificateIsServedWithoutARestart(t *testing.T) {
	t.Parallel()
	const size = 64 * mebibyte
	front, _, ci := startUploader(t, stack.StartGateway)
	stack.Must(t, upload(t, ci, "/builds/large", noise(size), size))
	underWay := download(t, ci, "/builds/large")
	serves := func(want testcert.Pair) error {
		conn, err := tls.Dial("tcp", front.Address, front.TLS())
		stack.Must(t, err) // no handshake may fail, at any point of the renewal
		defer conn.Close()
		if !conn.ConnectionState().PeerCertificates[0].Equal(want.TLS.Leaf) {
			return errors.New("it serves another certificate")
		}
		return nil
	}
	renewed := front.CA.Issue(t, "127.0.0.1")

	stack.Must(t, os.Rename(renewed.CertFile, front.Cert.CertFile))
	front.Server.WaitFor(t, "a warning that the key does not fit", func() error {
		stack.Must(t, serves(front.Cert))
		if !strings.Contains(front.Server.Logs(), "keeping the TLS certificate") {
			return errors.New("the log has none")
		}
		return nil
	})
	stack.Must(t, os.Rename(renewed.KeyFile, front.Cert.KeyFile))
	front.Server.WaitFor(t, "the renewed certificate", func() error { return serves(renewed) })

	if got, want := checksum(t, underWay), checksum(t, noise(size)); got != want {
		t.Errorf("the download that was under way gave %s, want %s", got, want)
	}
}

func TestClientCertificateActsAsItsAccount(t *testing.T) {
	t.Parallel()
	clients := testcert.NewAuthority(t)
	files := stack.StartFileServer(t, `location / { return 200 "$http_x_auth_principal"; }`)
	front := stack.StartGateway(t, files.URL, "--routes", "plain", "--tls-client-ca", clients.CertFile)
	for _, account := range []client.AccountSpec{
		{Name: "builder", CertificateNames: []string{"builder.example.com"}},
		{Name: "retired", CertificateNames: []string{"retired.example.com"}, Disabled: true},
	} {
		_, err := front.Server.Admin.CreateAccount(t.Context(), account)
		stack.Must(t, err)
		front.Server.Grant(t, account.Name, "read:remote/builds/*")
	}
	docsToken := front.Server.Account(t, "docs", "read:remote/docs/*")
	builder := clients.Issue(t, "builder.example.com")

	for _, test := range []struct {
		name        string
		certificate testcert.Pair
		token, path string
		want        string // the upstream's word for the caller, or the status
	}{
		{"a listed name is the account", builder, "", "/builds/a", "builder"},
		{"so is a further name of the certificate", clients.Issue(t, "host.example.com", "builder.example.com"), "", "/builds/a", "builder"},
		{"it has only the account's grants", builder, "", "/docs/a", "403"},
		{"a token wins", builder, docsToken, "/docs/a", "docs"},
		{"the certificate adds nothing to a token", builder, docsToken, "/builds/a", "403"},
		{"a wrong token does not fall back on it", builder, token.New(), "/builds/a", "401"},
		{"an account's own name is not enough", clients.Issue(t, "builder"), "", "/builds/a", "401"},
		{"a disabled account is nobody", clients.Issue(t, "retired.example.com"), "", "/builds/a", "401"},
		{"another authority fails the handshake", testcert.NewAuthority(t).Issue(t, "builder.example.com"), "", "/builds/a", "000"},
	} {
		t.Run(test.name, func(t *testing.T) {
			harness.Require(t, "curl", "apt-get install curl")
			sh := front.Shell(t, test.token)
			sh.Export("CURL_CA_BUNDLE="+front.CA.CertFile, "CERT="+test.certificate.CertFile, "KEY="+test.certificate.KeyFile, "URL="+front.URL+test.path)
			// Given no value, curl sends no such header.
			got, _ := sh.Try(`curl -sf -w '%{http_code}' --cert "$CERT" --key "$KEY" -H "Authorization:$ARTIFACTAPI_TOKEN" "$URL"`)
			if got = strings.TrimSuffix(got, "200"); got != test.want {
				t.Errorf("curl printed %q, want %q", got, test.want)
			}
		})
	}
	t.Run("a token needs no certificate", func(t *testing.T) {
		front.As(t, docsToken).Expect(t, http.StatusOK, http.MethodGet, "/docs/a", "")
	})
}

func TestMintingCanRequireAClientCertificate(t *testing.T) {
	t.Parallel()
	clients := testcert.NewAuthority(t)
	files := stack.StartFileServer(t, "")
	files.Put(t, "builds/a", "a")
	front := stack.StartGateway(t, files.URL, "--routes", "plain", "--tls-client-ca", clients.CertFile, "--mint-requires-client-cert")
	certificate, bare := clients.Issue(t, "vault.example.com"), front.Server.Admin
	certified, err := client.New(client.Config{BaseURL: front.URL, Token: front.Server.AdminToken, TLS: front.TLS(certificate.TLS)})
	stack.Must(t, err)
	defer certified.Close()
	front.Server.Admin = certified

	host := harness.StartHost(t, harness.Hosts(t)[0], harness.HostOptions{PreferProcess: true})
	vault := front.MintWith(t, host, "artifactapi")
	vault.Write(t, "config", harness.Fields{"client_cert": certificate.Cert, "client_key": certificate.Key})
	creds := vault.Account(t, "ci", "read:remote/builds/*")
	holder := front.As(t, creds.Token)
	holder.Expect(t, http.StatusOK, http.MethodGet, "/builds/a", "")
	_, err = host.API.Sys().Renew(creds.LeaseID, 0)
	stack.Must(t, err)

	vault.Write(t, "config", harness.Fields{"client_cert": "", "client_key": ""})
	_, mintErr := host.API.Logical().Read("artifactapi/creds/ci")
	_, renewErr := host.API.Sys().Renew(creds.LeaseID, 0)
	_, staticErr := bare.CreateToken(t.Context(), client.CreateTokenRequest{ServiceAccount: "ci"})
	for what, err := range map[string]error{"a mint": mintErr, "a renewal": renewErr, "the admin's static token": staticErr} {
		if err == nil || !strings.Contains(err.Error(), "client certificate") {
			t.Errorf("without a certificate, %s got error %v", what, err)
		}
	}

	host.Revoke(t, creds.LeaseID) // taking access away needs none
	holder.Expect(t, http.StatusUnauthorized, http.MethodGet, "/builds/a", "")
}
