package importer

import (
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// images is a set of image names: those that match the segments, each of which holds one * at
// most, and with below also every name under them.
//
// A resource is remote/NAME/ENDPOINT, and a pattern cannot tell where the name ends. But every
// endpoint is two segments long, the first of them one of a few words, except blobs/uploads/ID.
// The patterns here count segments to keep one image from passing for another.
type images struct {
	segments []string
	below    bool
}

var endpoints = []string{"blobs", "manifests", "referrers", "tags"}

const endpointNames = "an image with blobs, manifests, referrers or tags as a later segment of its name may get less than it did"

const (
	reading  = acl.Capabilities(acl.Read)
	creating = acl.Capabilities(acl.Create)
	writing  = acl.Capabilities(acl.Write)
	deleting = acl.Capabilities(acl.Delete)
)

// subtree is a pattern that ends in /*, held as the segments between remote/ and that ending.
type subtree []string

func (s subtree) pattern() (acl.Pattern, error) {
	return acl.ParsePattern(strings.Join(slices.Concat([]string{"remote"}, s, []string{"*"}), "/"))
}

func (s subtree) and(more ...string) subtree { return slices.Concat(s, more) }

// rule is an allow or an exception for those of the capabilities that are given at all.
type rule struct {
	area         subtree
	capabilities acl.Capabilities
	effect       acl.Effect
}

// rules returns grants that, judged together, allow the resources of these images and of no other.
func (im images) rules() []rule {
	name := subtree(im.segments)
	switch {
	case !im.below:
		var rules []rule
		for _, e := range []struct {
			path         []string
			capabilities acl.Capabilities
		}{
			{[]string{"manifests", "*"}, acl.All},
			{[]string{"blobs", "*"}, reading | deleting},
			{[]string{"tags", "*"}, reading},
			{[]string{"referrers", "*"}, reading},
			{[]string{"blobs", "uploads"}, creating},
		} {
			area := name.and(e.path...)
			deeper := area.and("*")
			if e.capabilities == creating {
				deeper = deeper.and("*") // past the upload's id
			}
			rules = append(rules, rule{area, e.capabilities, acl.Allow}, rule{deeper, e.capabilities, acl.Except})
		}
		return rules
	case !im.mayEndInEndpoint():
		return []rule{{name, acl.All, acl.Allow}}
	case im.mayEndInBlobs():
		uploadsAbove := name[:len(name)-1].and("blobs", "uploads", "*")
		return []rule{{name.and("*", "*"), acl.All, acl.Allow}, {uploadsAbove, acl.All, acl.Except}}
	}
	return []rule{{name.and("*", "*"), acl.All, acl.Allow}}
}

// hull returns areas that hold every resource of these images, and as little else as they can.
func (im images) hull() []subtree {
	name := subtree(im.segments)
	switch {
	case !im.below:
		var areas []subtree
		for _, endpoint := range endpoints {
			areas = append(areas, name.and(endpoint, "*"))
		}
		return areas
	case im.mayEndInEndpoint():
		return []subtree{name.and("*", "*")}
	}
	return []subtree{name}
}

// mayEndInEndpoint reports whether the segments can match a shorter name and the start of its endpoint.
func (im images) mayEndInEndpoint() bool {
	for at := max(len(im.segments)-3, 1); at < len(im.segments); at++ {
		if slices.ContainsFunc(endpoints, func(word string) bool { return matches(im.segments[at], word) }) {
			return true
		}
	}
	return false
}

func (im images) mayEndInBlobs() bool {
	return len(im.segments) > 1 && matches(im.segments[len(im.segments)-1], "blobs")
}

// overlaps reports whether some name is in both sets.
func (im images) overlaps(other images) bool {
	if len(im.segments) > len(other.segments) {
		im, other = other, im
	}
	return (im.below || len(im.segments) == len(other.segments)) && len(intersect(im.segments, other.segments)) > 0
}

func matches(segment, text string) bool {
	prefix, suffix, star := strings.Cut(segment, "*")
	rest, ok := strings.CutPrefix(text, prefix)
	return ok && (rest == "" || star) && strings.HasSuffix(rest, suffix)
}

// intersect returns areas that together hold exactly what both do. Each is at least as specific as
// either, so that as an exception it overrides an allow of either.
func intersect(a, b subtree) []subtree {
	if len(a) > len(b) {
		a, b = b, a
	}
	areas := []subtree{nil}
	for i := range a {
		var longer []subtree
		for _, segment := range intersectSegments(a[i], b[i]) {
			for _, area := range areas {
				longer = append(longer, area.and(segment))
			}
		}
		if areas = longer; len(areas) == 0 {
			return nil
		}
	}
	for i := range areas {
		areas[i] = areas[i].and(b[len(a):]...)
	}
	return areas
}

func intersectSegments(a, b string) []string {
	aPrefix, aSuffix, aStar := strings.Cut(a, "*")
	bPrefix, bSuffix, bStar := strings.Cut(b, "*")
	switch {
	case matches(a, b): // the * of b can only fall inside the * of a
		return []string{b}
	case matches(b, a):
		return []string{a}
	case !aStar || !bStar:
		return nil
	}
	prefix, suffix := longer(aPrefix, bPrefix), longer(aSuffix, bSuffix)
	// Besides prefix*suffix there are the names in which the two share letters, as abc in ab* and *bc.
	candidates := []string{prefix + "*" + suffix}
	for shared := 1; shared <= min(len(prefix), len(suffix)); shared++ {
		candidates = append(candidates, prefix+suffix[shared:])
	}
	return slices.DeleteFunc(candidates, func(c string) bool { return !matches(a, c) || !matches(b, c) })
}

func longer(a, b string) string {
	if len(a) < len(b) {
		return b
	}
	return a
}
