package toolenv

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

func (e *Environment) netrc() error {
	theirs := cmp.Or(e.user("NETRC"), userfile.FirstThere(e.user.Home(".netrc"), e.user.Home("_netrc")))
	text, err := e.netrcFrom(theirs, true)
	if err != nil {
		return err
	}
	if err := e.setFile("NETRC", "netrc", text); err != nil {
		return err
	}
	return e.curl(theirs)
}

var curlNetrcFile = regexp.MustCompile(`(?m)^[ \t]*(?:--)?netrc-file[ \t=:]+(?:"([^"\n]*)"|(\S+))`)

// curl reads no netrc file unless it is told to. Since it is told here and not by the user, its file
// leaves out a default login, which it would send to every host.
func (e *Environment) curl(theirs string) error {
	settings, err := userfile.Read(userfile.FirstThere(
		userfile.Under(e.user("CURL_HOME"), ".curlrc"), userfile.Under(e.user("XDG_CONFIG_HOME"), ".curlrc"), userfile.Under(e.user("XDG_CONFIG_HOME"), "curlrc"),
		e.user.Home(".curlrc"), e.user.Home("_curlrc"), e.user.Config("_curlrc"), e.user.Config("curlrc")))
	if err != nil {
		return err
	}
	own := curlNetrcFile.FindAllStringSubmatch(settings, -1)
	for _, setting := range own { // the last counts
		theirs = setting[1] + setting[2]
	}
	text, err := e.netrcFrom(theirs, own != nil)
	if err != nil {
		return err
	}
	path, err := e.write("curl/netrc", text)
	if err != nil {
		return err
	}
	quoted := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(path)
	if _, err := e.write("curl/.curlrc", settings+"\nnetrc-optional\nnetrc-file = \""+quoted+"\"\n"); err != nil {
		return err
	}
	e.set("CURL_HOME", e.path("curl"))
	return nil
}

// netrcFrom returns the user's file with the site's login in place of any that it has: of two entries,
// go takes the first and pip the last.
func (e *Environment) netrcFrom(path string, keepDefault bool) (string, error) {
	theirs, err := userfile.Read(path)
	if err != nil {
		return "", err
	}
	// curl and pip look for a host without its port, and go with it.
	machines := slices.Compact([]string{e.job.Site.Hostname, e.job.Site.Host})
	var text strings.Builder
	for _, machine := range machines {
		fmt.Fprintf(&text, "machine %s login %s password %s\n", machine, site.User, e.job.Token)
	}
	for _, entry := range splitNetrc(theirs) {
		if !slices.Contains(machines, strings.ToLower(entry.machine)) && (keepDefault || !entry.isDefault) {
			text.WriteString(entry.text)
		}
	}
	return text.String(), nil
}

type netrcEntry struct {
	machine, text string
	isDefault     bool
}

var netrcWord = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\S+`)

// splitNetrc cuts a file before each machine and default, and loses nothing.
func splitNetrc(text string) (entries []netrcEntry) {
	var entry netrcEntry
	start, at := 0, 0
	next := func() (word string, begins int) {
		found := netrcWord.FindStringIndex(text[at:])
		if found == nil {
			at = len(text)
			return "", at
		}
		begins, at = at+found[0], at+found[1]
		return text[begins:at], begins
	}
	skipTo := func(end string) {
		skipped, _, _ := strings.Cut(text[at:], end)
		at += len(skipped)
	}
	for at < len(text) {
		switch word, begins := next(); {
		case word == "machine" || word == "default":
			entry.text = text[start:begins]
			entries, entry, start = append(entries, entry), netrcEntry{isDefault: word == "default"}, begins
			if !entry.isDefault {
				entry.machine, _ = next()
				if name, err := strconv.Unquote(entry.machine); err == nil {
					entry.machine = name
				}
			}
		case word == "login" || word == "password" || word == "account":
			next()
		case word == "macdef":
			skipTo("\n\n")
		case strings.HasPrefix(word, "#"):
			skipTo("\n")
		}
	}
	entry.text = text[start:]
	return append(entries, entry)
}
