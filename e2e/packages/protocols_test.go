//go:build e2e

package packages_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// startProtocolServer returns the URL of an upstream with git's own server, nginx for Maven, and small
// stand-ins for a Python index and npm's advisories. None checks a credential or refuses to replace a file.
func startProtocolServer(t *testing.T, files *stack.FileServer) string {
	nginx, err := url.Parse(files.URL)
	stack.Must(t, err)
	mux := http.NewServeMux()
	mux.Handle("/maven/", httputil.NewSingleHostReverseProxy(nginx))
	mux.Handle("/git/", &cgi.Handler{
		Path: harness.Require(t, "git", "apt-get install git"), Args: []string{"http-backend"},
		Env: []string{"GIT_PROJECT_ROOT=" + files.Root, "GIT_HTTP_EXPORT_ALL=1", "GIT_CONFIG_NOSYSTEM=1", "REMOTE_USER=anyone"},
	})
	mux.HandleFunc("POST /npm/-/npm/v1/security/advisories/bulk", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"greeter": [{"id": 1, "url": "", "title": %q, "severity": "low", "vulnerable_versions": "<2"}]}`, greeting)
	})
	mux.HandleFunc("GET /npm/greeter", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"name": "greeter", "versions": {"1.0.0": {"name": "greeter", "version": "1.0.0"}}}`)
	})
	mux.HandleFunc("/pypi/{$}", func(w http.ResponseWriter, r *http.Request) {
		if file, header, err := r.FormFile("content"); err == nil {
			content, _ := io.ReadAll(file)
			files.Put(t, "pypi/"+header.Filename, string(content))
		} else if r.Method == http.MethodPost {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
	mux.HandleFunc("GET /pypi/simple/my-greeter/", func(w http.ResponseWriter, _ *http.Request) {
		entries, _ := os.ReadDir(filepath.Join(files.Root, "pypi"))
		for _, entry := range entries {
			fmt.Fprintf(w, `<a href="../../%s">%[1]s</a>`, entry.Name())
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func TestThePackagesTable(t *testing.T) {
	for name, clients := range map[string]map[string]func(*testing.T, site){
		"gateway": {"git": testGit, "npm audit": testNPMAudit, "twine": testTwine, "mvn deploy": testMavenDeploy},
		"nginx":   {"git": testGit, "npm audit": testNPMAudit},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			files := stack.StartFileServer(t, "")
			s := site{stack.Fronts[name](t, startProtocolServer(t, files), "--routes", "packages"), files}
			for client, test := range clients {
				t.Run(client, func(t *testing.T) { test(t, s) })
			}
		})
	}
}

func testGit(t *testing.T, s site) {
	shell := func(account, grant string) *stack.Shell {
		sh := s.Shell(t, "")
		if account != "" {
			sh = s.Shell(t, s.Server.Account(t, account, grant))
			sh.Run(t, stack.Documented(t, "git credential"))
		}
		sh.Export("GIT_CONFIG_NOSYSTEM=1", "GIT_TERMINAL_PROMPT=0", "GIT_SSL_CAINFO="+s.CA.CertFile)
		sh.Run(t, "git config --global user.name Example; git config --global user.email git@example.com")
		return sh
	}
	bare, clone := filepath.Join(s.files.Root, "git/app.git"), `git clone "https://$ARTIFACTS/git/app.git"`+"\n"
	stranger := shell("", "")
	stranger.Run(t, fmt.Sprintf("git init -q -b main first; git -C first commit -q --allow-empty -m %q; git clone -q --bare first %q", greeting, bare))
	stranger.Refused(t, clone, "could not read Username")

	const push = "git -C app commit -q --allow-empty -m pushed; git -C app push"
	creator := shell("git-creator", "read,create:remote/git/app.git/*")
	creator.Run(t, clone)
	creator.Refused(t, push, "403")

	reader := shell("git-reader", "read:remote/git/app.git/*")
	reader.Run(t, clone)
	shell("git-writer", "read,write:remote/git/app.git/*").Run(t, clone+push)
	if got := reader.Run(t, "git -C app -c protocol.version=0 pull -q; git -C app log --format=%s"); got != "pushed\n"+greeting+"\n" {
		t.Errorf("the reader's log is %q", got)
	}

	// git's server finds app.git under app too.
	excepted := shell("git-excepted", "read:remote/git/*")
	withoutSuffix := stack.Adapt(t, clone, "app.git", "app")
	excepted.Run(t, withoutSuffix+"rm -rf app")
	s.Server.Grant(t, "git-excepted", "except read:remote/git/app.git/*")
	excepted.Refused(t, withoutSuffix, "403")
}

func testNPMAudit(t *testing.T, s site) {
	harness.Require(t, "npm", "apt-get install npm")
	shell := func(token string) *stack.Shell {
		sh := s.Shell(t, token)
		prepareNPM(t, s, sh, false)
		sh.Export("npm_config_registry="+s.URL+"/npm/", "npm_config_audit=true", "npm_config_audit_level=high")
		const project = `"dependencies": {"greeter": "1.0.0"}`
		stack.WriteFile(t, sh.Home, "package.json", "{"+project+"}")
		stack.WriteFile(t, sh.Home, "package-lock.json",
			`{"lockfileVersion": 3, "packages": {"": {`+project+`}, "node_modules/greeter": {"version": "1.0.0"}}}`)
		return sh
	}
	shell("").Refused(t, "npm audit", `\b401\b|Unable to authenticate`)
	login := stack.Adapt(t, stack.Documented(t, "npm login"), "/api/v1/remote", "")
	if got := shell(s.Server.Account(t, "auditor", "read:remote/npm/*")).Run(t, login+"npm audit"); !strings.Contains(got, greeting) {
		t.Errorf("npm audit does not show the advisory:\n%s", got)
	}
}

func testTwine(t *testing.T, s site) {
	harness.Require(t, "twine", "apt-get install twine")
	upload := stack.Documented(t, "twine")
	// built returns a shell with one wheel, and what the upstream holds under that wheel's name.
	built := func(token, version, code string) (sh *stack.Shell, stored func() bool) {
		name := "My_Greeter-" + version
		wheel := zipped(t, map[string]string{
			"greeter.py":                 "# " + code,
			name + ".dist-info/METADATA": "Metadata-Version: 2.1\nName: My.Greeter\nVersion: " + version + "\n\n" + strings.Repeat("A long page. ", 1000),
		})
		name += "-py3-none-any.whl"
		sh = s.Shell(t, token)
		sh.Export("TWINE_CERT="+s.CA.CertFile, "TWINE_NON_INTERACTIVE=1", "PYTHON_KEYRING_BACKEND=keyring.backends.null.Keyring")
		stack.WriteFile(t, sh.Home, "dist/"+name, wheel)
		return sh, func() bool {
			content, _ := os.ReadFile(filepath.Join(s.files.Root, "pypi", name))
			return string(content) == wheel
		}
	}
	creator := s.Server.Account(t, "twine-creator", "read,create:remote/pypi/my-greeter/*")
	for _, step := range []struct{ token, version, code, refusal string }{
		{"no-token", "1.0", "first", "401"},
		{creator, "1.0", "first", ""},
		{creator, "1.1+build", "second", ""},
		{creator, "1.0", "replaced", "403"},
		{s.Server.Account(t, "twine-writer", "read,create,write:remote/pypi/*"), "1.0", "replaced", ""},
	} {
		sh, stored := built(step.token, step.version, step.code)
		if step.refusal == "" {
			sh.Run(t, upload)
		} else {
			sh.Refused(t, upload, step.refusal)
		}
		if stored() != (step.refusal == "") {
			t.Errorf("the %s wheel of %s is stored: %v", step.code, step.version, stored())
		}
	}
}

// debianPlugin pins a plugin to the newest version in Debian's own Maven repository.
func debianPlugin(t *testing.T, name string) string {
	versions, _ := filepath.Glob("/usr/share/maven-repo/org/apache/maven/plugins/" + name + "/3.*")
	if len(versions) == 0 {
		t.Fatalf("%s is missing: apt-get install lib%[1]s-java", name)
	}
	return fmt.Sprintf("<plugin><artifactId>%s</artifactId><version>%s</version></plugin>", name, filepath.Base(versions[len(versions)-1]))
}

func testMavenDeploy(t *testing.T, s site) {
	harness.Require(t, "mvn", "apt-get install maven")
	sh := s.Shell(t, s.Server.Account(t, "deployer", "read,create:remote/maven/com/example/*"))
	prepareMaven(t, s, sh, true)
	settings := stack.Adapt(t, stack.Documented(t, "maven settings"), "https://${env.ARTIFACTS}/api/v1/remote/maven", "file:///usr/share/maven-repo")
	deploy := func(settings, version, description string) string {
		stack.WriteFile(t, sh.Home, "settings.xml", settings)
		stack.WriteFile(t, sh.Home, "pom.xml", fmt.Sprintf(`<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>com.example</groupId><artifactId>app</artifactId><version>%s</version><packaging>pom</packaging>
  <description>%s</description>
  <build><plugins>%s%s</plugins></build>
</project>`, version, description, debianPlugin(t, "maven-install-plugin"), debianPlugin(t, "maven-deploy-plugin")))
		return stack.Documented(t, "maven deploy")
	}
	sh.Refused(t, deploy(stack.Adapt(t, settings, "<servers>", "<!--", "</servers>", "-->"), "1.0", "first"), "401 Unauthorized")
	sh.Run(t, deploy(settings, "1.0", "first"))
	if output := sh.Run(t, deploy(settings, "1.1", "second")); strings.Contains(output, "Failed to upload") {
		t.Errorf("a checksum was refused:\n%s", output)
	}
	sh.Refused(t, deploy(settings, "1.0", "replaced"), "403 Forbidden")

	for file, want := range map[string]string{
		"1.0/app-1.0.pom": "first", "1.1/app-1.1.pom": "second", "maven-metadata.xml": "<version>1.0</version>\n      <version>1.1</version>",
	} {
		if got := stack.ReadFile(t, filepath.Join(s.files.Root, "maven/com/example/app", file)); !strings.Contains(got, want) {
			t.Errorf("%s lacks %q:\n%s", file, want, got)
		}
	}
}
