package protocol

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// ModuleHeader holds the address of a module's files.
const ModuleHeader = "X-Terraform-Get"

// terraformKind knows …/VERSION/download, …/VERSION/download/OS/ARCH and a mirror's …/VERSION.json.
func terraformKind(rest, last string) Kind {
	if version, ok := strings.CutSuffix(last, ".json"); ok && isVersion(version) {
		return TerraformMirror
	}
	if last == "download" {
		if _, version := cutLast(rest); isVersion(version) {
			return TerraformModule
		}
		return None
	}
	rest, _ = cutLast(rest)
	rest, ok := strings.CutSuffix(rest, "/download")
	if _, version := cutLast(rest); ok && isVersion(version) && !strings.Contains(last, ".") {
		return TerraformProvider
	}
	return None
}

func isVersion(text string) bool {
	text = strings.TrimPrefix(text, "v")
	return text != "" && '0' <= text[0] && text[0] <= '9'
}

func (e *Editor) download(link string) string { return e.link(http.MethodGet, link) }

func (e *Editor) provider(document object) (changed bool) {
	for _, name := range []string{"download_url", "shasums_url", "shasums_signature_url"} {
		changed = document.editText(name, e.download) || changed
	}
	return changed
}

func (e *Editor) mirror(document object) bool {
	return document.editObject("archives", func(archives object) (changed bool) {
		for platform := range archives {
			changed = archives.editObject(platform, func(archive object) bool { return archive.editText("url", e.download) }) || changed
		}
		return changed
	})
}

var (
	// Any other source, such as git::https://… or github.com/…, is not fetched with one GET.
	sourcePrefixes  = []string{"https://", "http://", "/", "./", "../"}
	archiveSuffixes = []string{".zip", ".tar", ".gz", ".tgz", ".bz2", ".tbz2", ".xz", ".txz", ".zst", ".tzst"}
)

// ModuleSource signs a module's address if it names an archive on this server. Terraform keeps
// parts of such an address to itself: a folder after //, and the parameters archive and checksum.
func (e *Editor) ModuleSource(source string) string {
	if !slices.ContainsFunc(sourcePrefixes, func(prefix string) bool { return strings.HasPrefix(source, prefix) }) {
		return source
	}
	u := e.Own(source)
	if u == nil {
		return source
	}
	query, err := url.ParseQuery(u.RawQuery)
	path, _, _ := strings.Cut(u.EscapedPath(), "//")
	isArchive := slices.ContainsFunc(archiveSuffixes, func(suffix string) bool { return strings.HasSuffix(path, suffix) })
	if format := query.Get("archive"); format != "" {
		isArchive = format != "false"
	}
	if err != nil || !isArchive {
		return source
	}
	query.Del("archive")
	query.Del("checksum")
	return e.sign(u, signed.Request{Method: http.MethodGet, Path: path, Query: query.Encode()})
}
