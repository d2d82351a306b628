package console

import (
	"net/url"
	"strings"
)

// snippet sets up one tool with a new token.
type snippet struct{ Tool, Note, Text string }

// snippets holds no text of any user's, so there is nothing to quote: any user name goes with a token.
func snippets(server *url.URL, token string) []snippet {
	fill := strings.NewReplacer(
		"{token}", token, "{url}", server.String(), "{base}", server.Host+server.EscapedPath(),
		"{host}", server.Host, "{hostname}", server.Hostname(),
	).Replace
	return []snippet{
		{"aapi", "Sets up docker, pip, npm, git and more for one command, and saves nothing. Put yours in place of aapi whoami.", fill(
			"export ARTIFACTAPI_URL={url}\nexport ARTIFACTAPI_TOKEN={token}\naapi exec -- aapi whoami")},
		{"docker", "Podman and skopeo take the same options.", fill(
			"echo {token} |\n  docker login {host} --username token --password-stdin")},
		{"pip", "Put the name of your remote in place of pypi.", fill(
			"(umask 077; echo 'machine {hostname} login token password {token}' >> ~/.netrc)\n" +
				"pip config set global.index-url {url}/api/v1/remote/pypi/simple/")},
		{"npm", "Put the name of your remote in place of npm.", fill(
			"npm config set //{base}/:_authToken {token}\n" +
				"npm config set registry {url}/api/v1/remote/npm/")},
	}
}
