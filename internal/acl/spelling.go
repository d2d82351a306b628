package acl

import (
	"encoding/hex"
	"slices"
	"strings"
	"unicode"
)

// How resources begin. The tests of the route tables check that these lists miss nothing.
var (
	roots      = []string{"remote", "virtual", "admin", "other"}
	adminAreas = slices.Concat(guardedAreas[:], []string{"remotes", "virtuals", "settings", "github-apps", "stats", "events", "health"})
)

// urlPrefixes are how the URLs of resources begin, each with how the resource does.
var urlPrefixes = [][2]string{
	{"api/v1/remote/", "remote/"}, {"api/v1/local/", "remote/"}, {"api/v1/virtual/", "virtual/"},
	{"api/v2/remotes/", "admin/remotes/"}, {"api/v2/locals/", "admin/remotes/"}, {"api/v2/virtuals/", "admin/virtuals/"},
	{"api/v2/auth/", "admin/"}, {"api/v2/", "admin/"}, {"terraform/v1/providers/", "remote/"}, {"v2/", "remote/"},
}

const matchesNothing = "matches no request, since "

// unwrap drops what came along with a pasted pattern.
func unwrap(text string, _ Effect) (likely, why string) {
	if visible := strings.Map(func(c rune) rune {
		if unicode.Is(unicode.Cf, c) {
			return -1
		}
		return c
	}, text); visible != text {
		text, why = visible, "holds an invisible character"
	}
	if bare := strings.Trim(text, "'\"`‘’“”,"); bare != text {
		text, why = bare, "has a quote or a comma at its end"
	}
	if capabilities, rest, found := strings.Cut(text, ":"); found {
		if _, err := ParseCapabilities(capabilities); err == nil {
			text, why = rest, matchesNothing+"capabilities are no part of a pattern"
		}
	}
	return text, why
}

func oneAtATime(text string, _ Effect) (likely, why string) {
	for _, root := range roots {
		for _, separator := range ",;: |" {
			if strings.Contains(text, string(separator)+root+"/") && isRoot(firstSegment(text)) {
				return "", "looks like several patterns, but is read as one: give each by itself"
			}
		}
	}
	return "", ""
}

// fromURL finds the resource in a URL's path, which may follow a host or a root that was put before it.
func fromURL(text string, _ Effect) (likely, why string) {
	const reason = "is written as a URL, but patterns match resources"
	first, rest, _ := strings.Cut(text, "/")
	paths := []string{text}
	// other/v2/… and the like are resources in their own right.
	if first == "remote" || first == "virtual" || !isRoot(first) && !strings.ContainsAny(first, "*{") {
		paths = append(paths, rest)
	}
	for i, path := range paths {
		for _, prefix := range urlPrefixes {
			inside, found := strings.CutPrefix(path, prefix[0])
			// In secret/v2/*, secret is a repository rather than a host.
			if !found || i > 0 && prefix[0] == "v2/" && !isRoot(first) && !isHost(first) {
				continue
			}
			if parts := strings.SplitN(inside, "/", 3); prefix[1] == "admin/remotes/" && len(parts) > 1 {
				if parts[1] == "files" || parts[1] == "objects" {
					parts = slices.Delete(parts, 1, 2)
				}
				return "remote/" + strings.Join(parts, "/"), reason
			}
			return prefix[1] + inside, reason
		}
	}
	// A name with a dot alone may be a repository, as docker.io often is.
	if isHost(first) && rest != "" && (strings.Contains(first, ":") || strings.Count(first, ".") > 1 || isRoot(firstSegment(rest))) {
		return rest, reason
	}
	return "", ""
}

func isHost(name string) bool {
	return name == "localhost" || strings.ContainsAny(name, ".:") && !strings.ContainsAny(name, "*{")
}

