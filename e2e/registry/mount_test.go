//go:build e2e

package registry_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// testMount uses docker, which remembers where it has pushed a layer and asks to mount it from there.
// The gateway turns a refused mount into an upload. Behind a proxy it gets 403, and docker uploads by itself.
func testMount(t *testing.T, s *site) {
	pushAs := func(account, repository string, grants ...string) string {
		d := newDocker(t, s.Front).(docker)
		stack.Must(t, d.login(s.vault.Account(t, account, append(grants, "read,create:remote/"+repository+"/*")...).Token))
		if repository == private {
			d.build(t, private, "1.0")
		}
		target := d.reference(repository, "1.0")
		return d.Run(t, "docker tag "+d.reference(private, "1.0")+" "+target+" && docker push "+target)
	}
	pushAs("team", private)

	if output := pushAs("reader", "hub/reader/app", "read:remote/hub/team/*"); !strings.Contains(output, "Mounted from "+private) {
		t.Errorf("a layer that the account may read was not mounted:\n%s", output)
	}
	if output := pushAs("outsider", "hub/outsider/app"); strings.Contains(output, "Mounted") || !strings.Contains(output, "Pushed") {
		t.Errorf("a layer that the account may not read was not uploaded:\n%s", output)
	}
	if got, want := s.manifest(t, "hub/outsider/app", "1.0"), s.manifest(t, private, "1.0"); got != want {
		t.Errorf("the uploaded image is %q, want %s", got, want)
	}
}
