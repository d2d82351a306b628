//go:build e2e

package release_test

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// The checkers are pinned here and kept out of go.mod, where they would burden every user of the module.
const (
	kustomize  = "sigs.k8s.io/kustomize/kustomize/v5@v5.8.2"
	actionlint = "github.com/rhysd/actionlint/cmd/actionlint@v1.7.12"
)

type labels map[string]string

type podSelector struct {
	MatchLabels labels `yaml:"matchLabels"`
}

type container struct {
	Name, Image  string
	VolumeMounts []struct{ Name string } `yaml:"volumeMounts"`
	Readiness    struct {
		Get struct{ Path string } `yaml:"httpGet"`
	} `yaml:"readinessProbe"`
	EnvFrom []struct {
		ConfigMap struct{ Name string } `yaml:"configMapRef"`
	} `yaml:"envFrom"`
}

// object holds the fields of Kubernetes objects that tie them to each other.
type object struct {
	Kind     string
	Metadata struct{ Name string }
	Data     map[string]string
	Spec     struct {
		Selector yaml.Node
		Ingress  []struct {
			From []struct {
				PodSelector podSelector `yaml:"podSelector"`
			}
		}
		Template struct {
			Metadata struct{ Labels labels }
			Spec     struct {
				Containers     []container
				InitContainers []container `yaml:"initContainers"`
			}
		}
	}
}

// kustomized returns the objects by kind and name.
func kustomized(t *testing.T, dir string) map[string]object {
	t.Helper()
	objects := map[string]object{}
	for documents := yaml.NewDecoder(strings.NewReader(shell{dir: dir}.run(t, "go", "run", kustomize, "build", "."))); ; {
		var o object
		err := documents.Decode(&o)
		if errors.Is(err, io.EOF) {
			return objects
		}
		check(t, err)
		objects[o.Kind+"/"+o.Metadata.Name] = o
	}
}

func TestTheServersManifestsBuildAndSelectItsPods(t *testing.T) {
	objects := kustomized(t, root+"/deploy/kubernetes/server")
	var service labels
	var budget podSelector
	check(t, new(objects["Service/aapi"].Spec.Selector).Decode(&service))
	check(t, new(objects["PodDisruptionBudget/aapi"].Spec.Selector).Decode(&budget))
	closing := objects["NetworkPolicy/artifactapi-through-aapi-only"].Spec.Ingress
	if len(closing) != 1 || len(closing[0].From) != 1 {
		t.Fatalf("the upstream admits %v, want the server alone", closing)
	}
	pod := objects["Deployment/aapi"].Spec.Template.Metadata.Labels
	for name, selector := range map[string]labels{"Service": service, "budget": budget.MatchLabels, "policy": closing[0].From[0].PodSelector.MatchLabels} {
		if !maps.Equal(selector, pod) || len(pod) == 0 {
			t.Errorf("the %s selects %v, but the pods have %v", name, selector, pod)
		}
	}
	for name, o := range objects {
		if o.Kind == "Secret" {
			t.Errorf("%s is in the manifests", name)
		}
	}
}

func TestOnlyAnEnforcingServerLeavesTheServiceWithoutItsDatabase(t *testing.T) {
	for dir, want := range map[string]string{"server": "true /api/v2/auth/readyz", "observing": "false /api/v2/auth/healthz"} {
		objects := kustomized(t, root+"/deploy/kubernetes/"+dir)
		server := objects["Deployment/aapi"].Spec.Template.Spec.Containers[0]
		settings := objects["ConfigMap/"+server.EnvFrom[0].ConfigMap.Name].Data
		if got := settings["AUTH_ENFORCE"] + " " + server.Readiness.Get.Path; got != want {
			t.Errorf("%s: AUTH_ENFORCE and the readiness probe are %q, want %q", dir, got, want)
		}
	}
}

func TestTheManifestsThatEnforceStartClosed(t *testing.T) {
	objects := kustomized(t, root+"/deploy/kubernetes/server")
	settings := objects["ConfigMap/"+objects["Deployment/aapi"].Spec.Template.Spec.Containers[0].EnvFrom[0].ConfigMap.Name].Data
	if got := settings["AUTH_NEW_DATABASE"]; got != "closed" {
		t.Errorf("AUTH_NEW_DATABASE is %q", got)
	}
}

