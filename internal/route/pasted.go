package route

import (
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Pasted is a URL that someone has copied, less all that may be a credential: the user and password,
// the fragment, and the parts of the query that no row asks about.
type Pasted struct{ origin, path, query string }

var (
	// urlStart is what no resource begins with: a scheme, a host, a slash, or the top of an API.
	urlStart       = regexp.MustCompile(`^([A-Za-z][\w+.-]*://|[^/]*[.:]|localhost/|/|api/|v2/)`)
	resourceStart  = regexp.MustCompile(`^[./]*(remote|virtual|other|admin|\*)(/|$)`)
	hostSyntax     = regexp.MustCompile(`^([^:]*|\[[^]]*\])(:\d*)?$`)
	imageReference = regexp.MustCompile(`^(/[a-z0-9._/-]+)(?::([\w.-]+))?(?:@(\w+:[0-9a-f]+))?$`)

	errBadHost = errors.New("this URL has no valid host: paste it without a user name and password")
)

// IsURL reports whether text that stands in a resource's place is a URL, or the path of one.
func IsURL(text string) bool {
	text = strings.TrimSpace(text)
	return urlStart.MatchString(text) && !resourceStart.MatchString(text)
}

// Paste reads text of which [IsURL] holds. It cuts by hand, since parsing would change the spelling
// that is being asked about. Its error quotes nothing.
func (t *Table) Paste(text string) (Pasted, error) {
	text, _, _ = strings.Cut(strings.TrimSpace(text), "#")
	text, query, _ := strings.Cut(text, "?")
	var p Pasted
	if scheme, rest, found := strings.Cut(text, "://"); found && !strings.Contains(scheme, "/") {
		p.origin, text = scheme+"://", rest
	} else if strings.HasPrefix(text, "api/") || strings.HasPrefix(text, "v2/") {
		text = "/" + text
	}
	host, path, _ := strings.Cut(text, "/")
	if host = host[strings.LastIndexByte(host, '@')+1:]; !hostSyntax.MatchString(host) {
		return Pasted{}, errBadHost
	}
	p.origin, p.path = p.origin+host, "/"+strings.ReplaceAll(path, " ", "%20")
	p.query = strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool { return !t.asksAbout(pair) }), "&")
	return p, nil
}

func (t *Table) asksAbout(pair string) bool {
	key, _, _ := strings.Cut(pair, "=")
	key, _ = url.QueryUnescape(key) // no row asks about the empty key
	return slices.ContainsFunc(t.ordered, func(r *rule) bool {
		return slices.ContainsFunc(r.query, func(p parameter) bool { return repeats(key, p.key) })
	})
}

func (p Pasted) String() string { return strings.TrimSuffix(p.origin+p.path+"?"+p.query, "?") }

var methodsFor = map[acl.Capability][]string{
	acl.Create: {http.MethodPut, http.MethodPost},
	acl.Write:  {http.MethodPut, http.MethodPost},
	acl.Delete: {http.MethodDelete},
}

// Resolve maps the request that would use a capability on what p names. Where changes go to another
// URL, it is the request that reads p. The name of a container image stands for its manifest.
func (t *Table) Resolve(p Pasted, c acl.Capability) (Request, error) {
	for _, method := range methodsFor[c] {
		req, err := t.Map(method, p.path, p.query)
		access := req.Need.Access
		if err == nil && !req.unclaimed() && (access == Access(c) || c != acl.Delete && (access == Either || access == ByExistence)) {
			return req, nil
		}
	}
	req, err := t.Map(http.MethodGet, p.path, p.query)
	image := imageReference.FindStringSubmatch(p.path)
	if image == nil || p.origin == "" || strings.HasPrefix(strings.ToLower(p.origin), "http") && strings.Contains(p.origin, "://") {
		return req, err
	}
	switch manifests := "/v2" + image[1] + "/manifests/"; {
	case image[3] != "":
		return t.Resolve(Pasted{path: manifests + image[3]}, c)
	case image[2] != "":
		return t.Resolve(Pasted{path: manifests + image[2]}, c)
	}
	return req, err
}

// unclaimed reports whether r fell to a row for all else.
func (r *Request) unclaimed() bool { return strings.HasPrefix(r.Need.Resource+"/", "other/") }
