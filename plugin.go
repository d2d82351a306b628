// Package artifactapi is a secrets engine for Vault and OpenBao that hands out short-lived tokens of
// an ArtifactAPI mint server. This package holds the paths: their fields, parsing and help. The work
// is done by package backend.
package artifactapi

import (
	"context"
	"errors"
	"net/http"
	"regexp"

	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/backend"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
)

const pluginHelp = `
The ArtifactAPI secrets engine hands out short-lived tokens for the service
accounts of a mint server. A token lives as long as its lease: renewing the
lease extends it, and revoking the lease kills it.

Write the server's address and a token to "config", describe the tokens you
want under "roles/", then read "creds/<role>". For a consumer that cannot keep a
lease, use "static-roles/" and "static-creds/<role>".
`

// operationPrefix starts the names of the operations in the host's OpenAPI document.
const operationPrefix = "artifactapi"

// plugin serves one mount.
type plugin struct {
	*framework.Backend
	engine *backend.Engine
}

// Factory makes the secrets engine of one mount.
func Factory(ctx context.Context, conf *logical.BackendConfig) (logical.Backend, error) {
	if conf == nil {
		return nil, errors.New("the host gave no configuration for the mount")
	}
	p := &plugin{}
	p.Backend = &framework.Backend{
		BackendType:    logical.TypeLogical,
		RunningVersion: version.String(),
		Help:           pluginHelp,
		PathsSpecial:   backend.Paths(),
		Paths: []*framework.Path{
			p.pathConfig(),
			p.pathRotateRoot(),
			p.pathRoleList(),
			p.pathRole(),
			p.pathCreds(),
			p.pathStaticRoleList(),
			p.pathStaticRole(),
			p.pathStaticCreds(),
			p.pathRotateRole(),
		},
		Secrets:      []*framework.Secret{p.secretToken()},
		PeriodicFunc: p.tick,
	}
	shared := *conf
	shared.System = shareQuestions(conf.System)
	if err := p.Setup(ctx, &shared); err != nil {
		return nil, err
	}
	p.engine = backend.New(p.System(), p.Logger())
	p.Invalidate, p.Clean = p.engine.Invalidate, p.engine.Close
	return p, nil
}

func (p *plugin) tick(ctx context.Context, req *logical.Request) error {
	return p.engine.Tick(ctx, req.Storage, p.WriteSafeReplicationState())
}

// HandleRequest is the one place where a refusal becomes a 400, and where its text is made safe: the
// host writes errors to its audit log unhashed.
func (p *plugin) HandleRequest(ctx context.Context, req *logical.Request) (*logical.Response, error) {
	resp, err := p.Backend.HandleRequest(backend.AtMount(ctx, req.MountPoint), req)
	if refusal, ok := errors.AsType[*backend.RefusalError](err); ok && req.Operation != logical.RollbackOperation {
		resp, err = logical.ErrorResponse(refusal.Error()), nil
	}
	if !resp.IsError() {
		return resp, err
	}
	message := withoutSecrets(resp.Error().Error())
	if req.Secret != nil { // the host would show a lease's error response as a Go struct
		return nil, logical.CodedError(http.StatusBadRequest, message)
	}
	return logical.ErrorResponse(message), err
}

// HandleExistenceCheck hides the request's fields from the SDK, whose complaints would quote them.
// Whether a path exists depends on the path alone.
func (p *plugin) HandleExistenceCheck(ctx context.Context, req *logical.Request) (checked, exists bool, err error) {
	return p.Backend.HandleExistenceCheck(ctx, &logical.Request{Operation: req.Operation, Path: req.Path, Storage: req.Storage})
}

// conversionError matches the SDK's complaint about a field, which quotes the value.
var conversionError = regexp.MustCompile(`^Field validation failed: error converting input for field "(\w+)":`)

func withoutSecrets(message string) string {
	if match := conversionError.FindStringSubmatch(message); match != nil {
		return match[1] + ": " + expectedForm(match[1])
	}
	return token.Redact(message)
}
