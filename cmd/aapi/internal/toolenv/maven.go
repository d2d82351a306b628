package toolenv

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/beevik/etree"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

// stockMavenSettings has the one setting of Maven's own file, for a wrapper whose installation cannot be found.
const stockMavenSettings = `<settings><mirrors><mirror>
<id>maven-default-http-blocker</id><mirrorOf>external:http:*</mirrorOf><url>http://0.0.0.0/</url><blocked>true</blocked>
</mirror></mirrors></settings>`

// maven adds to the installation's settings and not to the user's, so that mvn --settings still works.
func (e *Environment) maven() error {
	conf := e.mavenConf()
	global := userfile.Under(conf, "settings.xml")
	ids := e.mavenRepositories(global)
	if len(ids) == 0 {
		return nil
	}
	if strings.ContainsAny(e.dir, " \t") {
		return errors.New("it cannot take a temporary folder that has a space in its path")
	}
	settings, err := readXML(global, stockMavenSettings)
	if err != nil {
		return err
	}
	servers := settings.SelectElement("servers")
	if servers == nil {
		servers = settings.CreateElement("servers")
	}
	for _, id := range ids {
		server := etree.NewElement("server")
		server.CreateElement("id").SetText(id)
		server.CreateElement("username").SetText(site.User)
		server.CreateElement("password").SetText(e.inFile("${env.%s}"))
		for _, old := range servers.SelectElements("server") {
			if childText(old, "id") == id {
				servers.RemoveChild(old)
			}
		}
		servers.AddChild(server)
	}
	text, err := etree.NewDocumentWithRoot(settings).WriteToString()
	if err != nil {
		return err
	}
	path, err := e.write("maven/settings.xml", text)
	if err != nil {
		return err
	}
	if conf == "" {
		e.set("MAVEN_ARGS", strings.TrimSpace(e.user("MAVEN_ARGS")+" --global-settings "+path)) // read since Maven 3.9
		return nil
	}
	if err := e.mirror("maven", conf, nil); err != nil {
		return err
	}
	e.set("MAVEN_OPTS", strings.TrimSpace(e.user("MAVEN_OPTS")+" -Dmaven.conf="+e.path("maven")))
	return nil
}

var mavenConfOption = regexp.MustCompile(`.*-Dmaven\.conf=(\S+)`)

// mavenConf finds the folder of the installation's settings, or gives "".
func (e *Environment) mavenConf() string {
	if option := mavenConfOption.FindStringSubmatch(e.user("MAVEN_OPTS")); option != nil {
		return option[1]
	}
	var beside string
	if program, err := exec.LookPath("mvn"); err == nil {
		if program, err = filepath.EvalSymlinks(program); err == nil {
			beside = filepath.Dir(filepath.Dir(program))
		}
	}
	for _, home := range []string{beside, userfile.Under(beside, "libexec"), e.user("MAVEN_HOME"), e.user("M2_HOME")} {
		if userfile.FirstThere(userfile.Under(home, "conf", "settings.xml")) != "" {
			return filepath.Join(home, "conf")
		}
	}
	return ""
}

func childText(parent *etree.Element, tag string) string {
	if child := parent.SelectElement(tag); child != nil {
		return strings.TrimSpace(child.Text())
	}
	return ""
}

// readXML returns the root of a file, or of ifEmpty.
func readXML(path, ifEmpty string) (*etree.Element, error) {
	text, err := userfile.ReadWestern(path)
	if err != nil {
		return nil, err
	}
	document := etree.NewDocument()
	document.ReadSettings.Entity = xml.HTMLEntity // Maven knows them too
	if err := document.ReadFromString(cmp.Or(text, ifEmpty)); err != nil || document.Root() == nil {
		return nil, fmt.Errorf("%s is not XML", path)
	}
	return document.Root(), nil
}
