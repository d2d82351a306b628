package backend

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

const (
	maxHosts = 32
	// loginName goes beside the token where a file needs a user. The server ignores it.
	loginName = "token"
)

// File is the text of a client's credentials file.
type File struct {
	Field string // its name in an answer
	Text  string
}

// fileFormat writes one kind of credentials file. The zero value writes none.
type fileFormat struct {
	field string
	write func(hosts []string, secret string) string
}

func parseFormat(name string) (fileFormat, error) {
	switch strings.ToLower(textfile.Trim(name)) {
	case "":
		return fileFormat{}, nil
	case "docker":
		return fileFormat{"docker_config", dockerConfig}, nil
	case "netrc":
		return fileFormat{"netrc", netrc}, nil
	case "npmrc":
		return fileFormat{"npmrc", npmrc}, nil
	}
	return fileFormat{}, refuse("format: must be docker, netrc or npmrc")
}

// file is for a role's hosts or, if it names none, for the host of baseURL.
func (f fileFormat) file(hosts []string, baseURL, secret string) *File {
	if f.write == nil {
		return nil
	}
	if u, err := url.Parse(baseURL); len(hosts) == 0 && err == nil {
		usualPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
		hosts = []string{strings.TrimSuffix(u.Host, usualPort)}
	}
	return &File{Field: f.field, Text: f.write(hosts, secret)}
}

func dockerConfig(hosts []string, secret string) string {
	type login struct {
		Username string `json:"username"`
		Password string `json:"password"`
		Auth     string `json:"auth"`
	}
	logins := map[string]login{}
	for _, host := range hosts {
		logins[host] = login{loginName, secret, base64.StdEncoding.EncodeToString([]byte(loginName + ":" + secret))}
	}
	text, _ := json.Marshal(map[string]map[string]login{"auths": logins}) //nolint:gosec // the file is meant to hold the token
	return string(text)
}

// netrc names a host that has a port twice: curl and pip look for it without the port, and go with it.
func netrc(hosts []string, secret string) string {
	var machines []string
	for _, host := range hosts {
		machines = append(machines, (&url.URL{Host: host}).Hostname(), host)
	}
	var text strings.Builder
	for _, machine := range distinct(machines) {
		fmt.Fprintf(&text, "machine %s login %s password %s\n", machine, loginName, secret)
	}
	return text.String()
}

// npmrc serves every registry on a host, since npm looks for a token from the registry's path upwards.
func npmrc(hosts []string, secret string) string {
	var lines []string
	for _, host := range hosts {
		host = strings.TrimSuffix(strings.TrimSuffix(host, ":443"), ":80") // as npm writes a URL
		lines = append(lines, "//"+host+"/:_authToken="+secret+"\n")
	}
	return strings.Join(distinct(lines), "")
}

func distinct(list []string) (kept []string) {
	for _, item := range list {
		if !slices.Contains(kept, item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// assignHosts keeps hosts as clients look them up.
func assignHosts(field, value *[]string) {
	if value == nil {
		return
	}
	*field = nil
	for _, host := range *value {
		if token.Redact(host) == host { // else it stays a token, for checkHosts to refuse
			host = strings.ToLower(textfile.Trim(host))
		}
		*field = append(*field, host)
	}
}

// checkHosts lets nothing through that could end a line or a word of a file.
func checkHosts(hosts []string) error {
	if len(hosts) > maxHosts {
		return fmt.Errorf("has %d entries at most", maxHosts)
	}
	for i, host := range hosts {
		if !isHost(host) || token.Redact(host) != host {
			return fmt.Errorf("entry %d: %w", i+1, errNotAHost)
		}
	}
	return nil
}

var errNotAHost = errors.New("write a host name, with its port if need be, as in artifacts.example.com:8443, and no scheme or path")

func isHost(text string) bool {
	name := text
	if _, port, err := net.SplitHostPort(text); err == nil {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return false
		}
		name = strings.TrimSuffix(text, ":"+port)
	}
	if inner, bracketed := strings.CutPrefix(name, "["); bracketed {
		address, err := netip.ParseAddr(strings.TrimSuffix(inner, "]"))
		return err == nil && address.Is6() && address.Zone() == "" && strings.HasSuffix(inner, "]")
	}
	return hostName.MatchString(name)
}
