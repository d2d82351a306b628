package toolenv

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
)

func TestAnExecInsideAnotherKeepsEachTokenToItsHost(t *testing.T) {
	outer := prepare(t, map[string]string{"pom.xml": `<project><repository><id>outer</id><url>https://my-pkg.example.com/</url></repository></project>`})
	other, err := site.Parse("https://my.pkg.example.com")
	if err != nil {
		t.Fatal(err)
	}
	inner, err := Prepare(Job{Site: other, Token: "OTHER", Program: os.Args[0], Environ: outer.Variables})
	if err != nil {
		t.Fatal(err)
	}
	defer inner.Close()
	for pattern, c := range map[string]struct{ text, want string }{
		`//my-pkg\.example\.com/:_authToken=\$\{(\w+)\}`:  {inner.read(t, "npmrc"), "SECRET"},
		`//my\.pkg\.example\.com/:_authToken=\$\{(\w+)\}`: {inner.read(t, "npmrc"), "OTHER"},
		`<password>\$\{env\.(\w+)\}`:                      {outer.read(t, "maven/settings.xml"), "SECRET"},
	} {
		if name := regexp.MustCompile(pattern).FindStringSubmatch(c.text); name == nil || lookUp(inner.Variables, name[1]) != c.want {
			t.Errorf("%q does not stand for %s", name, c.want)
		}
	}
}

func TestMavenGivesNoLoginToAnIdThatMayLeadElsewhere(t *testing.T) {
	const (
		ours   = `<repository><id>r</id><url>${at}/r</url></repository><properties><at>https://my-pkg.example.com</at></properties>`
		theirs = `<id>r</id><url>https://example.org</url>`
	)
	for name, c := range map[string]struct {
		pom, module, config string
		command, want       []string
	}{
		"nothing else":        {pom: ours, command: []string{"mvn", "-DskipTests", "-Dother=https://example.org"}, want: []string{"r"}},
		"a file in Latin-1":   {pom: ours + "<name>Andr\xe9 &oslash;</name>", want: []string{"r"}},
		"only the command":    {command: []string{"mvn", "-DaltDeploymentRepository=r::https://my-pkg.example.com/r"}, want: []string{"r"}},
		"a module in Latin-1": {pom: ours, module: "<name>\xe9</name><repository>" + theirs + "</repository>"},
		"a profile":           {pom: ours + `<profile><properties><at>https://example.org</at></properties></profile>`},
		"a site over WebDAV":  {pom: ours + "<site><id>r</id><url>dav:${at}/site</url></site>", want: []string{"r"}},
		"a site":              {pom: ours + "<site>" + theirs + "</site>"},
		"-D":                  {pom: ours, command: []string{"mvn", "-Dat=https://example.org"}},
		"--define in a shell": {pom: ours, command: []string{"sh", "-c", "mvn --define at='https://example.org' deploy"}},
		"maven.config":        {pom: ours, config: "-Dat=https://example.org\n"},
		"another target":      {pom: ours, command: []string{"mvn", "-DaltDeploymentRepository=r::default::https://example.org"}},
		"deploy-file":         {pom: ours, command: []string{"mvn", "-DrepositoryId=r", "-Durl=https://example.org"}},
		"a property loop":     {pom: ours + `<properties><at>${at}${at}${at}${at}</at></properties>`},
	} {
		t.Run(name, func(t *testing.T) {
			e := prepare(t, map[string]string{
				"pom.xml": "<project>" + c.pom + "</project>", "lib/pom.xml": "<project>" + c.module + "</project>", ".mvn/maven.config": c.config,
			})
			e.job.Command = c.command
			if got := e.mavenRepositories(""); !slices.Equal(got, c.want) {
				t.Errorf("the ids are %q", got)
			}
		})
	}
}

func TestCurlsLastNetrcFileCounts(t *testing.T) {
	e := prepare(t, map[string]string{"old": "machine a", "new": "machine b", ".curlrc": "netrc-file = old\nnetrc-file = new\n"})
	if got := e.read(t, "curl/netrc"); got != "machine my-pkg.example.com login token password SECRET\nmachine b" {
		t.Errorf("curl's holds:\n%s", got)
	}
}
