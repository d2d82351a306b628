package stack

import (
	"crypto/tls"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/testcert"
)

// Front is what clients talk to, over TLS: the gateway, or a proxy that asks the mint server.
// The server enforces, and anonymous has no grant.
type Front struct {
	Address string // host:port
	URL     string
	CA      *testcert.Authority
	Cert    testcert.Pair
	Server  *harness.Server
}

// Starter starts a front for the upstream at a URL. flags are added to those of aapi serve,
// or to its environment if they start with AUTH_.
type Starter func(t testing.TB, upstream string, flags ...string) *Front

// Fronts are the ways to enforce, by name.
var Fronts = map[string]Starter{"gateway": StartGateway, "nginx": StartNginx, "caddy": StartCaddy}

func newFront(t testing.TB) *Front {
	t.Helper()
	address, ca := harness.FreeAddress(t), testcert.NewAuthority(t)
	return &Front{Address: address, URL: "https://" + address, CA: ca, Cert: ca.Issue(t, "127.0.0.1")}
}

// TLS returns settings that trust the front, and present the certificate if one is given.
func (f *Front) TLS(certificate ...tls.Certificate) *tls.Config {
	return &tls.Config{RootCAs: f.CA.Pool(), Certificates: certificate, MinVersion: tls.VersionTLS12}
}

func startServer(t testing.TB, flags []string, options harness.ServerOptions) *harness.Server {
	t.Helper()
	for _, flag := range flags {
		if strings.HasPrefix(flag, "AUTH_") {
			options.Env = append(options.Env, flag)
		} else {
			options.Args = append(options.Args, flag)
		}
	}
	server := harness.StartServer(t, options)
	server.LockDown(t)
	return server
}

// StartGateway starts aapi serve as a gateway.
func StartGateway(t testing.TB, upstream string, flags ...string) *Front {
	t.Helper()
	f := newFront(t)
	f.Server = startServer(t, flags, harness.ServerOptions{Address: f.Address, TLS: f.TLS(), Args: []string{
		"--enforce", "--upstream", upstream, "--tls-cert", f.Cert.CertFile, "--tls-key", f.Cert.KeyFile,
	}})
	return f
}

// startAsked starts the server that a proxy asks, and fits the proxy's sample file to the test.
func (f *Front) startAsked(t testing.TB, sample, upstream string, flags []string) string {
	t.Helper()
	f.Server = startServer(t, flags, harness.ServerOptions{Args: []string{
		"--enforce", "--public-url", f.URL, "--trusted-proxies", "127.0.0.1", "--probe-url", upstream,
	}})
	return Adapt(t, ReadFile(t, filepath.Join(projectRoot, sample)),
		"127.0.0.1:8080", f.Server.Address,
		"127.0.0.1:8000", strings.TrimPrefix(upstream, "http://"),
		"/etc/ssl/artifacts/cert.pem", f.Cert.CertFile,
		"/etc/ssl/artifacts/key.pem", f.Cert.KeyFile)
}

// StartNginx starts nginx with the sample from deploy/nginx.
func StartNginx(t testing.TB, upstream string, flags ...string) *Front {
	t.Helper()
	return StartNginxWith(t, "deploy/nginx/aapi.conf", upstream, flags...)
}

// StartNginxWith is [StartNginx] with another file, named from the project's root.
func StartNginxWith(t testing.TB, sample, upstream string, flags ...string) *Front {
	t.Helper()
	f := newFront(t)
	site := f.startAsked(t, sample, upstream, flags)
	startNginx(t, f.Address, Adapt(t, site, "listen 443 ", "listen "+f.Address+" "))
	return f
}

// caddyFrame turns off all that would make Caddy call out, or listen on another port.
const caddyFrame = `{
	admin off
	auto_https off
	ocsp_stapling off
	default_bind 127.0.0.1
	servers {
		protocols h1 h2
	}
}
`

// StartCaddy starts Caddy with the sample from deploy/caddy.
func StartCaddy(t testing.TB, upstream string, flags ...string) *Front {
	t.Helper()
	return StartCaddyWith(t, "deploy/caddy/Caddyfile", upstream, flags...)
}

// StartCaddyWith is [StartCaddy] with another file, named from the project's root.
func StartCaddyWith(t testing.TB, sample, upstream string, flags ...string) *Front {
	t.Helper()
	f := newFront(t)
	site := strings.ReplaceAll(f.startAsked(t, sample, upstream, flags), "//artifacts.example.com/", "//"+f.Address+"/")
	startCaddy(t, f.Address, Adapt(t, site, "artifacts.example.com {", f.URL+" {"))
	return f
}

func startCaddy(t testing.TB, address, site string) {
	t.Helper()
	program, dir := harness.Require(t, "caddy", "apt-get install caddy"), harness.Dir(t)
	config := WriteFile(t, dir, "Caddyfile", caddyFrame+site)
	process := harness.Start(t, harness.Program{
		Path: program, Args: []string{"run", "--adapter", "caddyfile", "--config", config}, Dir: dir,
		Env: []string{"HOME=" + dir, "XDG_CONFIG_HOME=" + dir, "XDG_DATA_HOME=" + dir},
	})
	process.WaitFor(t, "Caddy", harness.Listening(address))
}
