package importer

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// artipieFile is a user or a role.
type artipieFile struct {
	name                  string // a role's may be default/TYPE
	at                    yamldoc.Node
	disabled              bool
	hasPassword, hasEmail bool
	passwordType          string
	roles                 []yamldoc.Node
	permissions           permissions
}

// permissions is what one file allows. A name may be *.
type permissions struct {
	everything bool
	basic      []permission
	docker     []permission
	api        map[string]acl.Capabilities // by pattern
}

type permission struct {
	repository, image string
	capabilities      acl.Capabilities
	at                yamldoc.Node
}

var (
	basicActions = map[string]acl.Capabilities{
		"read": reading, "r": reading, "download": reading, "install": reading, "pull": reading,
		"write": creating | writing, "w": creating | writing, "publish": creating | writing, "push": creating | writing,
		"deploy": creating | writing, "upload": creating | writing,
		"delete": deleting, "d": deleting, "remove": deleting, "*": acl.All,
	}
	dockerActions     = map[string]acl.Capabilities{"pull": reading, "push": creating, "overwrite": writing, "*": reading | creating | writing}
	repositoryActions = map[string]acl.Capabilities{"read": reading, "create": creating, "update": writing, "delete": deleting, "move": 0, "*": acl.All}

	// Artipie's YAML parser takes a bare * for text, where any other sees an alias without a name.
	bareStar = regexp.MustCompile(`(?m)(^[ \t]*|[-:][ \t]+|[\[{,][ \t]*)\*([ \t]*(?:$|[:,\]}])|[ \t]+#)`)
	// A password need not be valid YAML either, and must not reach an error message.
	password = regexp.MustCompile(`(?m)^([ \t]*pass[ \t]*:).*$`)
)

// readFolder reads the users or the roles below root, sorted by name.
func (b *builder) readFolder(files fs.FS, root, folder string) ([]artipieFile, error) {
	found := map[string]string{}
	err := fs.WalkDir(files, folder, func(file string, entry fs.DirEntry, err error) error {
		switch extension := path.Ext(file); {
		case err != nil:
			return err
		case strings.HasPrefix(entry.Name(), "..") && entry.IsDir(): // the inside of a Kubernetes volume
			return fs.SkipDir
		case entry.IsDir() || hidden(entry.Name()):
		case !IsYAML(file):
			b.remark("%s is skipped: Artipie reads only .yaml and .yml files", filepath.Join(root, file))
		default:
			name := strings.TrimSuffix(strings.TrimPrefix(file, folder+"/"), extension)
			if found[name] != "" { // .yaml comes first, here as in Artipie
				b.remark("%s is skipped: Artipie reads %s instead", filepath.Join(root, file), path.Base(found[name]))
				return nil
			}
			found[name] = file
		}
		return nil
	})
	if err != nil && (len(found) > 0 || !errors.Is(err, fs.ErrNotExist)) {
		return nil, fmt.Errorf("%s: %w", root, err)
	}
	var read []artipieFile
	for _, name := range slices.Sorted(maps.Keys(found)) {
		text, err := readText(files, found[name])
		if err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(root, found[name]), err)
		}
		read = append(read, b.parseArtipie(name, filepath.Join(root, found[name]), text, folder == "roles"))
	}
	return read, nil
}

func readText(files fs.FS, name string) ([]byte, error) {
	f, err := files.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return textfile.ReadFrom(f, yamldoc.MaxSize)
}

func (b *builder) parseArtipie(name, file string, text []byte, role bool) artipieFile {
	text = bareStar.ReplaceAll(password.ReplaceAll(text, []byte("$1 hidden")), []byte(`$1"*"$2`))
	root, ok := yamldoc.Parse(file, text, &b.problems)
	if ok && root.Absent() {
		b.remark("%s is empty, so it gives nothing", file)
	}
	f := artipieFile{name: name, at: root}
	for _, entry := range root.Entries() {
		if role && slices.Contains([]string{"pass", "type", "email", "roles"}, entry.Name) {
			b.noteAt(entry.Key, "%s is ignored in a role, as in Artipie", entry.Name)
			continue
		}
		switch entry.Name {
		case "pass":
			f.hasPassword = true
		case "enabled":
			f.disabled = !entry.Value.Absent() && !entry.Value.Bool()
			if f.disabled && !strings.EqualFold(entry.Value.Text(), "false") {
				b.narrower(entry.Value, "taken as disabled, although Artipie only understands enabled: false")
			}
		case "roles":
			if !entry.Value.IsList() && scalar(entry.Value) != "" {
				b.noteAt(entry.Key, "roles is not a list, so it gives nothing, as in Artipie: put a dash before each role")
				continue
			}
			f.roles = entry.Value.List()
		case "permissions":
			f.permissions = b.artipiePermissions(entry.Value)
		case "type":
			f.passwordType = scalar(entry.Value)
		case "email":
			f.hasEmail = true
		default:
			b.noteAt(entry.Key, "the key %s is ignored, as in Artipie, which reads enabled, roles and permissions in lower case", keyName(entry.Name))
		}
	}
	return f
}

