package artifactapitest

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// catalogPage is small, so that a few images make several pages.
const catalogPage = 4

func digestOf(content []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(content)) }

func (d *Double) uploadBlob(w http.ResponseWriter, c call) {
	id, digest := c.args[2], c.URL.Query().Get("digest")
	staged, known := d.uploads[id]
	switch {
	case c.Method == http.MethodPost && d.mount(w, c):
	case c.Method != http.MethodPost && !known:
		http.NotFound(w, c.Request)
	case c.Method == http.MethodDelete:
		delete(d.uploads, id)
		w.WriteHeader(http.StatusNoContent)
	case digest != "":
		delete(d.uploads, id)
		d.storeBlob(w, c, digest, append(staged, c.body...))
	default:
		if !known {
			id = rand.Text()
		}
		d.uploads[id] = append(staged, c.body...)
		w.Header().Set("Location", "/v2/"+c.key()+"/blobs/uploads/"+id)
		w.Header().Set("Range", fmt.Sprintf("0-%d", max(len(d.uploads[id])-1, 0)))
		w.WriteHeader(http.StatusAccepted)
	}
}

// mount is as generous as any registry: like distribution it also reads a form, and like zot it
// ignores from and takes the blob from wherever it is.
func (d *Double) mount(w http.ResponseWriter, c call) bool {
	digest := c.URL.Query().Get("mount")
	if form, _ := url.ParseQuery(string(c.body)); digest == "" && strings.Contains(c.Header.Get("Content-Type"), "form") {
		digest = form.Get("mount")
	}
	for key, f := range d.files {
		if digest != "" && strings.HasSuffix(key, "/blobs/"+digest) {
			d.storeBlob(w, c, digest, f.content)
			return true
		}
	}
	return false
}

func (d *Double) storeBlob(w http.ResponseWriter, c call, digest string, content []byte) {
	if digest != digestOf(content) {
		http.Error(w, "wrong digest", http.StatusBadRequest)
		return
	}
	d.files[c.key()+"/blobs/"+digest] = file{content, binaryType}
	w.Header().Set("Location", "/v2/"+c.key()+"/blobs/"+digest)
	w.Header().Set("Docker-Content-Digest", digest)
	w.WriteHeader(http.StatusCreated)
}

func (d *Double) putManifest(w http.ResponseWriter, c call) {
	digest := digestOf(c.body)
	for _, ref := range append(c.URL.Query()["tag"], c.args[2], digest) {
		d.files[c.key()+"/manifests/"+ref] = file{c.body, c.Header.Get("Content-Type")}
	}
	w.Header().Set("Location", "/v2/"+c.key()+"/manifests/"+digest)
	w.Header().Set("Docker-Content-Digest", digest)
	w.WriteHeader(http.StatusCreated)
}

func (d *Double) removeFromRegistry(w http.ResponseWriter, c call) {
	delete(d.files, c.key())
	w.WriteHeader(http.StatusAccepted)
}

func (d *Double) listTags(w http.ResponseWriter, c call) {
	writeJSON(w, http.StatusOK, struct {
		Name string   `json:"name"`
		Tags []string `json:"tags"`
	}{c.args[0], slices.DeleteFunc(d.below(c.args[0]+"/manifests/"), func(ref string) bool { return strings.Contains(ref, ":") })})
}

// catalog pages as distribution does. ArtifactAPI has none.
func (d *Double) catalog(w http.ResponseWriter, c call) {
	images := []string{}
	for key := range d.files {
		if end := strings.LastIndex(key, "/manifests/"); end >= 0 && key[:end] > c.URL.Query().Get("last") {
			images = append(images, key[:end])
		}
	}
	slices.Sort(images)
	images = slices.Compact(images)
	n, err := strconv.Atoi(c.URL.Query().Get("n"))
	if err != nil || n <= 0 {
		n = catalogPage
	}
	if len(images) > n {
		images = images[:n]
		w.Header().Set("Link", fmt.Sprintf(`</v2/_catalog?last=%s&n=%d>; rel="next"`, url.QueryEscape(images[n-1]), n))
	}
	writeJSON(w, http.StatusOK, map[string][]string{"repositories": images})
}
