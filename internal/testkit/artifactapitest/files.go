package artifactapitest

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

type file struct {
	content     []byte
	contentType string
}

const binaryType = "application/octet-stream"

// Put stores a file, and defines its repository as a local one if it is new.
func (d *Double) Put(repository, path, content string) {
	d.mu.Lock()
	_, defined := d.definitions["remotes"][repository]
	d.files[repository+"/"+path] = file{[]byte(content), binaryType}
	d.mu.Unlock()
	if !defined {
		d.AddLocal(repository)
	}
}

// File returns what is stored at a path.
func (d *Double) File(repository, path string) (content string, found bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f, found := d.files[repository+"/"+path]
	return string(f.content), found
}

func (c call) key() string { return c.args[0] + "/" + c.args[1] }

func (d *Double) download(w http.ResponseWriter, c call) {
	f, found := d.files[c.key()]
	if !found {
		d.makeUp(w, c)
		return
	}
	w.Header().Set("Content-Type", f.contentType)
	if strings.HasPrefix(c.URL.Path, "/v2/") {
		w.Header().Set("Docker-Content-Digest", digestOf(f.content))
	}
	http.ServeContent(w, c.Request, "", time.Time{}, bytes.NewReader(f.content))
}

// makeUp answers for what is not stored: a Go version's .info, and a package that another remote serves.
func (d *Double) makeUp(w http.ResponseWriter, c call) {
	repository := d.definitions["remotes"][c.args[0]]
	stem, isInfo := strings.CutSuffix(c.key(), ".info")
	_, hasMod := d.files[stem+".mod"]
	_, released := d.files[repository.ReleasesRemote+"/"+c.args[1]]
	switch {
	case repository.PackageType == "goproxy" && isInfo && hasMod:
		writeJSON(w, http.StatusOK, map[string]string{"Version": stem[strings.LastIndexByte(stem, '/')+1:]})
	case released:
		d.redirectTo(w, c, repository.ReleasesRemote, c.args[1])
	default:
		http.NotFound(w, c.Request)
	}
}

func (d *Double) redirectTo(w http.ResponseWriter, c call, repository, path string) {
	kind := cmp.Or(d.definitions["remotes"][repository].RepoType, "remote")
	http.Redirect(w, c.Request, baseURL(c.Request)+"/api/v1/"+kind+"/"+repository+"/"+path, http.StatusFound)
}

// redirectToMember also takes a path that begins with the member's name, as npm and apt are given.
func (d *Double) redirectToMember(w http.ResponseWriter, c call) {
	for _, member := range d.definitions["virtuals"][c.args[0]].Members {
		for _, path := range []string{c.args[1], strings.TrimPrefix(c.args[1], member+"/")} {
			if _, found := d.files[member+"/"+path]; found {
				d.redirectTo(w, c, member, path)
				return
			}
		}
	}
	http.NotFound(w, c.Request)
}

func (d *Double) store(w http.ResponseWriter, c call, path string) {
	if _, found := d.definitions["remotes"][c.args[0]]; !found {
		http.NotFound(w, c.Request)
		return
	}
	d.files[c.args[0]+"/"+path] = file{c.body, cmp.Or(c.Header.Get("Content-Type"), binaryType)}
	writeJSON(w, http.StatusCreated, map[string]string{"path": path})
}

// upload replaces what is there, so that a test can see enforcement prevent it. ArtifactAPI never
// does, and the table counts on that for Go modules.
func (d *Double) upload(w http.ResponseWriter, c call) {
	path := c.args[1]
	switch d.definitions["remotes"][c.args[0]].PackageType {
	case "pypi":
		name := path[strings.LastIndexByte(path, '/')+1:]
		project, _, _ := strings.Cut(name, "-")
		path = project + "/" + name
	case "goproxy":
		d.publish(w, c)
		return
	}
	d.store(w, c, path)
}

func (d *Double) publish(w http.ResponseWriter, c call) {
	if _, found := d.files[c.key()]; found {
		http.Error(w, "already published", http.StatusConflict)
		return
	}
	d.store(w, c, c.args[1])
}

// changeNamedInBody stands for pushing and yanking a gem. The body's first line is the path.
func (d *Double) changeNamedInBody(w http.ResponseWriter, c call) {
	path, _, _ := strings.Cut(string(c.body), "\n")
	if c.Method == http.MethodPost {
		d.store(w, c, path)
		return
	}
	delete(d.files, c.args[0]+"/"+path)
}

func (d *Double) remove(w http.ResponseWriter, c call) {
	if prefix, star := strings.CutSuffix(c.key(), "*"); star {
		d.removeAll(prefix)
	}
	delete(d.files, c.key())
	w.WriteHeader(http.StatusNoContent)
}

func (d *Double) removeAll(prefix string) {
	maps.DeleteFunc(d.files, func(key string, _ file) bool { return strings.HasPrefix(key, prefix) })
}

// below lists the rest of every key that begins with prefix, in order.
func (d *Double) below(prefix string) []string {
	var found []string
	for key := range d.files {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			found = append(found, rest)
		}
	}
	slices.Sort(found)
	return found
}

func (d *Double) listObjects(w http.ResponseWriter, c call) {
	var objects []map[string]string
	for _, path := range d.below(c.args[0] + "/") {
		objects = append(objects, map[string]string{"path": path})
	}
	writeJSON(w, http.StatusOK, objects)
}

func (d *Double) probe(w http.ResponseWriter, c call) {
	target, ok := decode[struct{ Remote, Path string }](w, c)
	if !ok {
		return
	}
	f, found := d.files[target.Remote+"/"+target.Path]
	status := http.StatusNotFound
	if found {
		status = http.StatusOK
	}
	writeJSON(w, http.StatusOK, map[string]int{"status": status, "size_bytes": len(f.content)})
}
