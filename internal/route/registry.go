package route

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// MaxTags is the most tags that one manifest upload may name in its query.
const MaxTags = 100

var (
	// A registry that does not know an algorithm may take the reference for a tag, which can move.
	digestSyntax = regexp.MustCompile(`^(sha256:[0-9a-f]{64}|sha384:[0-9a-f]{96}|sha512:[0-9a-f]{128})$`)
	tagSyntax    = regexp.MustCompile(`^\w[\w.-]{0,127}$`)
	imageSyntax  = regexp.MustCompile(`^[a-zA-Z0-9][\w.-]*(/[a-zA-Z0-9][\w.-]*)*$`)

	errQuery      = errors.New("the query has a semicolon or a bad escape")
	errUploadName = errors.New("the path of a blob upload has no escaped %, ?, # or ;")
	errTag        = errors.New("a tag in the query is up to 128 letters, digits, dots, dashes and underscores")
)

// Mount is a request to take a blob from another repository instead of uploading it.
type Mount struct {
	// Source is nil unless the query names exactly one blob in exactly one repository.
	Source *Need
}

// parseQuery refuses what Go would skip, because other parsers find parameters there.
func parseQuery(rawQuery string) (url.Values, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, errQuery
	}
	return query, nil
}

func parseMount(rawQuery string) (*Mount, error) {
	query, err := parseQuery(rawQuery)
	if err != nil || !query.Has("mount") {
		return nil, err
	}
	digests, images := query["mount"], query["from"]
	if len(digests) != 1 || len(images) != 1 || len(digests[0])+len(images[0]) > MaxPathLength ||
		!digestSyntax.MatchString(digests[0]) || !imageSyntax.MatchString(images[0]) {
		return &Mount{}, nil
	}
	blob := "/" + images[0] + "/blobs/" + digests[0]
	return &Mount{Source: &Need{Resource: "remote" + blob, Access: Read, Probes: []string{"/v2" + blob}}}, nil
}

// WithoutMount turns the query of a mount into that of an ordinary upload.
func WithoutMount(rawQuery string) string {
	var kept []string
	for pair := range strings.SplitSeq(rawQuery, "&") {
		rawKey, _, _ := strings.Cut(pair, "=")
		if key, err := url.QueryUnescape(rawKey); err == nil && key != "mount" && key != "from" {
			kept = append(kept, pair)
		}
	}
	return strings.Join(kept, "&")
}

func (r *Request) addTags(c *captures, rawQuery string) error {
	if digestSyntax.MatchString(c[tailSlot]) {
		r.Need.Access, r.Need.Probes = Either, nil
	}
	query, err := parseQuery(rawQuery)
	if err != nil {
		return err
	}
	if len(query["tag"]) > MaxTags {
		return fmt.Errorf("a query names %d tags at most", MaxTags)
	}
	for _, tag := range query["tag"] {
		if !tagSyntax.MatchString(tag) {
			return errTag
		}
		manifest := "/" + c[nameSlot] + "/manifests/" + tag
		need := Need{Resource: "remote" + manifest, Access: ByExistence, Probes: []string{escapePath("/v2" + manifest)}}
		if need.Aliases, err = aliases(need.Resource); err != nil {
			return err
		}
		r.More = append(r.More, need)
	}
	return nil
}

// InRegistry reports whether a path, valid or not, is one that container clients ask for.
func InRegistry(path string) bool {
	_, ok := cutLeading(path, "/v2")
	return ok
}

var imagePaths = []template{
	builtIn("/v2/{name}/blobs/uploads/{id}"), builtIn("/v2/{name}/manifests/{ref}"), builtIn("/v2/{name}/blobs/{ref}"),
	builtIn("/v2/{name}/tags/{ref}"), builtIn("/v2/{name}/referrers/{ref}"),
}

// Image is the name of the image that a registry request is about, or empty.
func (r *Request) Image() string {
	for _, t := range imagePaths {
		if c := (captures{}); t.match(r.Path, &c) && imageSyntax.MatchString(c[nameSlot]) {
			return c[nameSlot]
		}
	}
	return ""
}

// Listed is the resource that a caller must be able to read to see an entry of a [List] or a [Catalog].
func (r *Request) Listed(name string) string {
	if r.Kind == Catalog {
		return "remote/" + name + "/tags/list"
	}
	return r.Need.Resource + "/" + name
}
