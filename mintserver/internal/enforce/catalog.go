package enforce

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

const (
	maxCatalogPage = 1000
	// maxCatalogFetches bounds the search for a page's worth of images that the caller may see.
	maxCatalogFetches = 10000
)

// errNothingPublic stands in for an empty catalog, at which a tool would stop without logging in.
var errNothingPublic = forbidden("anonymous may see no image of the catalog: log in")

var allImages = acl.MustPattern("remote/*")

type catalog struct {
	Repositories []string `json:"repositories"`
}

// serveCatalog reads on through the upstream's pages until its own is full. Clients stop at a short
// page, and the upstream's links would name images that the caller may not see.
func (t *trial) serveCatalog(w http.ResponseWriter) *refusal {
	stranger := !t.caller.Authenticated()
	if stranger && !slices.ContainsFunc(t.caller.Grants(), mayShowImages) {
		return errNothingPublic
	}
	size, refused := pageSize(t.request.URL.Query().Get("n"))
	if refused != nil {
		return refused
	}
	visible, query, last := []string{}, "", t.request.URL.Query().Get("last")
	if last != "" {
		query = "last=" + url.QueryEscape(last)
	}
	for range maxCatalogFetches {
		answer, refused := t.fetchList(w, query)
		if answer == nil {
			return refused
		}
		var page catalog
		if json.Unmarshal(answer.body.Bytes(), &page) != nil {
			return errUnfilterable
		}
		if t.mayList(last) {
			// An upstream that does not page starts again from the top, and our links would go round for ever.
			page.Repositories = page.Repositories[slices.Index(page.Repositories, last)+1:]
		}
		for _, name := range page.Repositories {
			if len(visible) <= size && t.mayList(name) {
				visible = append(visible, name)
			}
		}
		next := nextQuery(answer.header)
		if len(visible) <= size && next != "" && next != query {
			query = next
			continue
		}
		if stranger && len(visible) == 0 && last == "" {
			return errNothingPublic
		}
		relayCatalog(w, answer, visible, size)
		return nil
	}
	return errUnfilterable
}

func mayShowImages(g acl.Grant) bool {
	return g.Effect == acl.Allow && g.Capability == acl.Read && g.Pattern.Overlaps(allImages)
}

func pageSize(text string) (int, *refusal) {
	if text == "" {
		return maxCatalogPage, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, &refusal{http.StatusBadRequest, "n is a number of entries, 0 or more"}
	}
	return min(n, maxCatalogPage), nil
}

// nextQuery is the query of the upstream's next page. The rest of its link is not followed.
func nextQuery(header http.Header) string {
	for link := range strings.SplitSeq(strings.Join(header["Link"], ","), "<") {
		target, parameters, _ := strings.Cut(link, ">")
		if _, query, ok := strings.Cut(target, "?"); ok && strings.Contains(strings.ToLower(parameters), "next") {
			return query
		}
	}
	return ""
}

// relayCatalog links to a next page only if visible, by being longer than size, shows that there is one.
func relayCatalog(w http.ResponseWriter, answer *captured, visible []string, size int) {
	answer.header.Del("Link")
	if len(visible) > size && size > 0 {
		next := url.Values{"last": {visible[size-1]}, "n": {strconv.Itoa(size)}}
		answer.header.Set("Link", "</v2/_catalog?"+next.Encode()+`>; rel="next"`)
	}
	body, _ := json.Marshal(catalog{visible[:min(size, len(visible))]})
	answer.relay(w, append(body, '\n'))
}