func unescape(text string, _ Effect) (likely, why string) {
	if path, query, found := strings.Cut(text, "?"); found && strings.Contains(query, "=") {
		text, why = strings.TrimSuffix(path, "/"), "holds a query, which is no part of a resource"
	} else if found || strings.Contains(text, "[") && strings.Contains(text, "]") {
		return "", "takes ? and [ ] as themselves, since * is the only wildcard"
	}
	var decoded []byte
	for i := 0; i < len(text); i++ {
		if text[i] == '%' && i+3 <= len(text) {
			if c, err := hex.DecodeString(text[i+1 : i+3]); err == nil {
				decoded, i = append(decoded, c...), i+2
				continue
			}
		}
		decoded = append(decoded, text[i])
	}
	if string(decoded) == text {
		return text, why
	}
	if text = string(decoded); !printable(text) {
		text = ""
	}
	return text, "holds a % escape, but paths are decoded before they are matched"
}

func rootName(text string, _ Effect) (likely, why string) {
	first := firstSegment(text)
	if first == ScopePlaceholder || first == DefinitionPlaceholder || strings.Contains(first, "{{") || canBe(first, roots) {
		return "", ""
	}
	why = matchesNothing + "resources begin remote/, virtual/, admin/ or other/"
	rest := text[len(first):]
	switch lower := strings.ToLower(first); {
	case slices.Contains([]string{"local", "locals", "repo", "repos", "repository", "repositories"}, lower):
		return "remote" + rest, why
	case nearest(first, roots) != "":
		return nearest(first, roots) + rest, why
	case slices.Contains(guardedAreas[:], lower):
		return adminPrefix + text, why
	case lower == "ui":
		return "other/ui" + rest, why
	case rest == "" && strings.HasPrefix(first, "*."):
		return "remote/*/" + text, why
	}
	return "remote/" + text, why
}

// placeholderFirst drops a root before {scope} or {definition}, which bring their own.
func placeholderFirst(text string, _ Effect) (likely, why string) {
	for _, placeholder := range []string{ScopePlaceholder, DefinitionPlaceholder} {
		if at := strings.Index(text, placeholder); at > 0 && !strings.HasPrefix(text, grantsPrefix) {
			return text[at:], "has something before " + placeholder + ", which stands for the whole start of a resource"
		}
	}
	return "", ""
}

func adminArea(text string, effect Effect) (likely, why string) {
	inside, ok := strings.CutPrefix(text, adminPrefix)
	if !ok {
		return "", ""
	}
	area, name, _ := strings.Cut(inside, "/")
	if !canBe(area, adminAreas) && !strings.Contains(area, "{{") {
		why = matchesNothing + "there is no admin/" + area
		switch strings.TrimSuffix(strings.ToLower(area), "s") {
		case "account", "service-account", "token":
			area = "principals"
		case "user":
			if area = "principals"; name != "" && !strings.HasPrefix(name, "user:") {
				name = "user:" + name
			}
		case "binding":
			area = "grants"
		case "local":
			area = "remotes"
		default:
			if area = nearest(area, adminAreas); area == "" {
				return "", why + ": use one of " + strings.Join(adminAreas, ", ")
			}
		}
	}
	var reason string
	switch area {
	case "grants":
		if inner, found := respell(name, effect); found != "" {
			if name, reason = inner, "is about grants on "+name+", which "+found; inner == "" {
				return "", reason
			}
		}
	case "remotes", "virtuals":
		if _, below, found := strings.Cut(name, "/"); found && below != "*" {
			return strings.TrimSuffix(area, "s") + "/" + name, matchesNothing + "a repository's definition has nothing below it"
		}
	case "groups", "roles":
		if bare, found := strings.CutPrefix(name, strings.TrimSuffix(area, "s")+":"); found {
			name, reason = bare, matchesNothing+"the name stands there without its prefix"
		}
	case "principals":
		if !strings.ContainsAny(name, ":*{") && strings.ToLower(name) != name {
			name, reason = strings.ToLower(name), matchesNothing+"the names of accounts are in lower case"
		}
	}
	if why == "" {
		why = reason
	}
	return strings.TrimSuffix(adminPrefix+area+"/"+name, "/"), why
}

// imageTag respells app:1.0 and app@sha256:…, as container clients write them.
func imageTag(text string, _ Effect) (likely, why string) {
	segments := strings.Split(strings.TrimSuffix(text, "/*"), "/")
	last := segments[len(segments)-1]
	at := strings.IndexAny(last, ":@")
	if segments[0] != "remote" || len(segments) < 2 || at < 1 || !strings.Contains(last, ":") || inRegistry(segments) ||
		strings.Contains(last, "{") || !unicode.IsLetter(rune(last[at-1])) {
		return "", "" // a digit before the colon is the epoch of a package
	}
	image := strings.Join(segments[:len(segments)-1], "/") + "/" + last[:at]
	why = "names a tag as clients do, but a registry is asked for IMAGE/manifests/TAG"
	if ref := last[at+1:]; ref != "*" && ref != "" {
		return image + "/manifests/" + ref, why
	}
	return image + "/*", why
}

