package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
)

// maxGlobLength leaves room in a pattern for the intersection of two globs and an endpoint.
const maxGlobLength = 400

var zotActions = map[string]acl.Capabilities{"read": reading, "create": creating, "update": writing, "delete": deleting}

// zotPattern is one key of accessControl.repositories.
type zotPattern struct {
	text    string
	at      yamldoc.Node
	glob    glob
	entries []zotEntry
}

// zotEntry gives capabilities to some holders.
type zotEntry struct {
	holders      []acl.Principal
	capabilities acl.Capabilities
}

// zotHTTP finds that section of a configuration in JSON or YAML, and reports whether it has an accessControl.
func (b *builder) zotHTTP(file string, text []byte) (yamldoc.Node, bool) {
	// YAML would read much that zot refuses as JSON, and read it as something else.
	if start := bytes.TrimSpace(text); bytes.HasPrefix(start, []byte("{")) || bytes.HasPrefix(start, []byte("/")) || strings.HasSuffix(strings.ToLower(file), ".json") {
		if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
			line := 1 + bytes.Count(text[:max(syntax.Offset-1, 0)], []byte("\n"))
			b.problems.Add(file, line, "not valid JSON, which has no comments, trailing commas or single quotes: "+syntax.Error())
			return yamldoc.Node{}, false
		}
	}
	root, ok := yamldoc.Parse(file, text, &b.problems)
	if !ok {
		return root, false
	}
	zotSchema.review(b, root)
	section := root.Fields().Get("http").Fields().Get("accessControl")
	if !section.IsMapping() {
		section.Problem("there is no http.accessControl to import: give zot's whole configuration, as JSON or YAML")
	}
	return lookUp(root, "http"), section.IsMapping()
}

// zotPatterns reads the section. zot lowers the case of every key in its file, patterns and the
// names of groups too.
func (b *builder) zotPatterns(section yamldoc.Node) []zotPattern {
	known := []string{"repositories", "adminpolicy", "groups", "metrics"}
	keys := slices.DeleteFunc(section.FoldedEntries(), func(e yamldoc.Entry) bool { return slices.Contains(known, e.Name) })
	if section.Fields().Has("repositories") { // older files have the patterns directly in the section
		keys = section.Fields("repositories", "adminPolicy", "groups", "metrics").Get("repositories").FoldedEntries()
	}
	var patterns []zotPattern
	for _, key := range keys {
		switch {
		case len(key.Name) > maxGlobLength || !doublestar.ValidatePattern(key.Name):
			key.Key.Problem("%.60q is not a valid glob of at most %d bytes", key.Name, maxGlobLength)
		case !slices.ContainsFunc(key.Value.FoldedEntries(), func(e yamldoc.Entry) bool { return !e.Value.Absent() }):
			b.remark("%s: %q has nothing in it, so zot ignores it and shorter patterns apply there", key.Key.Place(), key.Name)
		default:
			if key.Name != key.Key.Text() {
				b.noteAt(key.Key, "zot reads this pattern as %q, and so does the import", key.Name)
			}
			if key.Name != "**" {
				b.remark(endpointNames)
			}
			patterns = append(patterns, zotPattern{key.Name, key.Key, parseGlob(key.Name), b.zotEntries(key.Value)})
		}
	}
	slices.SortFunc(patterns, func(a, b zotPattern) int { return strings.Compare(a.text, b.text) })
	return patterns
}

func (b *builder) zotEntries(n yamldoc.Node) []zotEntry {
	fields := n.Fields("policies", "defaultPolicy", "anonymousPolicy")
	entries := []zotEntry{
		{[]acl.Principal{acl.Authenticated}, b.zotActions(fields.Get("defaultPolicy"))},
		{[]acl.Principal{acl.Anonymous}, b.zotActions(fields.Get("anonymousPolicy"))},
	}
	if entries[0].capabilities != 0 {
		b.wider(fields.Get("defaultPolicy"), "defaultPolicy applied to those who could log in to zot, and now to every login and service account of this server")
	}
	if entries[1].capabilities != 0 {
		b.remark("anonymousPolicy now applies to logged-in callers too; in zot they had to leave their credentials off to use it")
	}
	for _, item := range fields.Get("policies").List() {
		entries = append(entries, b.zotEntry(item))
	}
	return entries
}

func (b *builder) zotEntry(n yamldoc.Node) zotEntry {
	fields := n.Fields("users", "groups", "actions", "conditions")
	entry := zotEntry{b.zotHolders(fields.Get("users"), fields.Get("groups")), b.zotActions(fields.Get("actions"))}
	if len(fields.Get("conditions").List()) > 0 && entry.capabilities != 0 {
		b.narrower(fields.Get("conditions"), "CEL conditions cannot be imported, so %v do not get %s from this policy", entry.holders, entry.capabilities)
		return zotEntry{}
	}
	return entry
}

func (b *builder) zotHolders(users, groups yamldoc.Node) (holders []acl.Principal) {
	for _, item := range users.List() {
		holders = append(holders, b.workloads.byUser[item.Text()]...)
		if _, chosen := b.accounts[item.Text()]; b.workloads.alone && !chosen {
			if len(b.workloads.byUser[item.Text()]) == 0 {
				b.noteAt(item, "%.70q is left out: no token of http.auth.bearer.oidc gets that name, and zot has no other login", item.Text())
			}
		} else if who, ok := b.person(item.Text(), item); ok {
			holders = append(holders, who)
		}
	}
	for _, item := range groups.List() {
		if holders = append(holders, b.workloads.byGroup[item.Text()]...); b.workloads.alone {
			continue
		}
		if group, ok := b.named(acl.Group, item.Text(), item); ok {
			holders = append(holders, group)
		}
	}
	return holders
}

func (b *builder) people(list yamldoc.Node) []acl.Principal {
	var people []acl.Principal
	for _, item := range list.List() {
		if who, ok := b.person(item.Text(), item); ok {
			people = append(people, who)
		}
	}
	return people
}

func (b *builder) zotActions(list yamldoc.Node) acl.Capabilities {
	var set acl.Capabilities
	for _, item := range list.List() {
		action := item.Text()
		switch set |= zotActions[action]; {
		case action == "detectManifestCollision":
			b.remark("detectManifestCollision changes how zot deletes and gives no access, so it is not imported")
		case zotActions[action] == 0:
			b.remark("%s: %.40q gives nothing, as in zot: its actions are read, create, update and delete, in lower case", item.Place(), action)
		}
	}
	if set&writing != 0 && set&creating == 0 {
		b.wider(list, "update without create now also allows uploading blobs, and pushing a manifest by its digest")
	}
	return set
}

func (b *builder) zotGroups(groups yamldoc.Node) {
	if b.workloads.alone && !groups.Absent() {
		b.noteAt(groups, "accessControl.groups is left out: zot takes a workload's groups from its token alone")
		return
	}
	for _, entry := range groups.FoldedEntries() {
		group, ok := b.named(acl.Group, entry.Name, entry.Key)
		if !ok {
			continue
		}
		if entry.Name != entry.Key.Text() {
			b.remark("%s: zot reads this group's name as %q, and so does the import", entry.Key.Place(), entry.Name)
		}
		b.state.Records[group] = policy.Record{}
		for _, who := range b.people(entry.Value.Fields("users").Get("users")) {
			b.state.Members[policy.Member{Group: group, Member: who}] = ""
		}
	}
}
