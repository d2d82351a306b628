//go:build e2e

package packages_test

import (
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// respelt is a package that an operator names in one way and its client in another.
type respelt struct {
	name, program string
	publish       func(*testing.T, site)
	prepare       func(t *testing.T, s site, sh *stack.Shell, login bool) string
	// change turns the documented script into the one to run.
	change []string
	// allows are enough to fetch it, and except is enough to stop that.
	allows  []string
	except  string
	refusal string
}

var respeltPackages = []respelt{
	{
		"go", "go", publishCapitalModule, prepareGo, []string{"example.com/greeter@", "example.com/Acme/secret@"},
		[]string{"read:remote/go/example.com/Acme/secret/*"}, "remote/go/example.com/Acme/secret/*",
		`server response: \S+ lacks read on remote/go/example.com/!acme/secret/`,
	},
	{
		"pip", "pip", publishWheel, preparePip, []string{"install greeter", "install GREETER"},
		[]string{"read:remote/pypi/simple/Greeter/*", "read:remote/pypi/packages/Greeter-*"}, "remote/pypi/simple/Greeter/*", `\b403\b`,
	},
	{
		"pip with a file's URL", "pip", publishWheel, preparePip,
		[]string{"install greeter", `install "${PIP_INDEX_URL%simple/}packages/greeter-1.0%2Bbuild-py3-none-any.whl"`},
		[]string{"read:remote/pypi/packages/Greeter-1.0%2Bbuild-*"}, "remote/pypi/simple/Greeter/*", `\b403\b`,
	},
	{
		"npm", "npm", publishTarball, prepareNPM, nil,
		[]string{"read:remote/npm/@example%2fgreeter/*"}, "remote/npm/@example%2fgreeter/*", `E403`,
	},
	{
		"Maven", "mvn", publishPOM, prepareMaven, nil,
		[]string{"read:remote/maven/com/example/greeter/*"}, "remote/maven/com.example/greeter/*", `\b403\b`,
	},
}

func TestAnAllowOnADottedNameOpensNoFolders(t *testing.T) {
	harness.Require(t, "mvn", "see .ci/install")
	s := startSite(t, stack.StartGateway)
	publishPOM(t, s)
	sh := s.Shell(t, s.Server.Account(t, "dotted", "read:remote/maven/com.example/*"))
	sh.Refused(t, prepareMaven(t, s, sh, true), `\b403\b`)
}

func publishCapitalModule(t *testing.T, s site) {
	const version, goMod = remotes + "go/example.com/!acme/secret/@v/v1.0.0", "module example.com/Acme/secret\n"
	s.files.Put(t, version+".info", `{"Version": "v1.0.0"}`)
	s.files.Put(t, version+".mod", goMod)
	s.files.Put(t, version+".zip", zipped(t, map[string]string{"example.com/Acme/secret@v1.0.0/go.mod": goMod}))
}

func TestAGrantHoldsInTheClientsSpelling(t *testing.T) {
	for _, c := range respeltPackages {
		t.Run(c.name, func(t *testing.T) {
			harness.Require(t, c.program, "see .ci/install")
			s := startSite(t, stack.StartGateway)
			c.publish(t, s)
			script := func(sh *stack.Shell) string { return stack.Adapt(t, c.prepare(t, s, sh, true), c.change...) }

			t.Run("an allow", func(t *testing.T) {
				sh := s.Shell(t, s.Server.Account(t, "allowed", c.allows...))
				sh.Run(t, script(sh))
			})
			t.Run("an exception", func(t *testing.T) {
				sh := s.Shell(t, s.Server.Account(t, "excepted", "read:remote/*"))
				_, err := s.Server.Admin.ChangeGrants(t.Context(), client.GrantChanges{Add: []client.GrantSpec{
					{Principal: "excepted", PathPattern: c.except, Capability: "read", Effect: "except"},
				}})
				stack.Must(t, err)
				sh.Refused(t, script(sh), c.refusal)
			})
		})
	}
}
