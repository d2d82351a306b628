package route

import (
	"cmp"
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
	urlStart      = regexp.MustCompile(`^([A-Za-z][\w+.-]*://|[^/]*[.:]|localhost/|/|api/|v2/)`)
	resourceStart = regexp.MustCompile(`^[./]*(remote|virtual|other|admin|\*)(/|$)`)
	schemeSyntax  = regexp.MustCompile(`^[A-Za-z][\w+.-]*://`)
	hostSyntax    = regexp.MustCompile(`^([\pL\d._-]*|\[[\w:.%]*\])(:\d+)?$`)
	bareHost      = regexp.MustCompile(`^//[^/?#]*[.:@]`) // as npm's settings have it
	// laterHost finds the real host behind a password whose / ? or # was not escaped.
	laterHost      = regexp.MustCompile(`[^/]@[\w-]+(\.[\w-]+)*\.[A-Za-z]+(:\d+)?(/|$)`)
	space          = regexp.MustCompile(`[\s\v\x{85}\pZ]`)
	notAnImage     = regexp.MustCompile(`^/(api|ui|v2)/|^/[^/]*$|/$`)
	imageReference = regexp.MustCompile(`^(/[a-z0-9._/-]+)(?::([\w.-]+))?(?:@(\w+:[0-9a-f]+))?$`)

	errBadHost = errors.New("this URL has no valid host: paste it without a user name and password")
)

// IsURL reports whether text that stands in a resource's place is a URL, or the path of one.
func IsURL(text string) bool {
	text = unwrap(text)
	return urlStart.MatchString(text) && !resourceStart.MatchString(text)
}

// unwrap takes off the quotes or brackets that a log or a message puts round a URL.
func unwrap(text string) string {
	text = strings.TrimSpace(text)
	if len(text) > 1 && slices.Contains([]string{`""`, "''", "``", "<>"}, text[:1]+text[len(text)-1:]) {
		return text[1 : len(text)-1]
	}
	return text
}

// Paste reads text of which [IsURL] holds. Its error quotes nothing.
func (t *Table) Paste(text string) (Pasted, error) {
	p, valid := t.cut(text)
	// Without the credentials, a host may pass for the start of a path or a resource.
	if again, still := t.cut(p.String()); !valid || !still || again != p || !IsURL(p.String()) {
		return Pasted{}, errBadHost
	}
	return p, nil
}

// cut works by hand, since parsing would change the spelling that is being asked about.
func (t *Table) cut(text string) (p Pasted, valid bool) {
	text = unwrap(text)
	switch scheme := schemeSyntax.FindString(text); {
	case scheme != "":
		p.origin, text = scheme, text[len(scheme):]
	case bareHost.MatchString(text):
		p.origin, text = "//", text[2:]
	case strings.HasPrefix(text, "api/"), strings.HasPrefix(text, "v2/"):
		text = "/" + text
	}
	end := strings.IndexAny(text+"/", "/?#")
	host, text := text[strings.LastIndexByte(text[:end], '@')+1:end], text[end:]
	doubtful := host != "" && !strings.ContainsAny(host, ".[") && !strings.HasPrefix(host, "localhost")
	valid = hostSyntax.MatchString(host) && (!doubtful || !laterHost.MatchString(text))
	text, _, _ = strings.Cut(text, "#")
	path, query, _ := strings.Cut(space.ReplaceAllStringFunc(text, url.PathEscape), "?")
	p.origin, p.path = p.origin+host, cmp.Or(path, "/")
	p.query = strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool { return !t.asksAbout(pair) }), "&")
	return p, valid
}

func (t *Table) asksAbout(pair string) bool {
	key, _, _ := strings.Cut(pair, "=")
	key, _ = url.QueryUnescape(key) // no row asks about the empty key
	return slices.ContainsFunc(t.ordered, func(r *rule) bool {
		return slices.ContainsFunc(r.query, func(p parameter) bool { return repeats(key, p.key) })
	})
}

func (p Pasted) String() string {
	if p.query == "" {
		return p.origin + p.path
	}
	return p.origin + p.path + "?" + p.query
}

var methodsFor = map[acl.Capability][]string{
	acl.Create: {http.MethodPut, http.MethodPost},
	acl.Write:  {http.MethodPut, http.MethodPost},
	acl.Delete: {http.MethodDelete},
}

// Resolve maps the request that would use a capability on what p names. Where changes go to another
// URL, it is the request that reads p. The name of a container image stands for its manifest, and
// without a tag for latest, unless a row takes it as a path.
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
	reference := cmp.Or(image[3], image[2])
	if reference == "" {
		named := strings.HasPrefix(p.origin, "docker://") || strings.HasPrefix(p.origin, "oci://")
		if !named && (err == nil && !req.unclaimed() || notAnImage.MatchString(p.path)) {
			return req, err
		}
		reference = "latest"
	}
	return t.Resolve(Pasted{path: "/v2" + image[1] + "/manifests/" + reference}, c)
}

// unclaimed reports whether r fell to a row for all else.
func (r *Request) unclaimed() bool { return strings.HasPrefix(r.Need.Resource+"/", "other/") }
