package enforce

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
)

// maxNamedBorrowers keeps a refusal to one readable line.
const maxNamedBorrowers = 5

// definition is what a remote or a virtual says about the remotes whose content it serves.
type definition struct {
	Name           string   `json:"name"`
	Members        []string `json:"members"`
	ReleasesRemote string   `json:"releases_remote"`
}

// judgeReuse refuses a new remote whose name an older definition still points at. That definition
// was judged against the name's last holder, and would now serve the content of the next. A creator
// who may write it could point it at the new remote anyway.
func (t *trial) judgeReuse() *refusal {
	name, isRemote := strings.CutPrefix(t.route.Repository, "remote/")
	if !t.Enforcing || t.route.Kind != route.Creation || !isRemote || t.writesEveryDefinition() {
		return nil
	}
	var borrowers []string
	for _, kind := range []string{"remotes", "virtuals"} {
		definitions, ok := t.definitions(kind)
		if !ok {
			return unavailable("the upstream's list of " + kind + " cannot be read, to see whether one still points at this name")
		}
		for _, d := range definitions {
			if kind == "remotes" && d.Name == name {
				return nil // the name is not passing on, and the upstream will say that it is taken
			}
			resource := "admin/" + kind + "/" + d.Name
			if (d.ReleasesRemote == name || slices.Contains(d.Members, name)) && !t.caller.Decide(resource, acl.Write).Allowed {
				borrowers = append(borrowers, resource)
			}
		}
	}
	if len(borrowers) == 0 {
		return nil
	}
	return t.stillNamed(name, borrowers)
}

func (t *transit) writesEveryDefinition() bool {
	return t.caller.Covers(acl.Subtree("admin/remotes"), acl.Write).Allowed && t.caller.Covers(acl.Subtree("admin/virtuals"), acl.Write).Allowed
}

func (t *transit) definitions(kind string) (definitions []definition, ok bool) {
	ctx, stop := t.probeContext(probeTimeout)
	defer stop()
	list := t.capture(t.subrequest(ctx, http.MethodGet, "/api/v2/"+kind, ""), maxListSize)
	ok = !list.overflow && list.status == http.StatusOK && json.Unmarshal(list.body.Bytes(), &definitions) == nil
	return definitions, ok
}

// stillNamed names only the definitions that the caller may read.
func (t *transit) stillNamed(name string, borrowers []string) *refusal {
	shown := slices.DeleteFunc(borrowers, func(resource string) bool { return !t.caller.Decide(resource, acl.Read).Allowed })
	refused := &refusal{http.StatusConflict, fmt.Sprintf("a definition that %s may not change still points at a remote called %s, "+
		"and would serve the new one's content: pick another name, or have this one taken out of that definition", t.caller.Principal, name)}
	if len(shown) == 0 {
		return refused
	}
	return refused.because("see " + strings.Join(shown[:min(len(shown), maxNamedBorrowers)], ", "))
}