func inRegistry(segments []string) bool {
	return len(segments) > 2 && slices.Contains([]string{"manifests", "blobs", "tags", "referrers"}, segments[len(segments)-2])
}

// mavenGroup respells what is plainly a group id: a domain backwards, as a repository's first folder.
func mavenGroup(text string, effect Effect) (likely, why string) {
	segments, at := strings.Split(text, "/"), firstName
	if segments[0] == ScopePlaceholder {
		at = 1
	} else if !canBe(segments[0], roots[:2]) {
		return "", ""
	}
	if effect == Except || len(segments) <= at || len(segments) == at+1 && !strings.HasSuffix(text, "*") {
		return "", ""
	}
	domains, names := []string{"com", "org", "net", "io", "edu", "gov"}, strings.Split(segments[at], ".")
	if len(names) < 2 || !slices.Contains(domains, names[0]) || slices.Contains(domains, names[len(names)-1]) || slices.Contains(names, "") {
		return "", ""
	}
	segments[at] = strings.Join(names, "/")
	return strings.Join(segments, "/"), "names a Maven group with dots, but Maven asks for its folders"
}

func repositoryCase(text string, effect Effect) (likely, why string) {
	segments := strings.Split(text, "/")
	if effect != Except || len(segments) < 2 || !canBe(segments[0], roots[:2]) || strings.ToLower(segments[1]) == segments[1] {
		return "", ""
	}
	why = "holds only for a repository spelt " + segments[1] + ", since letter case counts"
	segments[1] = strings.ToLower(segments[1])
	return strings.Join(segments, "/"), why
}

// wholeFolder adds the /* without which a pattern matches a name and nothing in it.
func wholeFolder(text string, effect Effect) (likely, why string) {
	segments := strings.Split(text, "/")
	last := segments[len(segments)-1]
	var folder bool
	switch {
	case strings.HasSuffix(text, "*"):
	case segments[0] == "admin":
		folder = len(segments) == 1 || len(segments) == 2 && slices.Contains([]string{"principals", "groups", "roles", "grants", "remotes", "virtuals"}, last)
	case text == ScopePlaceholder, text == "other/ui":
		folder = true
	case segments[0] != ScopePlaceholder && !canBe(segments[0], roots[:2]):
	case len(segments) <= 2 && segments[0] != ScopePlaceholder:
		// A file server has files at its top, but a dot alone does not tell them from docker.io.
		folder = !slices.ContainsFunc([]string{".html", ".txt", ".ico", ".json", ".xml", ".yaml"}, func(s string) bool { return strings.HasSuffix(last, s) })
	default:
		// Files have an extension, or capitals as README and Packages do.
		folder = last == SelfPlaceholder ||
			effect == Except && !strings.Contains(last, ".") && strings.ToLower(last) == last && !inRegistry(segments)
	}
	if !folder {
		return "", ""
	}
	return text + "/*", "matches that one name and nothing inside it"
}

func firstSegment(text string) string {
	first, _, _ := strings.Cut(text, "/")
	return first
}

func isRoot(name string) bool { return slices.Contains(roots, name) }

// canBe reports whether a segment of a pattern matches one of names.
func canBe(template string, names []string) bool {
	prefix, suffix, star := strings.Cut(template, "*")
	return slices.ContainsFunc(names, segment{prefix, suffix, star}.matches)
}

// nearest returns the name that typed is but for letter case and one slip of the finger, or nothing.
func nearest(typed string, names []string) string {
	for _, name := range names {
		a, b := strings.ToLower(typed), name
		for a != "" && b != "" && a[0] == b[0] {
			a, b = a[1:], b[1:]
		}
		for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
			a, b = a[:len(a)-1], b[:len(b)-1]
		}
		if len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0] {
			return name
		}
	}
	return ""
}
