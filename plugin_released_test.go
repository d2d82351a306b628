package artifactapi

import (
	"encoding/json"
	"testing"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/released"
)

func TestReleasedPathsAndFieldsAreKept(t *testing.T) {
	r, surface := newRig(t), released.Surface{}
	mount := r.backend.(*plugin)
	for _, path := range mount.Paths {
		surface.Offer("%s", path.Pattern)
		for operation := range path.Operations {
			surface.Offer("%s can %s", path.Pattern, operation)
		}
		for name, field := range path.Fields {
			surface.Offer("%s takes %s: %s, by default %#v", path.Pattern, name, field.Type, field.DefaultOrZero())
			if field.Required {
				surface.Require(path.Pattern, name)
			}
		}
	}
	for _, secret := range mount.Secrets {
		surface.Offer("a lease has the type %s", secret.Type)
	}

	// Answers have no schema, so these are real ones.
	answered := map[*framework.Path]bool{}
	ask := func(operation logical.Operation, path string, data fields) {
		answered[mount.Route(path)] = true
		r.describeAnswer(surface, string(operation)+" "+path, r.must(operation, path, data))
	}
	r.write("roles/ci", fields{"scope": "read:remote/builds/*"})
	ask(logical.ReadOperation, "config", nil)
	ask(logical.UpdateOperation, "config/rotate-root", nil)
	ask(logical.ListOperation, "roles/", nil)
	ask(logical.ReadOperation, "roles/ci", nil)
	ask(logical.ReadOperation, "creds/ci", nil)
	ask(logical.UpdateOperation, "creds/ci", nil)
	r.write("static-roles/ci", fields{"service_account": "ci", "rotation_period": "1h", "scope": "read:remote/builds/*"})
	ask(logical.ListOperation, "static-roles/", nil)
	ask(logical.ReadOperation, "static-roles/ci", nil)
	ask(logical.UpdateOperation, "rotate-role/ci", nil)
	for _, format := range []string{"docker", "netrc", "npmrc"} {
		ask(logical.ReadOperation, "creds/ci", fields{"format": format})
		ask(logical.ReadOperation, "static-creds/ci", fields{"format": format})
	}
	// A program that reads a renewal's data has to ask for it, since any data there breaks agents.
	r.write("config", fields{"renewal_data": true})
	renewal, err := r.renew(r.creds(), 0)
	r.check(err)
	r.describeAnswer(surface, "a renewal", renewal)

	for _, path := range mount.Paths {
		if !answered[path] {
			t.Errorf("ask %s above, so that the next release promises its answer too", path.Pattern)
		}
	}
	surface.Check(t, "vault")
}

// describeAnswer gives each field the type that it has in JSON.
func (r *rig) describeAnswer(surface released.Surface, request string, resp *logical.Response) {
	r.t.Helper()
	encoded, err := json.Marshal(resp.Data)
	r.check(err)
	var data fields
	r.check(json.Unmarshal(encoded, &data))
	for name, value := range data {
		surface.Offer("%s answers %s: %T", request, name, value)
	}
	if resp.Secret != nil {
		surface.Offer("%s answers with a lease, renewable: %t", request, resp.Secret.Renewable)
	}
}
