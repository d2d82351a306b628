package cli

import (
	"cmp"
	"fmt"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const identityVariable = "ARTIFACTAPI_ID_TOKEN"

func (k connector) setting(name string) string { return textfile.Trim(k.Getenv(name)) }

func (k connector) hasIdentityVariable() bool {
	return k.setting(identityVariable) != "" || k.Getenv(identityVariable+"_FILE") != ""
}

func (k connector) hasRunner() bool {
	return k.setting("ACTIONS_ID_TOKEN_REQUEST_URL") != "" && k.setting("ACTIONS_ID_TOKEN_REQUEST_TOKEN") != ""
}

// audience is by default the server's own address, so that no other server accepts a token that this one has seen.
func (k connector) audience(server string) string {
	return cmp.Or(k.setting("ARTIFACTAPI_AUDIENCE"), server)
}

func (k connector) exchange(server *client.Client, name string, from source.IdentityToken) source.Exchange {
	return source.Exchange{From: from, Name: name, Trust: k.setting("ARTIFACTAPI_TRUST"), Server: server}
}

func (k connector) identityFromVariable(server *client.Client) source.Exchange {
	if k.Getenv(identityVariable+"_FILE") == "" {
		return k.exchange(server, identityVariable, source.Given(k.setting(identityVariable)))
	}
	return k.exchange(server, "what is in "+identityVariable+"_FILE", source.Reread(func() (string, error) { return k.secret(identityVariable) }))
}

func (k connector) identityFromRunner(server *client.Client) source.Exchange {
	runner := source.Actions{
		RequestURL: k.setting("ACTIONS_ID_TOKEN_REQUEST_URL"), RequestToken: k.setting("ACTIONS_ID_TOKEN_REQUEST_TOKEN"),
		Audience: k.audience(server.BaseURL()),
	}
	return k.exchange(server, fmt.Sprintf("the job's identity token for the audience %q", runner.Audience), runner)
}

// noToken says what is missing, in the words of the CI system that this seems to be.
func (k connector) noToken() error {
	switch {
	case k.Getenv("FORGEJO_ACTIONS") == "true": // which sets GitHub's variables too
		return fmt.Errorf("%w (to use this job's identity, set enable-openid-connect: true)", errNoToken)
	case k.Getenv("GITHUB_ACTIONS") == "true":
		return fmt.Errorf("%w (to use this job's identity, give it the permission id-token: write)", errNoToken)
	case k.Getenv("GITLAB_CI") == "true":
		return fmt.Errorf("%w (to use this job's identity, declare %s under id_tokens)", errNoToken, identityVariable)
	}
	return errNoToken
}
