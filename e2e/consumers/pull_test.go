//go:build e2e

package consumers_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"text/template"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// resource is what the operators' samples say about reading and writing a secret.
type resource struct {
	Spec struct {
		Mount, Path        string
		Params, Parameters harness.Fields
		Destination        struct {
			Transformation struct {
				Templates map[string]struct{ Text string }
			}
		}
		Target struct {
			Template struct{ Data map[string]string }
		}
	}
}

func readSample(t *testing.T, name string) (resources []resource) {
	t.Helper()
	for decoder := yaml.NewDecoder(strings.NewReader(stack.ReadFile(t, "../../deploy/consumers/"+name))); ; {
		var r resource
		err := decoder.Decode(&r)
		if errors.Is(err, io.EOF) {
			return resources
		}
		stack.Must(t, err)
		resources = append(resources, r)
	}
}

// readAndLogOut does as a consumer that keeps no token of the host's.
func (s site) readAndLogOut(t *testing.T, path string, fields harness.Fields) harness.Fields {
	t.Helper()
	consumer := s.mount.Host.As(t, s.login(t))
	secret, err := consumer.Logical().Write(path, fields)
	stack.Must(t, err)
	stack.Must(t, consumer.Auth().Token().RevokeSelf(""))
	return secret.Data
}

func fill(t *testing.T, text string, data harness.Fields) string {
	t.Helper()
	var filled strings.Builder
	stack.Must(t, template.Must(template.New("").Parse(text)).Execute(&filled, data))
	return filled.String()
}

func TestPullSecrets(t *testing.T) {
	t.Parallel()
	harness.Require(t, "skopeo", "apt-get install skopeo")
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		s := startSite(t, kind, harness.HostOptions{}, stack.StartRegistry(t))
		stack.Must(t, s.Images(t, s.Server.Account(t, "pusher", "read,create:remote/hub/*")).Push("hub/app", "1", stack.NewImage(t)))
		sh := s.Shell(t, "")
		sh.Export("SSL_CERT_FILE=" + s.CA.CertFile)
		pull := `skopeo copy --authfile config.json "docker://$ARTIFACTS/hub/app:1" dir:app`
		stack.WriteFile(t, sh.Home, "config.json", "{}")
		sh.Refused(t, pull, "(?i)unauthorized|authentication required")

		vso, eso := readSample(t, "vault-secrets-operator.yaml"), readSample(t, "external-secrets.yaml")
		leased, err := s.mount.Host.As(t, s.login(t)).Logical().Write(vso[1].Spec.Mount+"/"+vso[1].Spec.Path, vso[1].Spec.Params)
		stack.Must(t, err)
		if !s.alive(t, anyToken.FindString(fmt.Sprint(leased.Data["netrc"]))) {
			t.Error("the leased netrc holds a dead token")
		}
		for name, config := range map[string]string{
			"a lease": s.mount.Host.Run(t, "vault read -field=docker_config artifactapi/creds/ci format=docker"),
			"by hand": s.mount.Host.Run(t, stack.Documented(t, "pull secret")+"cat config.json"),
			"Vault Secrets Operator's sample": fill(t, vso[2].Spec.Destination.Transformation.Templates[".dockerconfigjson"].Text,
				harness.Fields{"Secrets": s.readAndLogOut(t, vso[2].Spec.Mount+"/"+vso[2].Spec.Path, vso[2].Spec.Params)}),
			"External Secrets' sample": fill(t, eso[1].Spec.Target.Template.Data[".dockerconfigjson"],
				s.readAndLogOut(t, eso[0].Spec.Path, eso[0].Spec.Parameters)),
		} {
			t.Run(name, func(t *testing.T) {
				stack.WriteFile(t, sh.Home, "config.json", config)
				sh.Run(t, pull)
			})
		}

		s.mount.Write(t, "rotate-role/pull", harness.Fields{"overlap": 0})
		stack.WriteFile(t, sh.Home, "config.json", s.mount.Host.Run(t, stack.Documented(t, "pull secret")+"cat config.json"))
		sh.Run(t, pull)
		s.mount.Host.Run(t, "vault delete artifactapi/static-roles/pull")
		sh.Refused(t, pull, "(?i)unauthorized|authentication required|invalid username")
	})
}

func TestAReaderOfStaticCredsNeverSeesADeadToken(t *testing.T) {
	t.Parallel()
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		s := startSite(t, kind, harness.HostOptions{Raft: true}, stack.StartFileServer(t, "").URL)
		host := s.mount.Host
		s.mount.Write(t, "static-roles/pull", harness.Fields{"rotation_period": "4s", "overlap": "4s"})
		var held string
		read := func() (changed bool) {
			t.Helper()
			before := held
			held = fmt.Sprint(s.readAndLogOut(t, "artifactapi/static-creds/pull", nil)["token"])
			if !s.alive(t, held) {
				t.Fatal("the reader got a dead token")
			}
			return held != before
		}
		readThroughRotations := func() {
			t.Helper()
			read()
			for range 2 {
				old := held
				harness.WaitFor(t, "a rotation", func() error {
					if !read() {
						return errors.New("the token is the same")
					}
					return nil
				})
				if !s.alive(t, old) {
					t.Fatal("the old token had no overlap")
				}
			}
		}
		readThroughRotations()
		s.mount.Write(t, "rotate-role/pull", nil)
		s.mount.Write(t, "config/rotate-root", nil)
		readThroughRotations()

		host.Kill()
		for deadline := time.Now().Add(harness.Patience); s.alive(t, held); time.Sleep(200 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("the token does not expire without its host")
			}
		}
		host.Restart(t)
		readThroughRotations()

		s.mount.Write(t, "static-roles/pull", harness.Fields{"rotation_period": "1h", "overlap": "10m"})
		s.mount.Write(t, "rotate-role/pull", nil)
		read()
		if host.Restart(t); read() {
			t.Error("a restart replaced a token that was not due")
		}
	})
}
