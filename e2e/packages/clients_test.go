//go:build e2e

package packages_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/stack"
)

func loginScript(t *testing.T, name string, login bool) string {
	if !login {
		return ""
	}
	return stack.Documented(t, name)
}

// netrc prepares any of the clients that read a netrc file.
func netrc(t *testing.T, s site, sh *stack.Shell, login bool) string {
	sh.Export("NETRC="+stack.WriteFile(t, sh.Home, "empty", ""),
		"CURL_CA_BUNDLE="+s.CA.CertFile, "PIP_CERT="+s.CA.CertFile, "SSL_CERT_FILE="+s.CA.CertFile)
	return loginScript(t, "netrc", login)
}

func prepareCurl(t *testing.T, s site, sh *stack.Shell, login bool) string {
	return netrc(t, s, sh, login) + stack.Documented(t, "curl")
}

func preparePip(t *testing.T, s site, sh *stack.Shell, login bool) string {
	sh.Export("PIP_CONFIG_FILE="+os.DevNull, "PIP_DISABLE_PIP_VERSION_CHECK=1", "PIP_NO_INPUT=1", "PIP_VERBOSE=2",
		"PIP_TARGET="+filepath.Join(sh.Home, "site"))
	return netrc(t, s, sh, login) + stack.Documented(t, "pip")
}

func prepareGo(t *testing.T, s site, sh *stack.Shell, login bool) string {
	sh.Export("GOENV=off", "GOSUMDB=off", "GOTOOLCHAIN=local", "GOFLAGS=-modcacherw")
	stack.WriteFile(t, sh.Home, ".config/go/telemetry/mode", "off")
	return netrc(t, s, sh, login) + stack.Documented(t, "go")
}

func prepareNPM(t *testing.T, s site, sh *stack.Shell, login bool) string {
	stack.WriteFile(t, sh.Home, "package.json", "{}")
	sh.Export("NODE_EXTRA_CA_CERTS="+s.CA.CertFile, "npm_config_registry="+s.URL+"/no-default-registry/",
		"npm_config_globalconfig="+filepath.Join(sh.Home, "no-global"), "npm_config_userconfig="+filepath.Join(sh.Home, "no-user"),
		"npm_config_audit=false", "npm_config_fund=false", "npm_config_update_notifier=false")
	return loginScript(t, "npm login", login) + stack.Documented(t, "npm")
}

// prepareApt gives apt a root of its own, so that it reads none of the machine's sources or hooks.
func prepareApt(t *testing.T, s site, sh *stack.Shell, login bool) string {
	for _, dir := range []string{
		"etc/apt/apt.conf.d", "etc/apt/auth.conf.d", "etc/apt/preferences.d", "etc/apt/sources.list.d",
		"var/lib/apt/lists/partial", "var/cache/apt/archives/partial",
	} {
		stack.Must(t, os.MkdirAll(filepath.Join(sh.Home, dir), 0o755))
	}
	sh.Export("APT_CONFIG=" + stack.WriteFile(t, sh.Home, "apt.conf", fmt.Sprintf(`Dir %q;
Dir::State::status %q;
Acquire::https::CAInfo %q;
Acquire::AllowInsecureRepositories "true";
APT::Get::AllowUnauthenticated "true";
APT::Sandbox::User "root";
`, sh.Home, stack.WriteFile(t, sh.Home, "status", ""), s.CA.CertFile)))
	return stack.Adapt(t, loginScript(t, "apt login", login)+stack.Documented(t, "apt"), "/etc/apt/", sh.Home+"/etc/apt/")
}

// prepareMaven makes a project whose parent is remote: Maven fetches that without any plugin.
func prepareMaven(t *testing.T, s site, sh *stack.Shell, login bool) string {
	settings := stack.Documented(t, "maven settings")
	if !login {
		settings = stack.Adapt(t, settings, "<servers>", "<!--", "</servers>", "-->")
	}
	stack.WriteFile(t, sh.Home, "settings.xml", settings)
	stack.WriteFile(t, sh.Home, ".mvn/maven.config", "--global-settings="+stack.WriteFile(t, sh.Home, "global.xml", "<settings/>"))
	stack.WriteFile(t, sh.Home, "pom.xml", `<project>
  <modelVersion>4.0.0</modelVersion>
  <parent><groupId>com.example</groupId><artifactId>greeter</artifactId><version>1.0</version><relativePath/></parent>
  <artifactId>app</artifactId>
</project>`)
	harness.Require(t, "keytool", "apt-get install default-jre-headless")
	sh.Run(t, "keytool -importcert -noprompt -keystore trust.p12 -storepass changeit -file "+s.CA.CertFile)
	sh.Export("MAVEN_SKIP_RC=1", fmt.Sprintf("MAVEN_OPTS=-XX:TieredStopAtLevel=1 -XX:-UsePerfData -Duser.home=%[1]s -Djava.io.tmpdir=%[1]s "+
		"-Djavax.net.ssl.trustStore=%[1]s/trust.p12 -Djavax.net.ssl.trustStorePassword=changeit", sh.Home))
	return "mvn --batch-mode --settings settings.xml validate\n"
}
