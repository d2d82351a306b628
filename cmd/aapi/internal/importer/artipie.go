package importer

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// ArtipieOptions holds what Artipie's files do not say.
type ArtipieOptions struct {
	// ServiceAccounts names the users that become accounts.
	ServiceAccounts []string
	// DockerRepositories names every Docker repository. It is nil if they are not known.
	DockerRepositories []string
}

type artipie struct {
	*builder
	repositories
	roles map[string]artipieRole
}

type artipieRole struct {
	principal acl.Principal
	file      artipieFile
}

// Artipie imports the users and roles folders of files. root is their parent's name in messages.
// settings add nothing to the policy, and are searched for what it lacks.
func Artipie(files fs.FS, root string, options ArtipieOptions, settings ...SettingsFile) (Result, error) {
	b, err := newBuilder(options.ServiceAccounts)
	if err != nil {
		return Result{}, err
	}
	users, err := b.readFolder(files, root, "users")
	if err != nil {
		return Result{}, err
	}
	roles, err := b.readFolder(files, root, "roles")
	if err != nil {
		return Result{}, err
	}
	if len(users)+len(roles) == 0 {
		return Result{}, fmt.Errorf("%s has no YAML files in users/ or roles/: name Artipie's security folder", root)
	}
	a := artipie{builder: b, roles: map[string]artipieRole{}}
	if a.repositories, err = findRepositories(slices.Concat(users, roles), options.DockerRepositories); err != nil {
		return Result{}, err
	}
	for _, f := range roles {
		role := b.newRole("artipie-"+f.name, "From Artipie: "+f.name)
		b.disableIf(f.disabled, role)
		a.roles[f.name] = artipieRole{role, f}
		a.grant(role, f.permissions)
	}
	for _, f := range users {
		a.user(f)
	}
	a.defaults(roles, users)
	a.reviewUsers(users)
	beside, err := b.besideFolders(files, root)
	if err != nil {
		return Result{}, err
	}
	a.reviewSettings(slices.Concat(beside, settings))
	return b.finish()
}

func (b *builder) disableIf(disabled bool, who acl.Principal) {
	if record, listed := b.state.Records[who]; listed && disabled {
		record.Disabled = &disabled
		b.state.Records[who] = record
	}
}

func (a artipie) user(f artipieFile) {
	who, ok := acl.Anonymous, true
	if f.name != string(acl.Anonymous) {
		who, ok = a.person(f.name, f.at)
	}
	if a.disableIf(f.disabled, who); !ok || f.disabled {
		return
	}
	if who == acl.Anonymous && len(f.permissions.basic)+len(f.permissions.docker)+len(f.roles) > 0 {
		a.remark("what anonymous may do now applies to logged-in callers too; in Artipie they had to leave their credentials off to use it")
	}
	a.grant(who, f.permissions)
	held := []permissions{f.permissions}
	for _, role := range a.rolesOf(f) {
		a.bind(who, role.principal)
		if !role.file.disabled {
			held = append(held, role.file.permissions)
		}
	}
	// One file may have the wildcard for Docker repositories, and another that for the rest.
	together := everywhere(held...)
	for _, p := range held {
		together &^= everywhere(p)
	}
	if !a.complete {
		a.state.Give(who, allRepositories, together, acl.Allow)
	}
}

func (a artipie) rolesOf(f artipieFile) []artipieRole {
	var roles []artipieRole
	for _, item := range f.roles {
		if role, ok := a.roles[item.Text()]; ok {
			roles = append(roles, role)
		} else {
			a.remark("%s: there is no role %.70q, so it gives nothing, as in Artipie", item.Place(), item.Text())
		}
	}
	// Those with a password in their file have the login type artipie.
	if role, ok := a.roles["default/artipie"]; ok && f.hasPassword && f.name != string(acl.Anonymous) {
		roles = append(roles, role)
	}
	return roles
}

// defaults binds the roles that apply to everyone with a type of login.
func (a artipie) defaults(roles, users []artipieFile) {
	disabled := slices.IndexFunc(users, func(f artipieFile) bool { return f.disabled })
	for _, f := range roles {
		role := a.roles[f.name].principal
		switch login, isDefault := strings.CutPrefix(f.name, "default/"); {
		case !isDefault || login == "artipie" || f.disabled:
		case login != "keycloak":
			a.narrower(f.at, "no kind of login here is Artipie's %.40q, so %s is bound to nobody by default", login, role)
		case disabled >= 0:
			a.narrower(f.at, "%s is bound to nobody by default: bound to %s, it would reach disabled users such as %q",
				role, acl.AuthenticatedOIDC, users[disabled].name)
		default:
			a.bind(acl.AuthenticatedOIDC, role)
			a.remark("%s applies to every OIDC login: point the server at the Keycloak realm that Artipie used", role)
		}
	}
}
