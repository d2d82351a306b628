package console_test

import (
	"fmt"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

func TestALargeGroupWithManyGrantsIsStillListed(t *testing.T) {
	r := start(t)
	var members, grants []string
	for i := range 300 {
		members, grants = append(members, fmt.Sprint("user:u", i)), append(grants, fmt.Sprintf("read:remote/big/app%d/*", i))
	}
	must(r.Admin.CreateGroup(t.Context(), client.GroupSpec{Name: "staff", Members: members}))
	r.Grant(t, "group:staff", grants...)
	r.admin().get("/auth/repository?name=remote/big").want(ok, "through group:staff", "And 280 more").lacks("too many")
	all := must(client.Collect(r.Admin.Reach(t.Context(), client.Question{Resource: "remote/big/*"})))
	if last := all[len(all)-1]; len(all) < len(members) || len(last.Parts) != len(grants) {
		t.Errorf("%d are listed, and %s has %d parts", len(all), last.Principal, len(last.Parts))
	}
}
