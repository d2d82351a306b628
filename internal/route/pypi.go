package route

import (
	"html"
	"regexp"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
)

// Index says where a Python package index lists a file. Its upload URL does not tell whether that exists.
type Index struct {
	// Pages are escaped paths at which the project's page may be.
	Pages []string
	// Key is the same for every spelling of the file's name and of the upload URL.
	Key  string
	file string
}

func newIndex(uploadPath, project, file string) *Index {
	page := "/simple/" + project + "/"
	index := &Index{Pages: []string{escapePath(uploadPath + page)}, file: normalise(file)}
	for _, endpoint := range []string{"/legacy", "/simple"} {
		if root, ok := strings.CutSuffix(uploadPath, endpoint); ok {
			uploadPath = root
			index.Pages = append(index.Pages, escapePath(root+page))
		}
	}
	index.Key = "remote" + uploadPath + page + index.file
	return index
}

var fileName = regexp.MustCompile(`[\w.+!%-]+`)

// Lists reports whether a page, in HTML or JSON, names the file in any spelling.
func (i *Index) Lists(page string) bool {
	for _, name := range fileName.FindAllString(html.UnescapeString(page), -1) {
		if len(name) >= len(i.file) && normalise(percent.Decode(name)) == i.file {
			return true
		}
	}
	return false
}

var (
	separators = regexp.MustCompile(`[-_.]+`)
	// A wheel's or an egg's project ends at the first dash, and a source archive's at the last.
	distribution = regexp.MustCompile(`^(?:([A-Za-z0-9][\w.]*)-.+\.(?:whl|egg)|([A-Za-z0-9][\w.-]*)-\d[^-]*\.(?:tar\.gz|tar\.bz2|zip))$`)
)

// normalise follows PEP 503.
func normalise(name string) string { return separators.ReplaceAllString(strings.ToLower(name), "-") }

// projectOfFile is empty if the name is no distribution's.
func projectOfFile(file string) string {
	m := distribution.FindStringSubmatch(file)
	if m == nil {
		return ""
	}
	return normalise(m[1] + m[2])
}
