package enforce

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"strconv"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
)

// maxListSize bounds one answer of the upstream that is held in memory to be filtered.
const maxListSize = 32 << 20

var errUnfilterable = &refusal{http.StatusBadGateway, "the upstream's list is too long or not in the form expected, so it cannot be filtered"}

func (t *trial) filters() bool {
	return (t.route.Kind == route.List || t.route.Kind == route.Catalog) && t.undecided == nil
}

// serveFiltered answers a list with the entries that the caller may read. It needs no grant, so none
// is recorded as missing: a suggested policy would open every repository to whoever once listed them.
func (t *trial) serveFiltered(w http.ResponseWriter) {
	if t.owesLogin() {
		t.refuse(w, errLogIn)
		return
	}
	if refused := t.checkList(); t.takesEffect(refused) {
		t.refuse(w, refused)
		return
	}
	switch whole := t.decide(&t.route.Need, acl.Read); {
	case whole.OnlyAnonymous:
		t.recordBare(audit.OnlyAnonymous)
	case whole.Allowed:
		t.conclude(&t.route.Need, whole)
	case t.Enforcing:
		t.servePart(w)
		return
	default:
		t.recordBare(audit.Allowed)
	}
	t.pass(w, true)
}

func (t *trial) servePart(w http.ResponseWriter) {
	t.private = true
	edited := &editedWriter{ResponseWriter: w, edits: t.edits()}
	serve := t.serveDefinitions
	if t.route.Kind == route.Catalog {
		serve = t.serveCatalog
	}
	refused := serve(edited)
	if refused == errNothingPublic {
		t.recordBare(audit.Denied)
	} else {
		t.recordBare(audit.Allowed)
	}
	if refused != nil {
		t.refuse(w, refused)
	}
}

func (t *transit) mayList(name string) bool {
	return name != "" && t.caller.Decide(t.route.Listed(name), acl.Read).Allowed
}

// fetchList returns the upstream's list, or nil after relaying its error.
func (t *transit) fetchList(w http.ResponseWriter, rawQuery string) (*captured, *refusal) {
	ctx := withPrincipal(t.request.Context(), t.caller.Principal)
	list := t.capture(t.subrequest(ctx, http.MethodGet, t.route.Path, rawQuery), maxListSize)
	switch {
	case !list.overflow && list.status >= http.StatusBadRequest:
		list.relay(w, list.body.Bytes())
		return nil, nil
	case list.overflow || list.status != http.StatusOK:
		return nil, errUnfilterable
	}
	// These describe the whole list.
	for _, name := range []string{"Etag", "Last-Modified", "Expires", "Content-Digest", "Digest", "X-Total-Count"} {
		list.header.Del(name)
	}
	list.header.Set("Cache-Control", "no-store")
	return list, nil
}

func (c *captured) relay(w http.ResponseWriter, body []byte) {
	maps.Copy(w.Header(), c.header)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(c.status)
	_, _ = w.Write(body)
}

func (t *trial) serveDefinitions(w http.ResponseWriter) *refusal {
	list, refused := t.fetchList(w, t.request.URL.RawQuery)
	if list == nil {
		return refused
	}
	var entries []json.RawMessage
	if json.Unmarshal(list.body.Bytes(), &entries) != nil {
		return errUnfilterable
	}
	var kept [][]byte
	for _, entry := range entries {
		var definition struct {
			Name string `json:"name"`
		}
		if json.Unmarshal(entry, &definition) == nil && t.mayList(definition.Name) {
			kept = append(kept, entry)
		}
	}
	list.relay(w, []byte("["+string(bytes.Join(kept, []byte(",")))+"]\n"))
	return nil
}