func (b *builder) artipiePermissions(n yamldoc.Node) permissions {
	p := permissions{api: map[string]acl.Capabilities{}}
	for _, kind := range n.Entries() {
		switch kind.Name {
		case "all_permission":
			p.everything = true
			b.wider(kind.Key, "all_permission makes an administrator of this server, who can also make tokens for any service account")
		case "adapter_basic_permissions", "artipie_basic_permission":
			if kind.Name == "artipie_basic_permission" {
				b.wider(kind.Key, "artipie_basic_permission is imported as adapter_basic_permissions, although only Artipie's manual knows it and it gave nothing")
			}
			for _, repository := range kind.Value.Entries() {
				p.basic = append(p.basic, permission{repository.Name, "*", actions(repository.Value, basicActions), repository.Key})
			}
		case "docker_repository_permissions":
			p.docker = b.dockerPermissions(kind.Value)
		case "docker_registry_permissions":
			b.noteAt(kind.Key, "docker_registry_permissions are not imported: anyone may log in, and the catalog lists what the caller may pull")
		case "api_repository_permissions":
			p.api["admin/remotes/*"] = actions(kind.Value, repositoryActions)
			p.api["admin/virtuals/*"] = p.api["admin/remotes/*"]
			if p.api["admin/remotes/*"]&creating != 0 {
				b.wider(kind.Key, "whoever creates a repository becomes its owner here, unless that is turned off with --owner-role; Artipie gave its creator nothing")
			}
			if has(kind.Value, "move") || has(kind.Value, "*") {
				b.narrower(kind.Key, "move is left out: a repository cannot be renamed here")
			}
		case "api_user_permissions":
			p.api["admin/principals/*"] = b.readOnly(kind)
		case "api_role_permissions":
			p.api["admin/roles/*"] = b.readOnly(kind)
		case "api_storage_alias_permissions":
			b.remark("api_storage_alias_permissions are not imported: there are no storage aliases here")
		default:
			kind.Key.Problem("%.60q is not one of Artipie's permission types", kind.Name)
		}
	}
	return p
}

func (b *builder) dockerPermissions(n yamldoc.Node) []permission {
	var list []permission
	for _, repository := range n.Entries() {
		for _, image := range repository.Value.Entries() {
			given := actions(image.Value, dockerActions)
			if given&writing != 0 && given&creating == 0 {
				b.narrower(image.Key, "overwrite without push is left out: Artipie asks for push first, and write alone would allow more")
				given &^= writing
			}
			list = append(list, permission{repository.Name, image.Name, given, image.Key})
		}
	}
	return list
}

// readOnly keeps the right to look at users or roles. The others mean more here, such as minting tokens.
func (b *builder) readOnly(kind yamldoc.Entry) acl.Capabilities {
	if slices.ContainsFunc(kind.Value.List(), func(item yamldoc.Node) bool { return item.Text() != "read" }) {
		b.narrower(kind.Key, "of %s only read is imported: bind the admin role, or give rights under admin/, to change access here", kind.Name)
	}
	if has(kind.Value, "read") || has(kind.Value, "*") {
		return reading
	}
	return 0
}

func has(list yamldoc.Node, word string) bool {
	return slices.ContainsFunc(list.List(), func(item yamldoc.Node) bool { return item.Text() == word })
}

func actions(list yamldoc.Node, known map[string]acl.Capabilities) acl.Capabilities {
	if !list.IsList() && !list.Absent() {
		list.Problem("expected a list of actions, each after a dash")
		return 0
	}
	var set acl.Capabilities
	for _, item := range list.List() {
		meant, ok := known[item.Text()]
		if !ok && item.Text() != "" {
			item.Problem("Artipie does not know the action %.40q here: use %s", item.Text(), strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		}
		set |= meant
	}
	return set
}
