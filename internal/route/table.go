package route

import "slices"

// Kind is what enforcement has to do for a request beyond judging its needs.
type Kind uint8

// The kinds of request.
const (
	Ordinary   Kind = iota
	Open            // needs nothing
	Ping            // GET /v2/, from which container clients learn how to log in
	Token           // the registry token endpoint
	Upload          // a blob upload, perhaps with a mount
	Manifest        // a manifest upload
	List            // a JSON array of definitions, which can be filtered
	Catalog         // the registry's catalog, which can be filtered
	Creation        // of a repository, which the body names
	Update          // of a repository's definition
	Deletion        // of a repository
	FetchTrial      // POST /api/v2/probe: the body names what is fetched
	Question        // a POST that stores nothing
	Batch           // of git-lfs: the body says whether it is for uploads
	Post            // a POST that may turn out to be a [Form]
	Form            // a multipart form, which names what it changes
)

// row is one line of a table. The first row that matches a request decides what it needs.
type row struct {
	methods  []string // nil is any method
	paths    []string
	resource string
	extent   Extent
	access   Access
	kind     Kind
	// also is a second resource, all of which takes the same access.
	also string
	// probe is where to ask whether the target exists, if not at its own path.
	probe string
	// repository is remote or virtual on the rows for definitions.
	repository string
	// ownPages marks what the upstream wrote itself, as against what somebody uploaded.
	ownPages bool
	git      gitPlace
	note     string
	// place is a route file's name and line, and included says that the line names built-in rows.
	place    string
	included bool
}

func (r *row) fromFile() bool { return r.place != "" && !r.included }

var (
	get     = []string{"GET", "HEAD"}
	post    = []string{"POST"}
	put     = []string{"PUT"}
	del     = []string{"DELETE"}
	changes = []string{"POST", "PUT", "PATCH", "DELETE"}
)

func paths(templates ...string) []string { return templates }

var fileRows = []row{
	{
		methods: get, paths: paths("/api/v1/remote/{r}/{p}", "/api/v1/local/{r}/{p}", "/api/v2/remotes/{r}/files/{p}"),
		resource: "remote/{r}/{p}", access: Read,
	},
	{methods: get, paths: paths("/api/v1/virtual/{v}/{p}"), resource: "virtual/{v}/{p}", access: Read},
	{methods: get, paths: paths("/terraform/v1/providers/{r}/{p}"), resource: "remote/{r}/{p}", access: Read},
	{
		methods: put, paths: paths("/api/v2/remotes/{r}/files/{p}/@v/{version}.info"), resource: "remote/{r}/{p}/@v/{version}.info", access: Either,
		note: "ArtifactAPI makes one up for a Go version that has a .mod, and never replaces an upload",
	},
	{
		methods: put, paths: paths("/api/v2/remotes/{r}/files/{p}"), resource: "remote/{r}/{p}", access: ByExistence,
		probe: "/api/v1/local/{r}/{p}",
	},
	{
		methods: put, paths: paths("/api/v1/local/{r}/{p}"), resource: "remote/{r}/{p}", access: Create,
		note: "npm publishing, which never replaces a version",
	},
	{
		methods: []string{"POST", "DELETE"}, paths: paths("/api/v1/local/{r}/{p}"),
		resource: "remote/{r}", extent: Subtree, access: byMethod,
		note: "gems and Ansible, where the body names the file",
	},
	{
		methods:  del,
		paths:    paths("/api/v2/remotes/{r}/files/{p}", "/api/v2/remotes/{r}/objects/{p}", "/api/v2/locals/{r}/objects/{p}"),
		resource: "remote/{r}/{p}", extent: starred, access: Delete,
		note: "a {p} that ends in * or is empty needs all that it matches",
	},
	{
		methods: get, paths: paths("/api/v2/remotes/{r}/objects", "/api/v2/locals/{r}/objects"),
		resource: "remote/{r}", extent: Subtree, access: Read,
	},
}

