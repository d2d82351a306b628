package identify

import (
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// keyHeaders are where package clients put a bare key, in the spelling of [http.Header]. After
// NuGet's come the two common names, JFrog's, and GitLab's three.
var keyHeaders = []string{"X-Nuget-Apikey", "X-Api-Key", "X-Apikey", "X-Jfrog-Art-Api", "Private-Token", "Deploy-Token", "Job-Token"}

// Credential reads the Authorization header, and if that holds no token of ours, the headers for a
// key. A key that is not ours is left to the upstream, and counts as nothing.
func (res *Resolver) Credential(h http.Header) token.Credential {
	return res.credential(h, h["Authorization"])
}

func (res *Resolver) credential(h http.Header, authorizations []string) token.Credential {
	credential := authorization(authorizations)
	if credential.Token != "" {
		return credential
	}
	for _, name := range keyHeaders {
		for _, value := range h[name] {
			if value = strings.TrimSpace(value); token.WellFormed(value) {
				return token.Credential{Token: value, Sent: true}
			} else if token.IsIdentity(value) && res.OwnIdentity(value) {
				credential = token.Credential{Identity: value, Sent: true}
			}
			credential.Sent = credential.Sent || strings.HasPrefix(value, token.Prefix)
		}
	}
	return credential
}

func authorization(values []string) token.Credential {
	if len(values) == 0 {
		return token.Credential{}
	}
	credential := token.FromHeader(values[0])
	if credential.Token == "" {
		if fields := strings.Fields(values[0]); len(fields) == 2 && strings.EqualFold(fields[0], "Bearer") && fields[1] == AnonymousToken {
			return token.Credential{}
		}
	}
	return credential
}
