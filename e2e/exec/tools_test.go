//go:build e2e

package exec_test

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

// tool is a real client. Its script fetches greeter from $FROM, with no cache, and prints the version.
type tool struct{ program, debianPackage, script string }

var tools = []tool{
	{"docker", "docker.io", `docker pull "$FROM/hub/greeter:1.0"; docker rmi "$FROM/hub/greeter:1.0"`},
	{"podman", "podman", `podman pull "$FROM/hub/greeter:1.0"; podman rmi "$FROM/hub/greeter:1.0"`},
	{"skopeo", "skopeo", `skopeo copy "docker://$FROM/hub/greeter:1.0" dir:image; skopeo list-tags "docker://$FROM/hub/greeter"`},
	{"helm", "", `helm show chart "oci://$FROM/charts/greeter" --version 1.0.0`},
	{"curl", "curl", `curl --fail --silent --show-error "https://$FROM/api/v1/remote/builds/greeter.txt"`},
	{"pip", "python3-pip", `pip index versions --no-cache-dir -vv --index-url "https://$FROM/api/v1/remote/pypi/simple/" greeter`},
	{"go", "golang", `GOMODCACHE=$PWD/cache GOPROXY="https://$FROM/api/v1/remote/go" go list -m example.com/greeter@v1.0.0`},
	{"git", "git", `git ls-remote "https://$FROM/api/v1/remote/git/greeter.git"`},
	{"npm", "npm", `npm view --cache cache --registry "https://$FROM/api/v1/remote/npm/" greeter version`},
	{"cargo", "cargo-web", `mkdir src; touch src/lib.rs
printf '[package]\nname = "app"\nedition = "2021"\n[dependencies]\ngreeter = { version = "1", registry = "%s" }\n' "$NAME" > Cargo.toml
cargo generate-lockfile; cat Cargo.lock`},
	{"mvn", "maven", `cat > pom.xml <<END
<project><modelVersion>4.0.0</modelVersion><artifactId>app</artifactId>
<parent><groupId>com.example</groupId><artifactId>greeter</artifactId><version>1.0</version><relativePath/></parent></project>
END
mvn --batch-mode --activate-profiles "$NAME" -Dmaven.repo.local=cache validate`},
	{"terraform", "", `printf 'module "m" {\n source = "%s/team/greeter/any"\n}\n' "$FROM" > main.tf
"$(command -v terraform || command -v tofu)" get; cat .terraform/modules/m/main.tf`},
}

func (c tool) require(t *testing.T) {
	t.Helper()
	if c.debianPackage != "" {
		harness.Require(t, c.program, "apt-get install "+c.debianPackage)
	}
	if c.program == "terraform" && !onPath("terraform") && !onPath("tofu") {
		t.Skip("neither terraform nor tofu is on PATH")
	}
}

func onPath(program string) bool {
	_, err := exec.LookPath(program)
	return err == nil
}

// from returns the script for a registry, which the user's settings know by name.
func (c tool) from(address, name string) string {
	return fmt.Sprintf("FROM=%s NAME=%s; cd \"$(mktemp -d -p \"$HOME\")\"\n%s", address, name, c.script)
}

func (c tool) fromOther(o *otherRegistry) string {
	if c.program == "terraform" { // it takes no host name without a dot
		return c.from(o.numbered, "other")
	}
	return c.from(o.named, "other")
}

const refusal = `(?i)\bE?401\b|unauthorized|authentication required|could not read Username|no token found|no basic auth|credential.not.found|invalid username|credential-provider`

