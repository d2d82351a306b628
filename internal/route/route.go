// Package route turns a request into the resources and capabilities that it needs.
//
// The decision and the upstream must mean the same object, so a request that servers read in
// different ways is an error here. Beyond reading a route file the package does no I/O, and it knows
// no grants: enforcement, `aapi needs` and the tables in the docs all come from its rows.
package route

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
)

// Table maps the requests for one kind of upstream.
type Table struct {
	name string
	rows []row
	// ordered are the rules in the order of their rows.
	ordered []*rule
	// rules holds, for each first letter of a path, the rules that such a path can match, in order.
	rules [256][]*rule
	// getRules is the part of rules that takes GET, as most requests are and few rows do.
	getRules [256][]*rule
	// rereads refuses a path that belongs to another row as some servers read it.
	rereads bool
}

// rule is one path of a row, ready for matching.
type rule struct {
	*row
	path, target template
	// second and probed are the row's also and probe.
	second, probed template
	query          []parameter
	// trailing says that the resource is the end of the path, so that it need not be put together.
	trailing bool
	// carves says that a placeholder takes a value from the query, or only part of a segment.
	carves bool
}

func newTable(name string, rows []row) *Table {
	t := &Table{name: name, rows: rows}
	t.addBuiltIn(rows)
	return t
}

func (t *Table) addBuiltIn(rows []row) {
	for i := range rows {
		for _, text := range rows[i].paths {
			r := &rule{row: &rows[i], path: builtIn(text)}
			r.target, r.second, r.probed = builtIn(r.resource), builtIn(r.also), builtIn(r.probe)
			r.trailing = strings.HasSuffix(text, "/"+r.resource)
			t.add(r)
		}
	}
}

func (t *Table) add(r *rule) {
	r.carves = len(r.query) > 0 || slices.ContainsFunc(r.path.parts, part.carves)
	t.ordered = append(t.ordered, r)
	for letter := range t.rules {
		if r.path.head == "" || int(firstLetter(r.path.head)) == letter {
			t.rules[letter] = append(t.rules[letter], r)
			if r.takes(http.MethodGet) {
				t.getRules[letter] = append(t.getRules[letter], r)
			}
		}
	}
}

func (t *Table) rereading() *Table {
	t.rereads = true
	return t
}

func firstLetter(clean string) byte {
	if clean == "" {
		return 0
	}
	return clean[1]
}

func (t *Table) String() string { return t.name }

// Request is what a request needs, as far as its method and URL tell.
type Request struct {
	Kind Kind
	// Path is the path as it was judged: decoded once, without empty segments.
	Path string
	// Need is unset for [Open], [Ping] and [Token]. It is apart from More to spare most requests a slice.
	Need Need
	More []Need
	// Mount is set if an [Upload] asks for a blob of another repository.
	Mount *Mount
	// Repository is remote/NAME or virtual/NAME for a [Deletion], and for a [Creation] with its body.
	Repository string

	row *row
}

// Needs lists all that the caller must be allowed, apart from the source of a mount.
func (r *Request) Needs() []Need {
	if r.Need.Access == 0 {
		return nil
	}
	return append([]Need{r.Need}, r.More...)
}

// Place is the file and line of the row that mapped r. It is empty for a built-in table.
func (r *Request) Place() string { return r.row.place }

// OwnPages reports whether the answer is certain to be the upstream's own work and no upload.
func (r *Request) OwnPages() bool { return r.row != nil && r.row.ownPages }

// Map finds what a request needs. rawPath and rawQuery are as they were sent. A request whose body
// matters gets the widest needs that any body could have; [Request.ReadBody] narrows them.
func (t *Table) Map(method, rawPath, rawQuery string) (req Request, err error) {
	err = t.MapInto(&req, method, rawPath, rawQuery)
	return req, err
}

// MapInto is [Table.Map] without the copying of a result. req must be empty, and after an error it is.
func (t *Table) MapInto(req *Request, method, rawPath, rawQuery string) error {
	var p path
	err := p.parse(rawPath)
	if err != nil {
		return err
	}
	var c captures
	query := lazyQuery{raw: rawQuery}
	found, err := t.find(method, &p, &query, &c)
	if err == nil && t.rereads && !p.simple {
		err = t.checkReadings(found, method, &p, &query)
	}
	if err != nil {
		return err
	}
	req.Kind, req.Path, req.row = found.kind, p.clean, found.row
	if err := found.fill(req, method, &p, &c, rawQuery); err != nil {
		*req = Request{}
		return err
	}
	if found.fromFile() && found.methods == nil && (method == "MOVE" || method == "COPY") {
		req.addDestination()
	}
	return nil
}

// addDestination covers the second path, in a header, that a row for any method was not written for.
func (r *Request) addDestination() {
	needs := r.Needs()
	for _, access := range []Access{Read, Create, Write, Delete} {
		needs = append(needs, allOf("remote", access))
	}
	r.Kind, r.Need, r.More = Ordinary, needs[0], needs[1:]
}

// ErrNoRoute says that no row of a route file matches. The last row of a built-in table matches every request.
var ErrNoRoute = errors.New("no row of the route table matches this method, path and query")

func (r *rule) takes(method string) bool {
	return r.methods == nil || slices.Contains(r.methods, method)
}

