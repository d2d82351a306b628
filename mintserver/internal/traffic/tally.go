package traffic

import (
	"strings"
	"unicode"
	"unicode/utf8"
	"unique"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
)

const (
	// maxPath is the longest path that is kept, in bytes. It bounds memory, and fits PostgreSQL's index.
	maxPath = 512

	// A tally takes new exact paths until it, or one principal in it, has this many entries. It takes
	// folders up to one and a half times that, repositories up to twice, and principals up to three times.
	tallyRoom     = 2048
	principalRoom = 512

	repositoryDepth = 2
)

// key is an entry without its counts. A coarse path is that of a folder, without the final /*.
type key struct {
	principal  acl.Principal
	path       string
	caveat     unique.Handle[client.Caveat] // zero for none, and no string to hash
	extent     extent
	capability acl.Capability
	result     audit.Result
}

// extent is a [client.Extent] that costs a key no string to hash.
type extent uint8

const (
	exact extent = iota
	whole
	coarse
)

var extents = [...]client.Extent{exact: client.ExtentExact, whole: client.ExtentWhole, coarse: client.ExtentCoarse}

// tally counts the decisions between two flushes.
type tally struct {
	counts  map[key]*int64
	entries map[acl.Principal]int
	results [audit.ResultCount]int64
}

func newTally() *tally {
	return &tally{counts: map[key]*int64{}, entries: map[acl.Principal]int{}}
}

func keyOf(e *audit.Event, caveat client.Caveat) key {
	reach := exact
	if e.Whole {
		reach = whole
	}
	var interned unique.Handle[client.Caveat]
	if caveat != "" {
		interned = unique.Make(caveat)
	}
	return key{e.Principal, e.Resource, interned, reach, e.Capability, e.Result}
}

// count allocates only for a key that is new, and a flood soon runs out of new keys.
func (t *tally) count(k key) {
	if t.hit(k) {
		return
	}
	if fit := storable(k.path); fit != k.path {
		k.path, k.extent = fit, coarse
	}
	// fullness is 2 where the room for exact paths ends.
	switch fullness := max(2*len(t.counts)/tallyRoom, 2*t.entries[k.principal]/principalRoom); {
	case fullness < 2:
	case fullness < 3:
		k = k.cut(max(depth(k.path)-1, repositoryDepth))
	case fullness < 4:
		k = t.knownFolderOr(k, repositoryDepth)
	default:
		if k = t.knownFolderOr(k, 0); fullness >= 6 && t.counts[k] == nil {
			k.principal, k.path, k.caveat = client.OtherPrincipals, "", unique.Handle[client.Caveat]{}
		}
	}
	if !t.hit(k) {
		k.path = strings.Clone(k.path) // let go of the request that it is part of
		t.counts[k] = new(int64(1))
		t.entries[k.principal]++
	}
}

func (t *tally) hit(k key) bool {
	n := t.counts[k]
	if n != nil {
		*n++
	}
	return n != nil
}

// knownFolderOr returns k's folder or repository if that is counted already, and else k cut to fallback.
func (t *tally) knownFolderOr(k key, fallback int) key {
	for _, segments := range [...]int{max(depth(k.path)-1, repositoryDepth), repositoryDepth} {
		if folder := k.cut(segments); t.counts[folder] != nil {
			return folder
		}
	}
	return k.cut(fallback)
}

func (k key) cut(segments int) key {
	if folder := cut(k.path, segments); folder != k.path {
		k.path, k.extent = folder, coarse
	}
	return k
}

func depth(path string) int {
	if path == "" {
		return 0
	}
	return strings.Count(path, "/") + 1
}

// cut returns the first segments of path.
func cut(path string, segments int) string {
	end := -1
	for range segments {
		next := strings.IndexByte(path[end+1:], '/')
		if next < 0 {
			return path
		}
		end += next + 1
	}
	return path[:max(end, 0)]
}

// storable returns path up to the first segment that holds a token or what is not text, or makes it too long.
func storable(path string) string {
	end := -1
	for segment := range strings.SplitSeq(path, "/") {
		if end+1+len(segment) > maxPath || !utf8.ValidString(segment) ||
			strings.ContainsFunc(segment, unicode.IsControl) || token.Redact(segment) != segment {
			return path[:max(end, 0)]
		}
		end += 1 + len(segment)
	}
	return path
}

func (k key) entry() client.TrafficEntry {
	e := client.TrafficEntry{
		Principal: string(k.principal), Resource: k.path, Extent: extents[k.extent],
		Capability: client.Capability(k.capability.String()), Outcome: client.Outcome(k.result.String()),
	}
	if k.caveat != (unique.Handle[client.Caveat]{}) {
		e.Caveat = k.caveat.Value()
	}
	if k.extent == coarse {
		e.Resource = under(k.path)
	}
	return e
}

// under is the resource of a coarse entry.
func under(folder string) string {
	if folder == "" {
		return "*"
	}
	return folder + "/*"
}
