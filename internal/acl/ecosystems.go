package acl

import (
	"slices"
	"strings"
)

// firstName is the first segment of a resource that can be a package's name. The repository's own
// has one spelling.
const firstName = 2

// reading says which segments of a resource name a package, and which spellings its ecosystem takes
// for the same. Nothing here knows a repository's type, so the form of the path has to tell.
type reading struct {
	from, to int
	fold     func(string) string
	// sure says that only this ecosystem has such a path, and that its clients send this spelling.
	// Exceptions follow every reading, and allows only a sure one.
	sure bool
	// oneToOne says that no two names are folded together, so that an allow may follow it for changes too.
	oneToOne bool
	// anywhere says that an allow may follow it outside a folder of packages.
	anywhere bool
	// project is the start of the last segment, if that is the name of a Python distribution's file.
	project string
}

// appendReadings appends the ways to read the segments of a resource under remote/ or virtual/.
func appendReadings(all []reading, path []string) []reading {
	for _, r := range [...]reading{
		goModule(path), pythonIndex(path), pythonFile(path), nugetPackage(path), crate(path), terraformProvider(path),
	} {
		if r.from = max(r.from, firstName); r.from < r.to {
			all = append(all, r)
		}
	}
	return all
}

// back is the nth segment from the end, or empty if that is the repository or before it.
func back(path []string, n int) string {
	if len(path)-n < firstName {
		return ""
	}
	return path[len(path)-n]
}

func folded(fold func(string) string, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return fold(name) != name })
}

// IsGoModule reports whether a path or a resource is one that go asks a module proxy for.
func IsGoModule(path string) bool {
	return strings.Contains(path, "/@v/") || strings.HasSuffix(path, "/@latest") || strings.Contains(path, "/sumdb/")
}

func goModule(path []string) reading {
	lookup := path[firstName] == "sumdb" && slices.Contains(path, "lookup")
	if back(path, 2) != "@v" && back(path, 1) != "@latest" && !lookup {
		return reading{}
	}
	return reading{to: len(path), fold: escapeCapitals, sure: true, oneToOne: true, anywhere: true}
}

// escapeCapitals writes Acme as go sends it, !acme. That is another module than acme.
func escapeCapitals(name string) string {
	if !strings.ContainsFunc(name, isCapital) {
		return name
	}
	var out strings.Builder
	for _, c := range name {
		if isCapital(c) {
			out.WriteByte('!')
			c += 'a' - 'A'
		}
		out.WriteRune(c)
	}
	return out.String()
}

func isCapital(c rune) bool { return 'A' <= c && c <= 'Z' }

// normalise follows PEP 503: lower case, and one dash for each run of dashes, dots and underscores.
func normalise(name string) string {
	afterDash := false
	return strings.Map(func(c rune) rune {
		repeated := afterDash
		if afterDash = c == '-' || c == '_' || c == '.'; !afterDash {
			return c
		}
		if repeated {
			return -1
		}
		return '-'
	}, strings.ToLower(name))
}

func isIndexFolder(name string) bool { return name == "simple" || name == "+simple" }

// pythonIndex reads simple/PROJECT, and pypi/PROJECT/json with or without a version.
func pythonIndex(path []string) reading {
	at := slices.IndexFunc(path[:len(path)-1], isIndexFolder) + 1
	if at == firstName && len(path) > firstName+1 && isIndexFolder(path[firstName]) {
		at++ // the repository is called simple too
	}
	if at > 0 {
		return reading{from: at, to: at + 1, fold: normalise, sure: at == len(path)-1 && normalise(path[at]) == path[at]}
	}
	for _, at := range [...]int{len(path) - 2, len(path) - 3} {
		if at >= firstName && path[at-1] == "pypi" && back(path, 1) == "json" {
			return reading{from: at, to: at + 1, fold: normalise, sure: normalise(path[at]) == path[at]}
		}
	}
	return reading{}
}

// pythonFile reads a wheel or a source archive, and the folder that is named after its project.
func pythonFile(path []string) reading {
	project, wheel := projectOf(back(path, 1))
	if project == "" {
		return reading{}
	}
	r := reading{from: len(path) - 1, to: len(path), fold: normalise, project: project}
	// Anything may be called app-1.0.tar.gz, so it takes an index's folders to be sure of that.
	const hashLength = 60
	wheel = wheel && versionAt(back(path, 1)) == len(project)
	r.sure = wheel || back(path, 5) == "packages" && len(back(path, 2)) == hashLength
	if folder := back(path, 2); normalise(folder) == normalise(project) {
		r.from--
		r.sure = (wheel || isIndexFolder(back(path, 3))) && normalise(folder) == folder
	}
	return r
}

// versionAt is the index of the first dash that a digit follows, or -1.
func versionAt(file string) int {
	for i := range len(file) - 1 {
		if file[i] == '-' && '0' <= file[i+1] && file[i+1] <= '9' {
			return i
		}
	}
	return -1
}

