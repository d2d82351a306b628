package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/pluginhost"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

// asPlugin makes the test binary run main, so that the subprocess is under the race detector too.
const asPlugin = "TEST_AS_PLUGIN"

func TestMain(m *testing.M) {
	if os.Getenv(asPlugin) != "" {
		main()
		return
	}
	os.Exit(m.Run())
}

func pluginCommand(args ...string) *exec.Cmd {
	cmd := exec.Command(os.Args[0], args...)
	cmd.Env = []string{asPlugin + "=1", "GORACE=halt_on_error=1 atexit_sleep_ms=0"}
	return cmd
}

func startPlugin(t *testing.T, storage logical.Storage) *pluginhost.Host {
	t.Helper()
	host, err := pluginhost.Start(t.Context(), pluginCommand(), storage)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(host.Kill)
	return host
}

func do(t *testing.T, host *pluginhost.Host, req *logical.Request) *logical.Response {
	t.Helper()
	resp, err := host.Do(t.Context(), req)
	if err != nil {
		t.Fatalf("%s %s: %v", req.Operation, req.Path, err)
	}
	return resp
}

func write(path string, data map[string]any) *logical.Request {
	return &logical.Request{Operation: logical.UpdateOperation, Path: path, Data: data}
}

func TestALeaseLivesAndDiesOverGRPCAcrossPluginProcesses(t *testing.T) {
	server, storage := servertest.Start(t), &logical.InmemStorage{}
	server.Account(t, "ci", "read:remote/hub/*")
	host := startPlugin(t, storage)
	do(t, host, write("config", map[string]any{"base_url": server.URL, "token": server.Account(t, "vault", "write:admin/principals/ci")}))
	do(t, host, write("roles/ci", map[string]any{"service_account": "ci", "ttl": 600, "max_ttl": "2h", "scope": []string{"read:remote/hub/a/*"}}))

	creds := do(t, host, &logical.Request{Operation: logical.ReadOperation, Path: "creds/ci"})
	creds.Secret.IssueTime = time.Now()
	token, _ := creds.Data["token"].(string)
	holder, err := server.Admin.WithToken(token)
	if err != nil {
		t.Fatal(err)
	}
	endsIn := func(want time.Duration) {
		t.Helper()
		self, err := holder.Whoami(t.Context())
		if err != nil || self.Principal != "ci" || (time.Until(*self.Token.ExpiresAt)-want).Abs() > time.Minute {
			t.Fatalf("whoami = %+v, %v; want a token of ci with %s left", self.Token, err, want)
		}
	}
	endsIn(10 * time.Minute)

	do(t, host, write("config/rotate-root", nil))
	host.Kill()
	host = startPlugin(t, storage)

	creds.Secret.Increment = time.Hour
	renewed := do(t, host, logical.RenewRequest("creds/ci", creds.Secret, nil))
	endsIn(time.Hour)

	do(t, host, logical.RevokeRequest("creds/ci", renewed.Secret, nil))
	if _, err := holder.Whoami(t.Context()); !client.HasCode(err, client.CodeUnauthenticated) {
		t.Fatalf("after the revoke, whoami gave %v", err)
	}
}

func TestTheVersionIsTheSameForTheHostAndByHand(t *testing.T) {
	versioner, ok := startPlugin(t, &logical.InmemStorage{}).Backend.(logical.PluginVersioner)
	if !ok || versioner.PluginVersion().Version != version.String() {
		t.Errorf("the host is not told the version %s", version.String())
	}
	printed, err := pluginCommand("--version").Output()
	if err != nil || strings.TrimSpace(string(printed)) != version.String() {
		t.Errorf("--version printed %q, %v", printed, err)
	}
}