func registryRows(uploadMethods []string) []row {
	return []row{
		{methods: get, paths: paths("/v2/"), kind: Ping, note: "takes a valid credential or the anonymous registry token"},
		{methods: []string{"GET", "HEAD", "POST"}, paths: paths("/v2/token"), kind: Token, note: "the registry token endpoint"},
		{
			methods: get, paths: paths("/v2/_catalog"), resource: "remote", extent: Subtree, access: Read, kind: Catalog,
			note: "or the list is filtered, by read on remote/{name}/tags/list",
		},
		{
			methods: uploadMethods, paths: paths("/v2/{name}/blobs/uploads/{id}"),
			resource: "remote/{name}/blobs/uploads/{id}", access: Either, kind: Upload,
			note: "a mount also needs read on its source",
		},
		{methods: get, paths: paths("/v2/{r}/{p}"), resource: "remote/{r}/{p}", access: Read},
		{
			methods: put, paths: paths("/v2/{name}/manifests/{ref}"),
			resource: "remote/{name}/manifests/{ref}", access: ByExistence, kind: Manifest,
			note: "for a digest either is enough; each ?tag= counts as a further {ref}",
		},
		{methods: del, paths: paths("/v2/{name}/manifests/{ref}"), resource: "remote/{name}/manifests/{ref}", access: Delete},
		{methods: del, paths: paths("/v2/{name}/blobs/{ref}"), resource: "remote/{name}/blobs/{ref}", access: Delete},
	}
}

func definitionRows(repository string) []row {
	all, one := "/api/v2/"+repository+"s", "/api/v2/"+repository+"s/{n}"
	resource := "admin/" + repository + "s"
	rows := []row{
		{methods: get, paths: paths(all), resource: resource, extent: Subtree, access: Read, kind: List, note: "or the list is filtered"},
		{
			methods: post, paths: paths(all), resource: resource, extent: Subtree, access: Create, kind: Creation,
			note: "only " + resource + "/{name} if the body can be seen; also what the definition points at",
		},
		{methods: get, paths: paths(one), resource: resource + "/{n}", access: Read},
		{
			methods: put, paths: paths(one), resource: resource + "/{n}", access: Write, kind: Update,
			note: "also what the body points at",
		},
		{methods: del, paths: paths(one), resource: resource + "/{n}", access: Delete, kind: Deletion},
	}
	for i := range rows {
		rows[i].repository = repository
	}
	return rows
}

func serviceRow(name string) row {
	return row{paths: paths("/api/v2/" + name + "/{p}"), resource: "admin/" + name + "/{p}", access: byMethod, ownPages: true}
}

var otherRows = []row{
	{
		methods: post, paths: paths("/api/v2/probe"), resource: "remote", extent: Subtree, access: Read, kind: FetchTrial,
		note: "only remote/{remote}/{path} if the body can be seen",
	},
	serviceRow("settings"), serviceRow("github-apps"), serviceRow("stats"), serviceRow("events"), serviceRow("health"),
	{methods: get, paths: paths("/health", "/version", "/.well-known/terraform.json"), kind: Open},
	{paths: paths("/ui/{p}"), resource: "other/ui/{p}", access: byMethod, ownPages: true, note: "ArtifactAPI's web pages"},
	{
		methods: changes, paths: paths("/v2/{r}/{p}"), resource: "other/v2/{r}/{p}", also: "remote/{r}", access: byMethod,
		note: "ArtifactAPI acts on some paths that are not in the registry API",
	},
	{paths: paths("/{p}"), resource: "other/{p}", access: byMethod},
}

var plainRows = []row{
	{methods: get, paths: paths("/{p}"), resource: "remote/{p}", access: Read},
	{methods: []string{"PUT", "POST"}, paths: paths("/{p}"), resource: "remote/{p}", access: ByExistence},
	{methods: del, paths: paths("/{p}"), resource: "remote/{p}", extent: Subtree, access: Delete, note: "it may be a folder"},
	{paths: paths("/{p}"), resource: "remote", extent: Subtree, access: everything, note: "MOVE and COPY name a second path"},
}

var (
	// ArtifactAPI is the table for ArtifactAPI, and for a plain OCI registry.
	ArtifactAPI = newTable("artifactapi", slices.Concat(
		auditRows("remote/{r}", "/api/v1/remote/{r}", "/api/v1/local/{r}"), auditRows("virtual/{v}", "/api/v1/virtual/{v}"),
		fileRows, registryRows(nil), definitionRows("remote"), definitionRows("virtual"), otherRows))

	// Plain is the table for a file server. Its upload row names its methods, or a WebDAV MOVE out of
	// a folder called blobs/uploads could land anywhere.
	Plain = newTable("plain", slices.Concat(registryRows(slices.Concat(get, changes)), plainRows))
)
