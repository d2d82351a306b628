package artifactapitest

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
)

type definition struct {
	Name           string   `json:"name"`
	PackageType    string   `json:"package_type"`
	RepoType       string   `json:"repo_type,omitempty"`
	Description    string   `json:"description,omitempty"`
	BaseURL        string   `json:"base_url,omitempty"`
	Mirrors        []string `json:"mirrorlist,omitempty"`
	ReleasesRemote string   `json:"releases_remote,omitempty"`
	GitHubApp      string   `json:"github_app,omitempty"`
	Members        []string `json:"members,omitempty"`
}

// AddLocal defines a repository that takes uploads.
func (d *Double) AddLocal(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.definitions["remotes"][name] = definition{Name: name, PackageType: "generic", RepoType: "local"}
}

func (d *Double) listDefinitions(w http.ResponseWriter, c call) {
	byName := func(a, b definition) int { return strings.Compare(a.Name, b.Name) }
	writeJSON(w, http.StatusOK, slices.SortedFunc(maps.Values(d.definitions[c.args[0]]), byName))
}

func decode[T any](w http.ResponseWriter, c call) (value T, ok bool) {
	if err := json.NewDecoder(bytes.NewReader(c.body)).Decode(&value); err != nil {
		http.Error(w, "invalid json", http.StatusBadRequest)
		return value, false
	}
	return value, true
}

func (d *Double) createDefinition(w http.ResponseWriter, c call) {
	def, ok := decode[definition](w, c)
	if !ok {
		return
	}
	if _, taken := d.definitions[c.args[0]][def.Name]; taken {
		http.Error(w, "duplicate key", http.StatusInternalServerError)
		return
	}
	d.definitions[c.args[0]][def.Name] = def
	writeJSON(w, http.StatusCreated, def)
}

func (d *Double) showDefinition(w http.ResponseWriter, c call) {
	def, found := d.definitions[c.args[0]][c.args[1]]
	if !found {
		http.NotFound(w, c.Request)
		return
	}
	writeJSON(w, http.StatusOK, def)
}

func (d *Double) updateDefinition(w http.ResponseWriter, c call) {
	def, ok := decode[definition](w, c)
	if !ok {
		return
	}
	def.Name = c.args[1]
	if _, found := d.definitions[c.args[0]][def.Name]; found {
		d.definitions[c.args[0]][def.Name] = def
	}
	writeJSON(w, http.StatusOK, def)
}

func (d *Double) deleteDefinition(w http.ResponseWriter, c call) {
	delete(d.definitions[c.args[0]], c.args[1])
	if c.args[0] == "remotes" {
		d.removeAll(c.args[1] + "/")
	}
	w.WriteHeader(http.StatusNoContent)
}
