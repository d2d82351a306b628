package suggest

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// maxPatterns is how many patterns one principal gets for one capability in one repository.
const maxPatterns = 8

// area is what to grant for one entry.
type area struct {
	folder []string    // all of which is granted; nil if only least is
	least  acl.Pattern // the narrowest pattern that holds the entry
}

// rootDepth is how many segments name a repository or a definition. No suggestion is wider than one.
func rootDepth(segments []string) int {
	if len(segments) > 1 && segments[0] == "admin" && slices.Contains([]string{"remotes", "virtuals", "github-apps"}, segments[1]) {
		return 3
	}
	return 2
}

// areaOf returns the area for an entry, or why there is none.
func areaOf(e client.TrafficEntry) (area, string) {
	segments := strings.Split(e.Resource, "/")
	literal := segments
	if e.Extent != client.ExtentExact {
		literal = segments[:len(segments)-1]
	}
	root := rootDepth(literal)
	switch {
	case len(literal) < root && e.Extent == client.ExtentCoarse:
		return area{}, "the summary no longer says in which repository"
	case len(literal) < root && e.Extent == client.ExtentWhole:
		return area{}, "it needs access to every repository"
	}
	sayable := slices.Clone(segments)
	for i, segment := range literal {
		if sayable[i] = wildcardFor(segment); strings.Contains(sayable[i], "*") && i < root {
			return area{}, "no pattern can name its repository alone"
		}
	}
	if last := len(segments) - 1; len(literal) == last {
		sayable[last] = strings.TrimSuffix(wildcardFor(segments[last]), "*") + "*"
	}
	least, err := acl.ParsePattern(strings.Join(sayable, "/"))
	if err != nil {
		return area{}, "no pattern can name it"
	}
	a := area{least: least}
	if len(segments) > root && segments[0] != "admin" {
		a.folder = folderOf(sayable, root)
	}
	return a, ""
}

// wildcardFor puts one * in place of the part of a segment that a pattern cannot hold.
func wildcardFor(segment string) string {
	const unsayable = `*{}\`
	if first := strings.IndexAny(segment, unsayable); first >= 0 {
		return segment[:first] + "*" + segment[strings.LastIndexAny(segment, unsayable)+1:]
	}
	if trimmed := strings.TrimRightFunc(segment, unicode.IsSpace); trimmed != segment {
		return trimmed + "*"
	}
	return segment
}

// folderOf returns the image or the folder that a resource is in. The next pull or push will name
// other digests, tags and uploads, and the next build other versions.
func folderOf(segments []string, root int) []string {
	n := len(segments)
	for _, endpoint := range [][]string{{"blobs", "uploads"}, {"blobs"}, {"manifests"}, {"tags"}, {"referrers"}} {
		if at := n - 1 - len(endpoint); at >= root && slices.Equal(segments[at:n-1], endpoint) {
			return segments[:at]
		}
	}
	return segments[:n-1]
}

func (a area) repository() string {
	if a.folder == nil {
		return a.least.String()
	}
	return strings.Join(a.folder[:rootDepth(a.folder)], "/")
}

// cover returns a few patterns that hold all areas of one repository. It shortens the deepest
// folders until they are few, and never widens to a pattern that is unsafe.
func cover(areas []area, unsafe func(acl.Pattern) bool) []acl.Pattern {
	deepest := 0
	for _, a := range areas {
		deepest = max(deepest, len(a.folder))
	}
	for depth := deepest; ; depth-- {
		patterns := map[string]acl.Pattern{}
		for _, a := range areas {
			p := a.least
			if a.folder != nil {
				if wide, err := acl.ParsePattern(strings.Join(a.folder[:min(depth, len(a.folder))], "/") + "/*"); err == nil && !unsafe(wide) {
					p = wide
				}
			}
			patterns[p.String()] = p
		}
		if outermost := outermost(patterns); len(outermost) <= maxPatterns || depth <= 2 {
			return outermost
		}
	}
}

// outermost drops the patterns that lie in a folder which another grants.
func outermost(patterns map[string]acl.Pattern) []acl.Pattern {
	var kept []acl.Pattern
	for _, text := range slices.Sorted(maps.Keys(patterns)) {
		inside := false
		for at, c := range text {
			if c == '/' && text[at:] != "/*" && !inside {
				_, inside = patterns[text[:at]+"/*"]
			}
		}
		if !inside {
			kept = append(kept, patterns[text])
		}
	}
	return kept
}
