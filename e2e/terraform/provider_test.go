//go:build e2e

package terraform_test

import (
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

// The rights that deploy/terraform/examples/engine gives Terraform's account.
var terraformRights = []string{"read,create,write,delete:*", "read,create,write,delete:admin/*"}

func lockedServer(t *testing.T, args ...string) *harness.Server {
	t.Helper()
	server := harness.StartServer(t, harness.ServerOptions{Args: append(args, "--enforce=true")})
	server.LockDown(t)
	return server
}

func wantAccess(t *testing.T, server *harness.Server, who client.CheckRequest, capability client.Capability, resource string, want bool) {
	t.Helper()
	who.Checks = []client.Question{{Resource: resource, Capability: capability}}
	answer, err := server.Admin.Check(t.Context(), who)
	check(t, err)
	if verdict := answer.Results[0]; verdict.Allowed != want {
		t.Fatalf("%s %v, %s %s: %s", who.Principal, who.Groups, capability, resource, verdict.Reason)
	}
}

var ci = client.CheckRequest{Principal: "ci"}

func TestARunOnALeaseAppliesSeesDriftAndFailsOnceItIsRevoked(t *testing.T) {
	harness.EachHost(t, func(t *testing.T, kind harness.HostKind) {
		host := harness.StartHost(t, kind, harness.HostOptions{})
		eachTool(t, func(t *testing.T, tool string) {
			server := lockedServer(t)
			server.Account(t, "terraform", terraformRights...)
			mount := host.Mount(t, tool, server)
			mount.Write(t, "roles/terraform", harness.Fields{"service_account": "terraform", "ttl": "30m"})
			creds := mount.Creds(t, "terraform")
			w := newWorkspace(t, tool, "ARTIFACTAPI_URL="+server.URL, "ARTIFACTAPI_TOKEN="+creds.Token)
			w.initFrom(docExamples)

			wantParts(t, w.apply(), "7 added")
			wantAccess(t, server, ci, client.Create, "remote/builds/app.tgz", true)
			wantAccess(t, server, ci, client.Read, "remote/keys/signing", false)
			wantParts(t, w.plan(success), "No changes")

			_, err := server.Admin.AddGrant(t.Context(), client.GrantSpec{Principal: "ci", PathPattern: "remote/*", Capability: client.Delete})
			check(t, err)
			check(t, server.Admin.DeleteGroup(t.Context(), "release"))
			wantParts(t, w.plan(changes), `- "delete"`, "aapi_group.release will be created", "2 to add, 1 to change")
			w.apply()
			wantAccess(t, server, ci, client.Delete, "remote/hub/x", false)
			wantAccess(t, server, ci, client.Create, "remote/builds/app.tgz", true)
			w.wantNoTokenInState()

			host.Write(t, "sys/leases/revoke", harness.Fields{"lease_id": creds.LeaseID, "sync": true})
			wantParts(t, w.plan(failure), "its lease has ended or was revoked")
		})
	})
}

func TestTheDocumentedIDsImportEverything(t *testing.T) {
	t.Parallel()
	eachTool(t, func(t *testing.T, tool string) {
		server := lockedServer(t)
		first, second := newWorkspace(t, tool, server.Env()...), newWorkspace(t, tool, server.Env()...)
		first.initFrom(docExamples)
		first.apply()

		second.initFrom(docExamples)
		for line := range strings.Lines(second.read("imports.txt")) {
			second.run(success, append([]string{"import"}, strings.Fields(line)...)...)
		}
		second.plan(success)
		wantParts(t, second.run(success, "destroy", "-auto-approve"), "7 destroyed")
		wantParts(t, first.plan(changes), "7 to add")
	})
}

func TestRefactoringKeepsAnExceptionAndMistakesFailThePlan(t *testing.T) {
	t.Parallel()
	eachTool(t, func(t *testing.T, tool string) {
		server := lockedServer(t)
		w := newWorkspace(t, tool, server.Env()...)
		w.initFrom(docExamples)
		w.apply()
		converged := func() {
			t.Helper()
			w.plan(success)
			wantAccess(t, server, ci, client.Read, "remote/keys/signing", false)
		}

		w.apply("-replace=aapi_grant.not_keys", "-replace=aapi_binding.release")
		converged()
		w.edit("grant.tf", "not_keys", "keys")
		w.apply()
		converged()
		w.edit("grant.tf", `"except"`, "\"except\"\n  lifecycle { create_before_destroy = true }")
		w.apply("-replace=aapi_grant.keys")
		converged()
		w.edit("service_account.tf", `name        = "ci"`, `name = "builds"`)
		w.edit("binding.tf", "remote/builds", "remote/releases")
		w.apply()
		w.plan(success)
		wantAccess(t, server, client.CheckRequest{Principal: "builds"}, client.Create, "remote/releases/app.tgz", true)

		w.write("again.tf", strings.NewReplacer(`"keys"`, `"keys2"`, `"pull"`, `"pull2"`).Replace(w.read("grant.tf")))
		wantParts(t, w.plan(failure), "Two resources manage the same thing")
		w.edit("again.tf", "remote/*", "remote/**")
		wantParts(t, w.run(failure, "validate"), "one * at most")
	})
}

func TestSettingsKnownOnlyAfterApplyWork(t *testing.T) {
	t.Parallel()
	eachTool(t, func(t *testing.T, tool string) {
		server := lockedServer(t)
		w := newWorkspace(t, tool, "ARTIFACTAPI_TOKEN="+server.AdminToken)
		w.initFrom(docExamples)
		w.edit("provider.tf", `provider "aapi" {}`, `provider "aapi" { endpoint = terraform_data.server.output }`)
		w.write("server.tf", `resource "terraform_data" "server" { input = "`+server.URL+`" }`)
		wantParts(t, w.apply(), "8 added")
		wantParts(t, w.apply("-replace=terraform_data.server"), "Drift was not checked", "1 added, 0 changed, 1 destroyed")
	})
}

func TestTheGroupsExampleGivesEachGroupItsRepository(t *testing.T) {
	t.Parallel()
	eachTool(t, func(t *testing.T, tool string) {
		server := lockedServer(t)
		w := newWorkspace(t, tool, server.Env()...)
		w.initFrom(deployExamples + "/groups")
		w.apply()
		w.plan(success)
		for _, c := range []struct {
			group      string
			capability client.Capability
			resource   string
			want       bool
		}{
			{"payments-developers", client.Create, "remote/payments/app.tgz", true},
			{"payments-developers", client.Write, "remote/payments/app.tgz", false},
			{"payments-developers", client.Create, "remote/payments/releases/app.tgz", false},
			{"payments-developers", client.Create, "remote/search/app.tgz", false},
			{"payments-leads", client.Delete, "remote/payments/releases/app.tgz", true},
			{"platform", client.Delete, "admin/remotes/search", true},
		} {
			wantAccess(t, server, client.CheckRequest{Principal: "user:alice", Groups: []string{c.group}}, c.capability, c.resource, c.want)
		}
	})
}

func TestTheModuleAndTheExamplesParseAndAreFormatted(t *testing.T) {
	eachTool(t, func(t *testing.T, tool string) {
		w := newWorkspace(t, tool)
		for _, w.dir = range []string{"../../deploy/terraform", docExamples} {
			w.run(success, "fmt", "-check", "-recursive", "-diff")
		}
	})
}
