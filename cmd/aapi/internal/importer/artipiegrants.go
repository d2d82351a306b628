package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

var allRepositories = acl.MustPattern("remote/*")

// repositories is what is known of the types of Artipie's repositories. A * in a Docker permission
// means the Docker repositories and in a basic one the others, but a pattern here knows no types.
type repositories struct {
	docker, others []string
	complete       bool // there is no Docker repository but those listed
	assumed        bool // and only because no file speaks of Docker
}

func findRepositories(files []artipieFile, docker []string) (repositories, error) {
	r := repositories{docker: slices.Clone(docker), complete: docker != nil, assumed: docker == nil}
	for _, name := range docker {
		if !sayable(name) {
			return r, fmt.Errorf("%.70q cannot be the name of a Docker repository", name)
		}
	}
	for _, f := range files {
		for _, p := range f.permissions.docker {
			if r.assumed = false; docker == nil && sayable(p.repository) {
				r.docker = append(r.docker, p.repository)
			}
		}
		for _, p := range f.permissions.basic {
			if sayable(p.repository) {
				r.others = append(r.others, p.repository)
			}
		}
	}
	r.complete = r.complete || r.assumed
	r.docker = slices.Compact(slices.Sorted(slices.Values(r.docker)))
	r.others = slices.Compact(slices.Sorted(slices.Values(r.others)))
	if !r.complete { // a name under both types could be either
		both := slices.Clone(r.docker)
		r.docker = slices.DeleteFunc(r.docker, func(name string) bool { return slices.Contains(r.others, name) })
		r.others = slices.DeleteFunc(r.others, func(name string) bool { return slices.Contains(both, name) })
	}
	return r, nil
}

// sayable reports whether a pattern can hold name as literal text.
func sayable(name string) bool {
	const longest = 400
	_, err := subtree{name}.pattern()
	return err == nil && !strings.ContainsAny(name, "*{}") && len(name) <= longest
}

// everywhere returns the capabilities that the permissions together give in repositories of both types.
func everywhere(held ...permissions) acl.Capabilities {
	var basic, docker acl.Capabilities
	for _, p := range held {
		for _, each := range p.basic {
			if each.repository == "*" {
				basic |= each.capabilities
			}
		}
		for _, each := range p.docker {
			if each.repository == "*" && each.image == "*" {
				docker |= each.capabilities
			}
		}
	}
	return basic & docker
}

// grant gives a file's permissions to a user or role.
func (a artipie) grant(who acl.Principal, p permissions) {
	if a.reviewNames(p); p.everything {
		a.state.Give(who, acl.MustPattern("*"), acl.All, acl.Allow)
		a.state.Give(who, acl.MustPattern("admin/*"), acl.All, acl.Allow)
		return
	}
	for pattern, capabilities := range p.api {
		a.state.Give(who, acl.MustPattern(pattern), capabilities, acl.Allow)
	}
	both := everywhere(p)
	a.state.Give(who, allRepositories, both, acl.Allow)
	// whole is what each Docker repository is given in full, which no exception may cut into.
	whole := map[string]acl.Capabilities{}
	for _, each := range p.docker {
		for _, name := range a.dockerRepositories(each, both) {
			if each.image == "*" {
				whole[name] |= each.capabilities &^ both
				a.give(who, rule{subtree{name}, each.capabilities &^ both, acl.Allow})
			}
		}
	}
	for _, each := range p.docker {
		for _, name := range a.dockerRepositories(each, both) {
			a.grantImage(who, name, each, each.capabilities&^both&^whole[name])
		}
	}
	for _, each := range p.basic {
		if each.capabilities &^= both; each.capabilities != 0 {
			a.grantBasic(who, each, whole)
		}
	}
}

func (a artipie) give(who acl.Principal, r rule) {
	pattern, err := r.area.pattern()
	if err != nil {
		a.problems.Add(string(who), 0, err.Error())
	}
	a.state.Give(who, pattern, r.capabilities, r.effect)
}

func (a artipie) dockerRepositories(p permission, both acl.Capabilities) []string {
	switch {
	case p.capabilities&^both == 0:
	case p.repository == "*":
		if !a.complete {
			a.untyped(p, p.capabilities&^both, "Docker repositories", a.docker)
		}
		return a.docker
	case !sayable(p.repository):
		a.unsayable(p, p.repository)
	case a.complete && !slices.Contains(a.docker, p.repository):
		a.remark("%s: %q is not among the Docker repositories, so this gives nothing, as in Artipie", p.at.Place(), p.repository)
	default:
		return []string{p.repository}
	}
	return nil
}

func (a artipie) grantImage(who acl.Principal, repository string, p permission, capabilities acl.Capabilities) {
	switch {
	case p.image == "*" || capabilities == 0:
	case !sayable(p.image):
		a.unsayable(p, p.image)
	default:
		for _, r := range (images{segments: []string{repository, p.image}}).rules() {
			a.give(who, rule{r.area, r.capabilities & capabilities, r.effect})
		}
	}
}

func (a artipie) grantBasic(who acl.Principal, p permission, whole map[string]acl.Capabilities) {
	switch {
	case p.repository == "*" && a.complete:
		if a.assumed {
			a.remark("no file has Docker permissions, so * is taken to mean every repository; name any Docker repositories with --docker-repos")
		}
		a.give(who, rule{nil, p.capabilities, acl.Allow})
		for _, name := range a.docker {
			a.give(who, rule{subtree{name}, p.capabilities &^ whole[name], acl.Except})
		}
	case p.repository == "*":
		a.untyped(p, p.capabilities, "repositories other than Docker's", a.others)
		for _, name := range a.others {
			a.give(who, rule{subtree{name}, p.capabilities, acl.Allow})
		}
	case !sayable(p.repository):
		a.unsayable(p, p.repository)
	case a.complete && slices.Contains(a.docker, p.repository):
		a.remark("%s: %q is a Docker repository, so this gives nothing, as in Artipie", p.at.Place(), p.repository)
	default:
		a.give(who, rule{subtree{p.repository}, p.capabilities, acl.Allow})
	}
}

func (a artipie) untyped(p permission, capabilities acl.Capabilities, kind string, known []string) {
	a.narrower(p.at, "* means all %s, and the files do not say which those are, so %s is given on those that they name (%s); "+
		"list the Docker repositories with --docker-repos to import it exactly", kind, capabilities, cmp.Or(strings.Join(known, ", "), "none"))
}

func (a artipie) unsayable(p permission, name string) {
	a.narrower(p.at, "%.70q is left out: Artipie takes it literally, and a pattern cannot", name)
}
