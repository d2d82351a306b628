package toolenv

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// prepare runs in a home that holds files, which is also the working folder.
func prepare(t *testing.T, files map[string]string, environ ...string) *Environment {
	t.Helper()
	home := t.TempDir()
	t.Chdir(home)
	t.Setenv("TMPDIR", t.TempDir())
	t.Setenv("PATH", home)
	for name, text := range files {
		if err := userfile.WriteSecret(filepath.Join(home, name), []byte(text)); err != nil {
			t.Fatal(err)
		}
	}
	s, err := site.Parse("https://my-pkg.example.com:443/base")
	if err != nil {
		t.Fatal(err)
	}
	e, err := Prepare(Job{Site: s, Token: "SECRET", Program: os.Args[0], Environ: append([]string{"HOME=" + home, "XDG_RUNTIME_DIR=" + home}, environ...)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Close() })
	return e
}

func (e *Environment) read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(e.path(name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestVariablesAddToTheUsers(t *testing.T) {
	e := prepare(t, nil, "GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=a.b", "ARTIFACTAPI_VAULT_PATH=a", "ARTIFACTAPI_TOKEN_FILE=b", "CARGO_REGISTRY_GLOBAL_CREDENTIAL_PROVIDERS=mine")
	for name, want := range map[string]string{
		"TF_TOKEN_my__pkg_example_com": "SECRET", "ARTIFACTAPI_VAULT_PATH": "", "ARTIFACTAPI_TOKEN_FILE": "",
		"GIT_CONFIG_COUNT": "3", "GIT_CONFIG_KEY_0": "a.b", "GIT_CONFIG_KEY_2": "credential.https://my-pkg.example.com.helper",
		"CARGO_REGISTRY_GLOBAL_CREDENTIAL_PROVIDERS": "mine cargo-credential-aapi", "PATH": e.path("bin"),
	} {
		if got := lookUp(e.Variables, name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	if info, err := os.Stat(e.dir); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the folder is not private: %v", err)
	}
}

func TestNetrc(t *testing.T) {
	const (
		ours     = "machine my-pkg.example.com login token password SECRET\n"
		kept     = "# the default machine\nmachine a login machine password \"x default\"\nmacdef init\nmachine my-pkg.example.com\n\n"
		stale    = "machine MY-PKG.example.com\n login me\n password default\n"
		fallback = "default login me password everywhere"
	)
	e := prepare(t, map[string]string{".netrc": "\ufeff" + strings.ReplaceAll(kept+stale+fallback, "\n", "\r\n"), ".curlrc": "retry = 3"})
	if got := e.read(t, "netrc"); got != ours+kept+fallback {
		t.Errorf("NETRC holds:\n%s", got)
	}
	if got := e.read(t, "curl/netrc"); got != ours+kept {
		t.Errorf("curl's holds:\n%s", got)
	}
	if got := e.read(t, "curl/.curlrc"); !strings.HasPrefix(got, "retry = 3\nnetrc-optional\n") {
		t.Errorf(".curlrc holds:\n%s", got)
	}
	e = prepare(t, map[string]string{"own": fallback, ".curlrc": `netrc-file = "own"`})
	if got := e.read(t, "curl/netrc"); got != ours+fallback {
		t.Errorf("with a file of its own, curl's holds:\n%s", got)
	}
}

func TestDockerKeepsItsStoreAndContexts(t *testing.T) {
	e := prepare(t, map[string]string{".docker/config.json": `{"credsStore": "desktop", "currentContext": "far"}`, ".docker/contexts/meta": "far"})
	config := e.read(t, "docker/config.json")
	for _, part := range []string{`"credsStore": "desktop"`, `"currentContext": "far"`, `"my-pkg.example.com": "aapi"`} {
		if !strings.Contains(config, part) {
			t.Errorf("%s is not in %s", part, config)
		}
	}
	if e.read(t, "docker/contexts/meta") != "far" || e.Close() != nil || userfile.FirstThere(".docker/contexts/meta") == "" {
		t.Error("the contexts are out of reach, or were removed with the folder")
	}
}

func TestADamagedFileCostsOnlyItsTool(t *testing.T) {
	e := prepare(t, map[string]string{".config/helm/registry/config.json": "{"})
	if len(e.Warnings) != 1 || !strings.Contains(e.Warnings[0], "helm/registry/config.json") || lookUp(e.Variables, "DOCKER_CONFIG") == "" {
		t.Errorf("the warnings are %q", e.Warnings)
	}
}

func TestMavenIdsAreThoseOfTheSiteAlone(t *testing.T) {
	e := prepare(t, map[string]string{
		".m2/settings.xml": `<settings xmlns="http://maven.apache.org/SETTINGS/1.2.0"><mirrors>
<mirror><id>a&amp;b</id><url>${env.ARTIFACTAPI_URL}/maven</url></mirror><mirror><id>shared</id><url>https://my-pkg.example.com/</url></mirror></mirrors></settings>`,
		"pom.xml": `<?xml version="1.0" encoding="ISO-8859-1"?><project><properties><at>https://my-pkg.example.com</at></properties>
<repositories><repository><id>shared</id><url>https://example.org/</url></repository></repositories></project>`,
		"lib/pom.xml":    `<project><distributionManagement><snapshotRepository><id>snapshots</id><url>${at}/s</url></snapshotRepository></distributionManagement></project>`,
		"broken/pom.xml": "<",
	})
	if got := e.mavenRepositories(""); !slices.Equal(got, []string{"a&b", "snapshots"}) {
		t.Errorf("the ids are %q", got)
	}
	if got := e.read(t, "maven/settings.xml"); !strings.Contains(got, "<id>a&amp;b</id>") || strings.Contains(got, "SECRET") {
		t.Errorf("the settings are %s", got)
	}
	if got := lookUp(e.Variables, "MAVEN_ARGS"); got != "--global-settings "+e.path("maven/settings.xml") {
		t.Errorf("with no installation, MAVEN_ARGS is %q", got)
	}
}