func TestTheComponentGivesVaultThePluginsVolume(t *testing.T) {
	dir := harness.Dir(t)
	check(t, os.CopyFS(dir+"/vault-plugin", os.DirFS(root+"/deploy/kubernetes/vault-plugin")))
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(readFile(t, root, "docs/operations/deploy.md"))[1]
	writeFile(t, dir+"/kustomization.yaml", replaced(t, example, "v0.1.0", version))
	writeFile(t, dir+"/vault.yaml", `{apiVersion: apps/v1, kind: StatefulSet, metadata: {name: prod-vault, labels: {app.kubernetes.io/name: vault}},
  spec: {template: {spec: {containers: [{name: vault, image: vault, volumeMounts: [{name: data, mountPath: /vault/data}]}]}}}}`)
	pod := kustomized(t, dir)["StatefulSet/prod-vault"].Spec.Template.Spec
	wantParts(t, fmt.Sprint(pod.InitContainers), harness.Plugin+":"+version, "{plugins}")
	wantParts(t, fmt.Sprint(pod.Containers), "[{vault vault", "{plugins}", "{data}")
}

// The server only warns of a variable that it does not know, so a misspelt one would do nothing.
func TestTheDeploymentFilesNameOnlySettingsThatExist(t *testing.T) {
	setting := regexp.MustCompile(`AUTH_[A-Z_]+`)
	exists := map[string]bool{}
	for _, name := range setting.FindAllString(shell{}.run(t, harness.Binary(t, harness.CLI), "serve", "--help"), -1) {
		exists[name], exists[name+"_FILE"] = true, true
	}
	for _, file := range []string{
		"deploy/docker/compose.yaml", "deploy/docker/server.Dockerfile", "deploy/systemd/aapi.env", "deploy/systemd/aapi.service",
		"deploy/kubernetes/server/deployment.yaml", "deploy/kubernetes/server/kustomization.yaml", "docs/operations/deploy.md",
	} {
		for _, name := range setting.FindAllString(readFile(t, root, file), -1) {
			if !exists[name] {
				t.Errorf("%s names %s", file, name)
			}
		}
	}
}

func TestTheUnitIsValidAndHardened(t *testing.T) {
	analyze := harness.Require(t, "systemd-analyze", "apt-get install systemd")
	unit := filepath.Join(harness.Dir(t), "aapi.service")
	text := replaced(t, readFile(t, root, "deploy/systemd/aapi.service"), "/usr/local/bin/aapi", harness.Binary(t, harness.CLI))
	check(t, os.WriteFile(unit, []byte(text), 0o644))
	// It only warns of a directive that it does not know.
	if stdout, stderr, err := (shell{}).try(analyze, "verify", "--man=no", unit); err != nil || strings.Contains(stdout+stderr, "aapi.service") {
		t.Errorf("%v\n%s%s", err, stdout, stderr)
	}
	shell{}.run(t, analyze, "security", "--offline=true", "--threshold=15", unit)
}

func TestTheReleaseWorkflowPassesActionlint(t *testing.T) {
	shell{dir: root}.run(t, "go", "run", actionlint, ".github/workflows/release.yml")
}

// Gitleaks uses Go's regular expressions.
func TestTheScanningRuleFindsTokensAndNothingElse(t *testing.T) {
	rule := regexp.MustCompile(regexp.MustCompile(`regex = '''(.*)'''`).FindStringSubmatch(readFile(t, root, ".gitleaks.toml"))[1])
	value := token.New()
	for _, form := range []string{"%s", "TOKEN=%s\n", `{"log":"a\n%s"}`, "https://ci:%s@example.com", "next=ci%%3A%s%%40"} {
		if found := rule.FindStringSubmatch(fmt.Sprintf(form, value)); found == nil || found[1] != value {
			t.Errorf("it misses the token in %s", form)
		}
	}
	for _, text := range []string{value[:len(value)-1], value + "0", `resource "aapi_service_account"`, token.Redact(value)} {
		if rule.MatchString(text) {
			t.Errorf("it takes %s for a token", text)
		}
	}
}
