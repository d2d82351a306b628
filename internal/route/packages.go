package route

import (
	"cmp"
	"slices"
	"strings"
)

// gitRows cover git's HTTP protocols and git-lfs. A fetch or a batch can yield any object of the
// repository, so it needs them all.
var gitRows = []row{
	{
		methods: post, paths: paths("/{name}/git-upload-pack", "/{name}/git-upload-archive"),
		resource: "remote/{name}", extent: Subtree, access: Read, kind: Question, git: isRepository, note: "git clone, fetch and archive",
	},
	{
		methods: post, paths: paths("/{name}/git-receive-pack"), resource: "remote/{name}", extent: Subtree, access: Write,
		git: isRepository, note: "git push, which may move or delete any branch",
	},
	batchRow("/info/lfs/objects"), batchRow("/objects"),
	{
		methods: post, paths: paths("/{name}/info/lfs/locks/verify"), resource: "remote/{name}/info/lfs/locks/verify", access: Read, kind: Question,
		note: "git-lfs lists locks before a push",
	},
	{
		methods: post, paths: paths("/{name}/info/lfs/locks/{ref}/unlock"), resource: "remote/{name}/info/lfs/locks/{ref}/unlock", access: Write,
		note: "it may break somebody else's lock",
	},
	{
		methods: post, paths: paths("/{name}/info/lfs/verify", "/{name}/info/lfs/objects/verify"),
		resource: "remote/{name}/info/lfs/verify", access: Either, kind: Question, note: "git-lfs confirms an upload",
	},
}

func batchRow(objects string) row {
	return row{
		methods: post, paths: paths("/{name}" + objects + "/batch"), resource: "remote/{name}" + objects, extent: Subtree, access: Read, kind: Batch,
		note: "git-lfs; also create or write, unless the body says download",
	}
}

// mavenRow lets a new version be listed: every deployment replaces these files.
var mavenRow = row{
	methods: put, paths: paths("/{name}/maven-metadata.xml"), resource: "remote/{name}/maven-metadata.xml", access: Either,
	note: "Maven's list of versions",
}

func mavenRows() []row {
	rows := []row{mavenRow}
	for _, extension := range []string{".md5", ".sha1", ".sha256", ".sha512", ".asc"} {
		companion := mavenRow
		companion.paths, companion.resource, companion.note = paths(mavenRow.paths[0]+extension), mavenRow.resource+extension, ""
		rows = append(rows, companion)
	}
	return rows
}

// Packages is [Plain] for an upstream that speaks the package protocols, and stores no POST as a file.
var Packages = newTable("packages", slices.Concat(
	registryRows(slices.Concat(get, changes)), mayBeGit(gitRows), auditRows("remote/{p}", "/{p}"), mavenRows(),
	[]row{{
		methods: post, paths: paths("/{p}"), resource: "remote/{p}", access: ByExistence, kind: Post,
		note: "twine's form is judged by its file; any other form needs create and write on all below {p}",
	}},
	mayBeGit(plainRows),
)).rereading()

func mayBeGit(rows []row) []row {
	rows = slices.Clone(rows)
	for i := range rows {
		rows[i].git = cmp.Or(rows[i].git, inRepository)
	}
	return rows
}

// gitPlace says how a row's resource may relate to a git repository.
type gitPlace uint8

const (
	inRepository gitPlace = 1 + iota // if it has one of gitEntries
	isRepository
)

// gitEntries are what follows a repository's name in the paths of git and git-lfs.
var gitEntries = []string{"/info/lfs", "/info/refs", "/objects", "/HEAD"}

// gitSynonyms names a resource as it is under the other spellings of its repository: to git servers,
// app, app.git and app/.git are one. whole says that the resource is the repository itself.
func gitSynonyms(n *Need, whole bool) []string {
	repository, inside := n.Resource, ""
	if !whole {
		at := indexOfEntry(n.Resource)
		if at < 0 {
			return nil
		}
		repository, inside = n.Resource[:at], n.Resource[at:]
	}
	bare := strings.TrimSuffix(strings.TrimSuffix(repository, "/.git"), ".git")
	if !strings.Contains(bare, "/") {
		return nil
	}
	all := []string{bare + inside, bare + ".git" + inside, bare + "/.git" + inside}
	return slices.DeleteFunc(all, func(resource string) bool { return resource == n.Resource })
}

func indexOfEntry(resource string) int {
	for _, entry := range gitEntries {
		if strings.HasSuffix(resource, entry) {
			return len(resource) - len(entry)
		}
		if at := strings.LastIndex(resource, entry+"/"); at >= 0 {
			return at
		}
	}
	return -1
}