func projectOf(file string) (project string, wheel bool) {
	for _, companion := range [...]string{".metadata", ".asc", ".provenance"} {
		file = strings.TrimSuffix(file, companion)
	}
	if strings.HasSuffix(file, ".whl") && strings.Count(file, "-") >= 4 {
		return file[:strings.IndexByte(file, '-')], true
	}
	for _, extension := range [...]string{".tar.gz", ".zip", ".tar.bz2"} {
		if at := strings.LastIndexByte(file, '-'); at > 0 && strings.HasSuffix(file, extension) && '0' <= file[at+1] && file[at+1] <= '9' {
			return file[:at], false
		}
	}
	return "", false
}

// nugetPackage reads all below a feed's package folders, and the files of a package wherever they are.
func nugetPackage(path []string) reading {
	r := reading{to: len(path), fold: strings.ToLower}
	for i := 1; i < len(path)-2; i++ {
		if name := path[i]; strings.HasSuffix(name, "flatcontainer") || name == "flat2" ||
			path[i-1] == "v3" && (name == "package" || strings.HasPrefix(name, "registration")) {
			r.from, r.sure = i+1, folded(r.fold, path[i+1:])
			return r
		}
	}
	file := strings.ToLower(back(path, 1))
	switch {
	case strings.HasSuffix(file, "nupkg") || strings.HasSuffix(file, ".nuspec"):
		r.from = len(path) - 1
		if id := back(path, 3); id != "" && strings.HasPrefix(file, strings.ToLower(id)+".") {
			r.from -= 2
			r.sure = folded(r.fold, path[r.from:])
		}
	case file == "index.json":
		r.from = len(path) - 2 // also a provider in a Terraform mirror
	case back(path, 3) == "package":
		r.from = len(path) - 2 // the second version of the protocol
	default:
		return reading{}
	}
	return r
}

// crate reads a sparse index's entry, and a download. The first is asked for in lower case and the
// second as it was published. Registries also take - for _.
func crate(path []string) reading {
	n, file := len(path), back(path, 1)
	switch {
	case strings.HasSuffix(file, ".crate"):
		if folder := back(path, 2); folder != "" && strings.HasPrefix(normalise(file), normalise(folder)+"-") {
			return reading{from: n - 2, to: n, fold: foldCrate, sure: true}
		}
		return reading{from: n - 1, to: n, fold: foldCrate}
	case file == "download" && back(path, 4) == "crates":
		return reading{from: n - 3, to: n - 2, fold: foldCrate, sure: true}
	case len(file) >= 4 && strings.EqualFold(back(path, 3), file[:2]) && strings.EqualFold(back(path, 2), file[2:4]),
		len(file) == 3 && back(path, 3) == "3" && strings.EqualFold(back(path, 2), file[:1]):
		return reading{from: n - 3, to: n, fold: foldCrate, anywhere: true, sure: !strings.Contains(file, ".") && folded(strings.ToLower, path[n-3:])}
	case len(file) == 1 && back(path, 2) == "1", len(file) == 2 && back(path, 2) == "2":
		return reading{from: n - 1, to: n, fold: foldCrate}
	}
	return reading{}
}

func foldCrate(name string) string { return strings.ReplaceAll(strings.ToLower(name), "_", "-") }

// terraformProvider reads NAMESPACE/TYPE/versions and NAMESPACE/TYPE/VERSION/download/OS/ARCH.
func terraformProvider(path []string) reading {
	end := len(path) - 1
	if back(path, 3) == "download" {
		end = len(path) - 4
	} else if back(path, 1) != "versions" {
		return reading{}
	}
	from := end - 2
	sure := (from == firstName || from > firstName && path[from-1] == "providers") && folded(strings.ToLower, path[from:end])
	return reading{from: from, to: end, fold: strings.ToLower, sure: sure}
}

// mavenGroupEnd is the index after the folders of the group, if the path is a Maven artifact's, or else 0.
func mavenGroupEnd(path []string) (end int, sure bool) {
	file, artifact := back(path, 1), back(path, 3)
	switch {
	case strings.HasPrefix(file, "maven-metadata.xml") && !strings.HasSuffix(back(path, 2), "-SNAPSHOT"):
		return len(path) - 2, true
	case strings.HasPrefix(file, "maven-metadata.xml"):
		return len(path) - 3, true
	case artifact == "" || !strings.HasPrefix(file, artifact) || !strings.HasPrefix(file[len(artifact):], "-"):
		return 0, false
	}
	return len(path) - 3, slices.ContainsFunc([]string{".pom", ".jar", ".war", ".aar", ".module"}, func(extension string) bool {
		return strings.Contains(file[len(artifact):], extension)
	})
}

func isNPMScope(name string) bool { return len(name) > 1 && name[0] == '@' }