func (t *Table) find(method string, p *path, query *lazyQuery, c *captures) (*rule, error) {
	rules, isGet := &t.rules, method == http.MethodGet
	if isGet {
		rules = &t.getRules
	}
	for _, rule := range rules[firstLetter(p.clean)] {
		if !rule.path.match(p.clean, c) || !isGet && !rule.takes(method) {
			continue
		}
		// Any other spelling is a read in a repository called token, and must not be open.
		if rule.kind == Token && p.raw != p.clean {
			continue
		}
		if ok, err := rule.matchQuery(query, c); ok || err != nil {
			return rule, err
		}
	}
	return nil, ErrNoRoute
}

var (
	errOtherRoute = errors.New("the path has an escaped %, ?, # or ; that makes it another kind of request to some servers")
	errNotOneName = errors.New("it must be one name, without a slash and more than a dot")
)

// checkReadings keeps app.jar%3F/maven-metadata.xml from passing as metadata and landing as app.jar.
func (t *Table) checkReadings(found *rule, method string, p *path, query *lazyQuery) error {
	readings, err := aliases(strings.TrimPrefix(p.clean, "/"))
	for _, reading := range readings {
		if other, err := t.find(method, &path{clean: dropEmpty(reading)}, query, &captures{}); err != nil || other.row != found.row {
			return errOtherRoute
		}
	}
	return err
}

func (r *rule) fill(req *Request, method string, p *path, c *captures, rawQuery string) (err error) {
	if p.intact != noEncodedSlash && p.intact < r.fixedSegments(p) {
		return errEncodedSlash
	}
	if r.carves {
		err = r.checkCaptures(c)
	}
	if err != nil || r.access == 0 {
		return err
	}
	if req.Need.Access, req.Need.Extent = r.access, r.extent; r.trailing {
		req.Need.Resource = p.clean[len(r.path.head)-len(r.target.head):]
	} else {
		req.Need.Resource = r.target.expand(c)
	}
	if r.extent == starred {
		req.Need.resolveStar(c)
	}
	if !p.simple || r.query != nil {
		if req.Need.Aliases, err = aliases(req.Need.Resource); err != nil {
			return err
		}
	}
	// GET on an upload needs no read, so it must not be able to stand for a file.
	if r.kind == Upload && len(req.Need.Aliases) > 0 {
		return errUploadName
	}
	if r.git != 0 {
		req.Need.Synonyms = gitSynonyms(&req.Need, r.git == isRepository)
	}
	r.resolveAccess(req, method, p, c)
	switch r.kind {
	case Batch:
		req.More = []Need{req.Need}
		req.More[0].Access = Either
	case Upload:
		req.Mount, err = parseMount(rawQuery)
	case Manifest:
		err = req.addTags(c, rawQuery)
	case Creation, Update:
		req.More = widestLent(r.repository)
	case Deletion:
		err = r.nameDeleted(req, p, c)
	}
	return err
}

var errNeedlessEscape = errors.New("the name of a repository to delete must not be escaped more than is needed")

// nameDeleted says whose bindings end if the upstream reports success. ArtifactAPI does so for a
// repository that does not exist, and to it %61 is not a: the repository a would lose only its rules.
func (r *rule) nameDeleted(req *Request, p *path, c *captures) error {
	if strings.Contains(p.raw, "%") && p.raw != escapePath(p.clean) {
		return errNeedlessEscape
	}
	if !strings.ContainsAny(c[nameSlot], "*{") {
		req.Repository = r.repository + "/" + c[nameSlot]
	}
	return nil
}

// fixedSegments is how many segments must come before an encoded slash.
func (r *rule) fixedSegments(p *path) int {
	if r.path.head != "" || r.fromFile() && len(r.path.parts) > 1 {
		return r.path.fixedSegments()
	}
	// A request that fell through to here may have missed its row only because the slash was decoded.
	if _, inAPI := cutLeading(p.clean, "/api"); inAPI && r.target.head == "other" {
		return noEncodedSlash
	}
	return 1
}

func (n *Need) resolveStar(c *captures) {
	prefix, star := strings.CutSuffix(n.Resource, "*")
	switch {
	case c[tailSlot] == "":
		n.Extent = Subtree
	case !star:
		n.Extent = One
	case strings.HasSuffix(prefix, "/"):
		n.Resource, n.Extent = strings.TrimSuffix(prefix, "/"), Subtree
	default:
		n.Resource, n.Extent = prefix, Prefixed
	}
}

func (r *rule) resolveAccess(req *Request, method string, p *path, c *captures) {
	switch r.access {
	case byMethod:
		req.Need.Access = accessFor(method)
	case ByExistence:
		req.Need.Probes = r.probes(p, c)
	case everything:
		req.Need.Access = Read
		for _, access := range []Access{Create, Write, Delete} {
			req.More = append(req.More, allOf(req.Need.Resource, access))
		}
	}
	if r.also != "" {
		req.More = append(req.More, allOf(r.second.expand(c), req.Need.Access))
	}
}

// probes names the target in its clean spelling and as it was sent: a file server takes those for
// one file, while ArtifactAPI keeps a file for each spelling.
func (r *rule) probes(p *path, c *captures) []string {
	clean, sent := escapePath(p.clean), p.raw
	if r.probe != "" && r.fromFile() {
		return []string{cmp.Or(escapePath(r.probed.expand(c)), "/")}
	}
	if r.probe != "" {
		clean = escapePath(r.probed.expand(c))
		sent = escapePath(r.probed.expand(&captures{nameSlot: c[nameSlot]})) + p.rawAfter(r.path.fixedSegments())
	}
	if clean == "" || clean == sent {
		return []string{sent}
	}
	return []string{clean, sent}
}
