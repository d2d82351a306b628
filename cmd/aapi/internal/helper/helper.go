// Package helper speaks the protocols in which tools ask a program for credentials, one to a file.
// A question about another host is answered without getting a token.
package helper

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/site"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/source"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// The names under which tools look for a helper on PATH.
const (
	DockerName    = "aapi" // as config.json has it
	DockerProgram = "docker-credential-" + DockerName
	GitProgram    = "git-credential-aapi"
)

const maxInput = 1 << 20

// Helper answers one tool.
type Helper struct {
	Site  site.Site
	Token func(context.Context) (source.Offer, error)
	// PodToken is Token for a pod whose identity token the kubelet has sent.
	PodToken func(ctx context.Context, identityToken string) (source.Offer, error)
	In       io.Reader
	Out      io.Writer
}

func (h Helper) readAll() ([]byte, error) {
	text, err := textfile.ReadFrom(h.In, maxInput)
	if err != nil {
		return nil, fmt.Errorf("standard input: %w", err)
	}
	return text, nil
}

// ownsRegistry takes a registry as container tools name one: a host, with or without a scheme and a path.
func (h Helper) ownsRegistry(name string) bool {
	if strings.Contains(name, "://") {
		return h.Site.Owns(name)
	}
	host, _, _ := strings.Cut(name, "/")
	return h.Site.OwnsHost(host)
}
