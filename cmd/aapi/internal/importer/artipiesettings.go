package importer

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
)

// SettingsFile is Artipie's main configuration, or that of one repository.
type SettingsFile struct {
	// Path is for messages. Its last part names a repository.
	Path string
	Text []byte
}

// IsYAML reports whether Artipie would read a file of this name.
func IsYAML(name string) bool { return path.Ext(name) == ".yaml" || path.Ext(name) == ".yml" }

// hidden holds for what macOS adds to an archive, and for the inside of a Kubernetes volume.
func hidden(name string) bool { return strings.HasPrefix(name, "._") || strings.HasPrefix(name, "..") }

// besideFolders returns the YAML files that lie beside users/ and roles/, and names all else there.
func (b *builder) besideFolders(files fs.FS, root string) ([]SettingsFile, error) {
	entries, err := fs.ReadDir(files, ".")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", root, err)
	}
	var found []SettingsFile
	for _, entry := range entries {
		switch name := entry.Name(); {
		case name == "users" || name == "roles" || hidden(name):
		case entry.IsDir() || !IsYAML(name):
			b.remark("%s is not read", filepath.Join(root, name))
		default:
			text, err := readText(files, name)
			if err != nil {
				b.remark("%s is not read: %v", filepath.Join(root, name), err)
				continue
			}
			found = append(found, SettingsFile{filepath.Join(root, name), text})
		}
	}
	return found, nil
}

// reviewSettings names what the files say about access, and which kind of file was not given.
func (a artipie) reviewSettings(files []SettingsFile) {
	var sawMain, sawRepository bool
	for _, f := range files {
		// The policy does not depend on these files, so their faults do not stop it. Nor are they
		// quoted: the files hold credentials.
		var problems yamldoc.Problems
		root, ok := yamldoc.Parse(f.Path, bareStar.ReplaceAll(f.Text, []byte(`$1"*"$2`)), &problems)
		if ok {
			name := filepath.Base(f.Path)
			a.schemaFor(strings.TrimSuffix(name, path.Ext(name))).review(a.builder, root)
			sawMain, sawRepository = sawMain || !lookUp(root, "meta").Absent(), sawRepository || !lookUp(root, "repo").Absent()
		}
		if problems.Count() > 0 || !root.IsMapping() && !root.Absent() {
			a.remark("%s cannot be read as a YAML mapping: check by hand what it says about logins and filters", f.Path)
		}
	}
	if !sawMain {
		a.remark("Artipie's main configuration was not read: its credentials and policy say who could log in, and whether these files applied. Name it with --settings")
	}
	if !sawRepository {
		a.remark("no repository's configuration was read: its filters may have refused what the policy allows, and its port or remotes " +
			"change what a name reaches. Name their folder with --settings")
	}
}

var artipieMeta = setting{
	harmless: "storage repo_configs base_url ssl http_client metrics artifacts_database",
	keys: map[string]setting{
		"layout":  {note: "in the layout org a repository's path starts with its owner, which the grants do not"},
		"crontab": {note: "scripts may change users and repositories, and are not imported"},
		"credentials": {
			parts: "type storage path url realm client-id client-password", explain: explainLogins,
			note: "logins are not imported, and user:NAME is whoever has that id at your OIDC or LDAP provider or in AUTH_HTPASSWD_FILE",
		},
		"policy": {harmless: "type eviction_millis", keys: map[string]setting{
			"storage": {note: "Artipie read its users and roles from here: check that it is the folder that was imported"},
		}},
	},
	explain: func(b *builder, _ string, meta yamldoc.Node) {
		if switchedOff(lookUp(meta, "credentials")) {
			b.wider(meta, "there is no meta.credentials, so only the user in ARTIPIE_USER_NAME could log in: the other users' rights take effect for the first time")
		}
		switch kind := lookUp(meta, "policy", "type"); {
		case lookUp(meta, "policy").Absent():
			b.noteAt(meta, "there is no meta.policy, so Artipie allowed everything and did not apply the users and roles that were imported")
		case scalar(kind) != "artipie":
			b.wider(meta, "meta.policy.type is not artipie, so another policy decided than the users and roles that were imported")
		}
	},
}

var artipieLogins = map[string]string{
	"env":      "the user in ARTIPIE_USER_NAME is not imported: add it to AUTH_HTPASSWD_FILE",
	"github":   "github.com/NAME logged in as NAME with a GitHub token, which is no login here",
	"keycloak": "Artipie named people by what they typed, and this server by sub: set AUTH_OIDC_USER_CLAIM=preferred_username",
	"artipie":  "the passwords in the users' files are too weakly stored to import: set them in AUTH_HTPASSWD_FILE",
}

func explainLogins(b *builder, path string, login yamldoc.Node) {
	kind := scalar(lookUp(login, "type"))
	if lost, known := artipieLogins[kind]; known {
		b.noteAt(login, "%s, type %s: %s", path, kind, lost)
	} else {
		b.noteAt(login, "%s, type %s: the import does not know this kind of login", path, keyName(kind))
	}
}

// schemaFor returns the keys of Artipie's main file and of that of the repository with this name.
func (a artipie) schemaFor(repository string) schema {
	const otherName = "clients reach it under another path than /NAME/, and the grants are on remote/NAME/*"
	const proxies = "its names reach another server's content, perhaps with Artipie's own credentials; that is not imported, so keep it on the upstream"
	return schema{program: "Artipie", root: setting{harmless: "storages", keys: map[string]setting{
		"meta": artipieMeta,
		"repo": {harmless: "storage url http3 http3_ssl http_client content-length-max", keys: map[string]setting{
			"type":    {explain: func(_ *builder, _ string, kind yamldoc.Node) { a.explainType(repository, kind) }},
			"port":    {note: "it has a port of its own, which this server does not guard; there " + otherName},
			"path":    {note: "check that the path is the repository's name: otherwise " + otherName},
			"remotes": {note: proxies},
			"settings": {explain: func(b *builder, path string, settings yamldoc.Node) {
				if remote := lookUp(settings, "remote"); !remote.Absent() {
					b.noteAt(remote, "%s.remote: %s", path, proxies)
				}
			}},
			"permissions": {note: "older versions kept rights here; they are not imported"},
			"filters": {
				parts: "include exclude",
				wider: "Artipie refused paths by these, whoever asked, and the policy does not: keep them on the upstream, or add exceptions",
			},
		}},
	}}}
}

func (a artipie) explainType(repository string, at yamldoc.Node) {
	kind := scalar(at)
	switch docker, taken := kind == "docker" || kind == "docker-proxy", slices.Contains(a.docker, repository); {
	case docker && !taken && a.complete:
		a.wider(at, "repo.type: %.70q is a Docker repository, and was imported as another kind: name it with --docker-repos", repository)
	case !docker && taken:
		a.wider(at, "repo.type: %.70q is no Docker repository, and was imported as one: correct --docker-repos", repository)
	}
	if strings.HasSuffix(kind, "-proxy") && kind != "docker-proxy" {
		a.noteAt(at, "repo.type: Artipie let anyone read a %s, and here %.70q needs a grant", keyName(kind), repository)
	}
}