// equip makes every tool trust the test's certificates, keep to the home folder and call nothing else.
func (j *job) equip(t *testing.T) {
	for _, name := range []string{"SSL_CERT_FILE", "CURL_CA_BUNDLE", "PIP_CERT", "NODE_EXTRA_CA_CERTS", "GIT_SSL_CAINFO", "CARGO_HTTP_CAINFO"} {
		j.Export(name + "=" + j.CA.CertFile)
	}
	home, _ := os.UserHomeDir() // only rustup needs it
	j.Export("DOCKER_HOST="+harness.Docker(t).Client.Endpoint(), "DOCKER_CLI_HINTS=false",
		"PIP_CONFIG_FILE="+os.DevNull, "PIP_DISABLE_PIP_VERSION_CHECK=1", "PIP_NO_INPUT=1",
		"GOSUMDB=off", "GOTOOLCHAIN=local", "GOFLAGS=-modcacherw", "GIT_TERMINAL_PROMPT=0", "GIT_CONFIG_NOSYSTEM=1",
		"npm_config_update_notifier=false", "npm_config_globalconfig="+filepath.Join(j.Home, "no-global"), "CHECKPOINT_DISABLE=1",
		"RUSTUP_HOME="+cmp.Or(os.Getenv("RUSTUP_HOME"), filepath.Join(home, ".rustup")), "RUSTUP_AUTO_INSTALL=0", "MAVEN_SKIP_RC=1",
		fmt.Sprintf("MAVEN_OPTS=-XX:TieredStopAtLevel=1 -XX:-UsePerfData -Duser.home=%[1]s -Djava.io.tmpdir=%[1]s "+
			"-Djavax.net.ssl.trustStore=%[1]s/trust.p12 -Djavax.net.ssl.trustStorePassword=changeit", j.Home),
		"CONTAINERS_STORAGE_CONF="+stack.WriteFile(t, j.Home, "storage.conf", fmt.Sprintf("[storage]\ndriver = 'vfs'\ngraphroot = '%[1]s/images'\nrunroot = '%[1]s/run'\n", j.Home)),
		"CONTAINERS_CONF="+stack.WriteFile(t, j.Home, "containers.conf", fmt.Sprintf(
			"[engine]\ntmp_dir = '%[1]s/tmp'\nlock_type = 'file'\nevents_logger = 'none'\ncgroup_manager = 'cgroupfs'\n[network]\nnetwork_config_dir = '%[1]s/networks'\n", j.Home)),
		"CONTAINERS_REGISTRIES_CONF="+stack.WriteFile(t, j.Home, "registries.conf", ""))
	stack.WriteFile(t, j.Home, ".config/go/telemetry/mode", "off")
}

// ownFiles writes what a user has who is logged in to another registry, and once was to the site.
func (j *job) ownFiles(t *testing.T) map[string]string {
	basic := func(password string) string { return base64.StdEncoding.EncodeToString([]byte("me:" + password)) }
	fill := strings.NewReplacer("{site}", j.Address, "{other}", j.other.named, "{numbered}", j.other.numbered,
		"{password}", otherPassword, "{basic}", basic(otherPassword), "{stale}", basic("stale"))
	profile := `<profile><id>%s</id><repositories><repository><id>%[1]s</id><url>https://{%[1]s}/api/v1/remote/maven</url></repository>
<repository><id>central</id><url>file:///none</url></repository></repositories></profile>`
	logins := `{"auths": {"{other}": {"auth": "{basic}"}, "{site}": {"auth": "{stale}"}}}`
	files := map[string]string{
		".docker/config.json":               logins,
		".config/helm/registry/config.json": logins,
		".netrc": "machine 127.0.0.1 login me password stale\nmachine localhost login me password {password}\n" +
			"machine {other}\n  login me\n  password {password}\nmachine {numbered} login me password {password}\n",
		".gitconfig":       "[credential]\n\thelper = store\n",
		".git-credentials": "https://me:{password}@" + strings.Replace(j.other.named, ":", "%3a", 1) + "\n",
		".npmrc":           "//{other}/:_authToken={password}\n//{site}/api/v1/remote/npm/:_authToken=stale\n",
		".cargo/config.toml": "# mine\n[registries.site]\nindex = 'sparse+https://{site}/api/v1/remote/crates/'\n" +
			"[registries.other]\nindex = 'sparse+https://{other}/api/v1/remote/crates/'\n" +
			"[registry]\nglobal-credential-providers = ['cargo:token-from-stdout echo {password}']\n",
		".m2/settings.xml": "<settings><servers><server><id>other</id><username>me</username><password>{password}</password></server></servers><profiles>" +
			fmt.Sprintf(profile, "site") + fmt.Sprintf(profile, "other") + "</profiles></settings>",
		".terraformrc":                       `credentials "{site}" { token = "stale" }`,
		".terraform.d/credentials.tfrc.json": `{"credentials": {"{numbered}": {"token": "{password}"}}}`,
	}
	for name, text := range files {
		files[name] = fill.Replace(text)
		stack.WriteFile(t, j.Home, name, files[name])
	}
	return files
}
