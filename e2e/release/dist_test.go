//go:build e2e

package release_test

import (
	"debug/buildinfo"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/artifactapitest"
)

var archiveName = "aapi_" + version[1:] + "_" + runtime.GOOS + "_" + runtime.GOARCH

func dist(t *testing.T, umask string, env ...string) string {
	t.Helper()
	out := harness.Dir(t)
	env = append(env, "VERSION="+version, "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH, "DIST="+out)
	shell{root, env}.run(t, "sh", "-c", "umask "+umask+" && deploy/release/dist.sh")
	return out
}

func TestTheArchive(t *testing.T) {
	out, empty := dist(t, "022"), harness.Dir(t)
	shell{dir: out}.run(t, "shasum", "-a", "256", "-c", "SHA256SUMS")
	shell{dir: empty}.run(t, "tar", "-xzf", filepath.Join(out, archiveName+".tar.gz"))
	unpacked := shell{dir: filepath.Join(empty, archiveName)}

	t.Run("is the same from another environment", func(t *testing.T) {
		again := dist(t, "077", "TZ=Asia/Tokyo", "GOFLAGS=-tags=other", "CGO_ENABLED=1", "GOAMD64=v3", "TMPDIR="+harness.Dir(t))
		wantParts(t, readFile(t, again, "SHA256SUMS"), readFile(t, out, "SHA256SUMS"))
	})

	t.Run("holds static binaries that know their version", func(t *testing.T) {
		unpacked.run(t, "shasum", "-a", "256", "-c", "SHA256SUMS")
		for command, ask := range map[string]string{harness.CLI: "version", harness.Plugin: "--version", harness.Provider: "--version"} {
			wantParts(t, unpacked.run(t, "./"+command, ask), version)
			info, err := buildinfo.ReadFile(filepath.Join(unpacked.dir, command))
			check(t, err)
			wantParts(t, info.String(), "CGO_ENABLED=0", "-trimpath=true")
		}
	})

	t.Run("does the main job", func(t *testing.T) { leaseAndDownload(t, unpacked) })
}

// Compiling all of aapi for Windows takes minutes, so by default only the package with code of its own for it is.
func TestWindows(t *testing.T) {
	shell{root, []string{"GOOS=windows", "CGO_ENABLED=0"}}.run(t, "go", "build", "-trimpath", "./cmd/aapi/internal/child")
	t.Run("the archive holds aapi", func(t *testing.T) {
		if os.Getenv("E2E_WINDOWS") != "1" {
			t.Skip("set E2E_WINDOWS=1 to build it")
		}
		out, name := harness.Dir(t), "aapi_"+version[1:]+"_windows_amd64"
		shell{root, []string{"VERSION=" + version, "PLATFORMS=windows/amd64", "DIST=" + out}}.run(t, "deploy/release/dist.sh")
		shell{dir: out}.run(t, "tar", "-xzf", name+".tar.gz")
		shell{dir: filepath.Join(out, name)}.run(t, "shasum", "-a", "256", "-c", "SHA256SUMS")
		info, err := buildinfo.ReadFile(filepath.Join(out, name, "aapi.exe"))
		check(t, err)
		wantParts(t, info.String(), "GOOS=windows", "/cmd/aapi")
	})
}

// leaseAndDownload uses nothing of the project but what is in the archive.
func leaseAndDownload(t *testing.T, unpacked shell) {
	upstream, address := artifactapitest.Start(t), harness.FreeAddress(t)
	upstream.Put("builds", "app.txt", "the artifact")
	url, admin := "http://"+address, unpacked.run(t, "./aapi", "token", "generate")
	unpacked.env = []string{"AUTH_LISTEN=" + address, "AUTH_BOOTSTRAP_TOKEN=" + admin, "ARTIFACTAPI_URL=" + url, "ARTIFACTAPI_TOKEN=" + admin}
	aapi := func(line string) string { return unpacked.run(t, "./aapi", strings.Fields(line)...) }
	harness.Start(t, harness.Program{
		Path: "./aapi", Args: []string{"serve", "--enforce=true", "--upstream=" + upstream.URL}, Env: unpacked.env, Dir: unpacked.dir,
	}).WaitFor(t, "the server", func() error {
		_, _, err := unpacked.try("./aapi", "healthcheck")
		return err
	})
	for _, line := range []string{
		"grant remove anonymous * read,create,write,delete",
		"account create vault", "grant add vault admin/principals/* write", "grant add vault admin/principals/admin write --except",
		"account create ci", "grant add ci remote/builds/* read",
	} {
		aapi(line)
	}

	host := harness.LaunchHost(t, harness.Hosts(t)[0], harness.HostOptions{PreferProcess: true})
	if host.GOOS != runtime.GOOS {
		t.Fatalf("this platform's archive needs %s on PATH", host.Kind)
	}
	host.Register(t, harness.PluginName, filepath.Join(unpacked.dir, harness.Plugin))
	mount := host.Enable(t, "artifactapi")
	mount.Write(t, "config", harness.Fields{"base_url": url, "token": aapi("token create vault")})
	mount.Write(t, "roles/ci", harness.Fields{"service_account": "ci"})
	creds := mount.Creds(t, "ci")
	wantAnswer(t, url+"/api/v1/local/builds/app.txt", creds.Token, http.StatusOK, "the artifact")
	host.Write(t, "sys/leases/revoke", harness.Fields{"lease_id": creds.LeaseID, "sync": true})
	wantAnswer(t, url+"/api/v1/local/builds/app.txt", creds.Token, http.StatusUnauthorized, "")
}

func TestBadSettingsStopTheScriptsAndLeaveTheLastBuild(t *testing.T) {
	out := harness.Dir(t)
	writeFile(t, filepath.Join(out, "aapi_old.tar.gz"), "kept")
	for _, c := range []struct{ script, setting, want string }{
		{"dist.sh", "VERSION=1.2", "VERSION must look like"},
		{"dist.sh", "VERSION=v1.2.3 -X other=1", "VERSION must look like"},
		{"dist.sh", "PLATFORMS=linux/amd64,plan9/amd64", "not plan9/amd64"},
		{"dist.sh", "PLATFORMS=,", "names no platform"},
		{"images.sh", "PUSH=perhaps", "true or false"},
		{"images.sh", "CA_BUNDLE=LICENSE", "holds no certificates"},
	} {
		_, stderr, err := shell{root, []string{"DIST=" + out, c.setting}}.try("deploy/release/" + c.script)
		if err == nil || !strings.Contains(stderr, c.want) {
			t.Errorf("%s %s: %v: %s", c.setting, c.script, err, stderr)
		}
	}
	wantParts(t, readFile(t, out, "aapi_old.tar.gz"), "kept")
}

func TestGoInstallGivesAValidVersion(t *testing.T) {
	semver := regexp.MustCompile(`^v\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)
	for _, vcs := range []string{"auto", "false"} {
		bin := harness.Dir(t)
		// -trimpath and CGO_ENABLED only save a compile.
		shell{root, []string{"GOBIN=" + bin, "CGO_ENABLED=0"}}.run(t, "go", "install", "-trimpath", "-buildvcs="+vcs, "./cmd/"+harness.Plugin)
		if got := (shell{dir: bin}).run(t, "./"+harness.Plugin, "--version"); !semver.MatchString(got) {
			t.Errorf("with -buildvcs=%s the version is %q", vcs, got)
		}
		check(t, os.RemoveAll(bin))
	}
}
