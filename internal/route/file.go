package route

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// Schema is the JSON Schema of a route file, for editors.
//
//go:embed routes.schema.json
var Schema string

const (
	fileVersion = "1"
	maxFileSize = 1 << 20
	// maxFileRules bounds the time for one request, since rules are tried in turn.
	maxFileRules = 1000
)

// Named returns the table that --routes names: a built-in one, or else a file.
func Named(name string) (*Table, error) {
	if t := BuiltIn(name); t != nil {
		return t, nil
	}
	text, err := textfile.Read(name, maxFileSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%.200q is not a route table, and there is no such file: use %s, %s, %s or the path of a route file",
			token.Redact(name), ArtifactAPI, Plain, Packages)
	}
	if err != nil {
		return nil, err
	}
	return Parse(name, text)
}

// BuiltIn returns the built-in table of that name, or nil.
func BuiltIn(name string) *Table {
	for _, t := range []*Table{ArtifactAPI, Plain, Packages} {
		if strings.EqualFold(name, t.name) {
			return t
		}
	}
	return nil
}

// Parse reads the text of a route file. Its error lists every problem with name and line.
func Parse(name string, text []byte) (*Table, error) {
	var problems yamldoc.Problems
	f := file{table: &Table{name: name, rereads: true}, problems: &problems}
	if root, ok := yamldoc.Parse(name, text, &problems); ok {
		f.read(root)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return f.table, nil
}

// file is a route file that is being read.
type file struct {
	table    *Table
	problems *yamldoc.Problems
}

func (f *file) read(root yamldoc.Node) {
	if !root.IsMapping() {
		root.Problem("a route file has the keys version: 1 and routes:, with a list of rows under the second")
		return
	}
	top := root.Fields("version", "routes")
	if version := top.Get("version"); !version.Absent() && strings.TrimSpace(version.Text()) != fileVersion {
		version.Problem("this release reads version %s only", fileVersion)
	}
	rows := top.Get("routes").List()
	if len(rows) == 0 && f.problems.Count() == 0 {
		top.Get("routes").Problem("there are no routes, so every request would be refused")
	}
	for _, node := range rows {
		if f.readRow(node); len(f.table.ordered) > maxFileRules {
			node.Problem("a file has %d paths at most", maxFileRules)
			return
		}
	}
}

func (f *file) readRow(node yamldoc.Node) {
	if !node.IsMapping() {
		node.Problem("a row is a mapping with methods, path, resource and capability")
		return
	}
	before := f.problems.Count()
	fields := node.Fields("methods", "path", "query", "resource", "capability", "probe", "include")
	if fields.Has("include") {
		f.include(node.Fields("include").Get("include"), node.Place())
		return
	}
	r := &row{place: node.Place(), methods: readMethods(fields.Get("methods"))}
	readCapability(fields.Get("capability"), r)
	paths := fields.Get("path").List()
	if len(paths) == 0 {
		fields.Get("path").Problem("path is missing: write one such as \"/files/{rest...}\"")
	}
	for _, path := range paths[:min(len(paths), maxFileRules+1)] {
		if compiled := compileRule(r, path, fields); f.problems.Count() == before {
			f.table.add(compiled)
		}
	}
}

// includable are the built-in rows that a file may take in.
var includable = map[string][]row{
	"registry": registryRows(slices.Concat(get, changes)), "artifactapi": ArtifactAPI.rows, "plain": Plain.rows, "packages": Packages.rows,
}

func (f *file) include(name yamldoc.Node, place string) {
	rows := slices.Clone(includable[word(name.Text())])
	if rows == nil {
		name.Problem("%.40q cannot be included: use %s", name.Text(), strings.Join(slices.Sorted(maps.Keys(includable)), ", "))
	}
	for i := range rows {
		rows[i].place, rows[i].included = place, true
	}
	f.table.addBuiltIn(rows)
}

func word(text string) string { return strings.ToLower(strings.TrimSpace(text)) }

var knownMethods = []string{
	"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY",
	"PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT", "SEARCH",
}

// readMethods knows the methods by name, because a misspelt one would hand its requests to a later row.
func readMethods(node yamldoc.Node) (methods []string) {
	anyMethod := false
	for _, item := range node.List() {
		for _, method := range strings.Fields(strings.ReplaceAll(strings.ToUpper(item.Text()), ",", " ")) {
			if method == "ANY" || method == "*" {
				anyMethod = true
			} else if methods = append(methods, method); !slices.Contains(knownMethods, method) {
				item.Problem("%.40q is not a method: use any, or some of %s", method, strings.Join(knownMethods, ", "))
			}
		}
	}
	if anyMethod {
		return nil
	}
	if methods == nil {
		node.Problem("methods is missing: write a list such as [GET, HEAD], or any")
	}
	return methods
}

// capabilityWords holds a policy file's words too.
var capabilityWords = map[string]row{
	"read": {access: Read}, "pull": {access: Read}, "download": {access: Read}, "install": {access: Read},
	"create": {access: Create}, "write": {access: Write}, "delete": {access: Delete}, "remove": {access: Delete},
	"create-or-write": {access: Either}, "by-method": {access: byMethod}, "by-existence": {access: ByExistence},
	"push": {access: ByExistence}, "publish": {access: ByExistence}, "deploy": {access: ByExistence}, "upload": {access: ByExistence},
	"lfs-batch": {access: Read, kind: Batch}, "none": {kind: Open},
}

var betweenWords = regexp.MustCompile(`[\s_]+`)

func readCapability(node yamldoc.Node, r *row) {
	const choices = "read, create, write, delete, create-or-write, by-existence, by-method, lfs-batch or none"
	words := node.List()
	if len(words) != 1 {
		node.Problem("a row has one capability: use %s", choices)
		return
	}
	meant, known := capabilityWords[betweenWords.ReplaceAllString(word(words[0].Text()), "-")]
	if !known {
		node.Problem("%.40q is not a capability: use %s", words[0].Text(), choices)
	}
	r.access, r.kind = meant.access, meant.kind
}
