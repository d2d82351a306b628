package enforce

import (
	"net/http"
	"slices"
	"strings"
)

var (
	// registryAgents are in the User-Agent of clients that may go straight to a manifest or a blob.
	registryAgents = []string{"containerd", "buildkit", "nerdctl", "docker/", "oras", "helm/", "regclient"}
	// generalAgents are in that of programs with which people imitate one, and that follow no challenge.
	generalAgents = []string{"curl/", "wget/", "httpie/", "python-", "mozilla/"}
)

// owesLogin reports whether to challenge a request only to learn who sends it. containerd never
// asks for /v2/, and keeps its login to itself until the request that it does send is challenged.
func (t *trial) owesLogin() bool {
	header := t.request.Header
	return t.Challenge && t.undecided == nil && !t.caller.Authenticated() && header["Authorization"] == nil &&
		t.inRegistry() && followsChallenges(header)
}

// followsChallenges tells a registry's client from a script, which a challenge would lock out.
func followsChallenges(header http.Header) bool {
	return mentions(header, "User-Agent", registryAgents...) ||
		mentions(header, "Accept", "application/vnd.oci.", "application/vnd.docker.") && !mentions(header, "User-Agent", generalAgents...)
}

// mentions reports whether any line of a header holds one of the words, which are in lower case.
func mentions(header http.Header, name string, words ...string) bool {
	text := strings.ToLower(strings.Join(header[name], ","))
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
}
