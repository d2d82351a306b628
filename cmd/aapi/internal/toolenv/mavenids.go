package toolenv

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

var (
	mavenProperty   = regexp.MustCompile(`\$\{([^}]+)\}`)
	mavenDefinition = regexp.MustCompile(`(?:-D\s*|--define[\s=]+)["']?([^\s=]+)=["']?([^\s"']*)`)
	// mavenTarget is id::url or id::layout::url, as in altDeploymentRepository.
	mavenTarget = regexp.MustCompile(`([^\s,:]+)::(?:\w*::)?([^\s,]+)`)
)

type mavenRepository struct{ id, url string }

// mavenProperties has every value that a name is given. Only Maven knows which profile or module counts.
type mavenProperties map[string][]string

func (p mavenProperties) add(name, value string) {
	if !slices.Contains(p[name], value) {
		p[name] = append(p[name], value)
	}
}

// mavenRepositories returns the ids of the mirrors and repositories on the site. Maven sends a login to
// whatever has its id, so an id that may also stand for another host is left out.
func (e *Environment) mavenRepositories(global string) []string {
	properties := mavenProperties{}
	var repositories []mavenRepository
	for _, path := range e.mavenFiles(global) {
		root, err := readXML(userfile.FirstThere(path), "")
		if err != nil {
			continue // Maven says so itself, if it needs the file
		}
		for _, property := range root.FindElements(".//properties/*") {
			properties.add(property.Tag, strings.TrimSpace(property.Text()))
		}
		for _, tag := range []string{"mirror", "repository", "pluginRepository", "snapshotRepository", "site"} {
			for _, found := range root.FindElements(".//" + tag + "[id][url]") {
				repositories = append(repositories, mavenRepository{childText(found, "id"), childText(found, "url")})
			}
		}
	}
	config, _ := userfile.ReadWestern(".mvn/maven.config") // as above
	options := append([]string{config, e.user("MAVEN_OPTS"), e.user("MAVEN_ARGS")}, e.job.Command...)
	for _, definition := range mavenDefinition.FindAllStringSubmatch(strings.Join(options, " "), -1) {
		properties.add(definition[1], definition[2])
	}
	if properties["repositoryId"] != nil && properties["url"] != nil { // those of deploy:deploy-file
		repositories = append(repositories, mavenRepository{"${repositoryId}", "${url}"})
	}
	for _, name := range []string{"altDeploymentRepository", "altReleaseDeploymentRepository", "altSnapshotDeploymentRepository", "remoteRepositories"} {
		for _, target := range mavenTarget.FindAllStringSubmatch(strings.Join(properties[name], ","), -1) {
			repositories = append(repositories, mavenRepository{target[1], target[2]})
		}
	}
	ours := map[string]bool{}
	for _, repository := range repositories {
		owned := !slices.ContainsFunc(e.fillMaven(repository.url, properties), func(url string) bool {
			return !e.job.Site.Owns(strings.TrimPrefix(url, "dav:"))
		})
		for _, id := range e.fillMaven(repository.id, properties) {
			soFar, seen := ours[id]
			ours[id] = (soFar || !seen) && owned
		}
	}
	maps.DeleteFunc(ours, func(id string, owned bool) bool { return !owned || id == "" })
	return slices.Sorted(maps.Keys(ours))
}

func (e *Environment) mavenFiles(global string) []string {
	modules, _ := filepath.Glob("*/pom.xml") // the pattern is valid
	files := slices.Concat([]string{global, e.user.Home(".m2", "settings.xml"), "settings.xml", ".mvn/settings.xml", "pom.xml"}, modules)
	for _, arg := range e.job.Command {
		if path := arg[strings.LastIndex(arg, "=")+1:]; strings.HasSuffix(path, ".xml") {
			files = append(files, path)
		}
	}
	return files
}

// fillMaven returns all that text may stand for. If that has no end, an empty text stands for the rest.
func (e *Environment) fillMaven(text string, properties mavenProperties) (filled []string) {
	const steps, longest = 256, 4 << 10
	pending := []string{text}
	for i := 0; i < len(pending); i++ {
		if text = pending[i]; len(pending) > steps || len(text) > longest {
			return append(filled, "")
		}
		before := len(pending)
		for _, found := range mavenProperty.FindAllStringSubmatch(text, -1) {
			values := properties[found[1]]
			if variable, ok := strings.CutPrefix(found[1], "env."); ok && lookUp(e.Variables, variable) != "" {
				values = []string{lookUp(e.Variables, variable)}
			}
			for _, value := range values {
				pending = append(pending, strings.Replace(text, found[0], value, 1))
			}
			if values != nil {
				break
			}
		}
		if len(pending) == before {
			filled = append(filled, text)
		}
	}
	return filled
}
