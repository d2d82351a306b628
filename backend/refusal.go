package backend

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"

	"github.com/hashicorp/vault/sdk/logical"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
)

// RefusalError says that a request cannot succeed as it stands, and has changed nothing.
type RefusalError struct{ reason string }

func (e *RefusalError) Error() string { return e.reason }

func refuse(format string, args ...any) error {
	return &RefusalError{reason: fmt.Sprintf(format, args...)}
}

var errNotConfigured = refuse("this mount is not configured: write base_url and token to its config")

// problems collects all that is wrong with a write, so that one answer names every field.
type problems []string

func (p *problems) add(field string, err error) {
	if err != nil {
		*p = append(*p, field+": "+err.Error())
	}
}

func (p problems) refusal() error {
	if len(p) == 0 {
		return nil
	}
	return &RefusalError{reason: strings.Join(p, "; ")}
}

// temporary reports whether the same call may get another answer later.
func temporary(e *client.Error) bool {
	return e.Status >= http.StatusInternalServerError || e.Status == http.StatusTooManyRequests
}

// refusedByServer reports whether the auth API itself said no, as opposed to being out of reach.
func refusedByServer(err error) bool {
	e, ok := errors.AsType[*client.Error](err)
	return ok && e.Code != "" && !temporary(e)
}

// unreachable tells an outage from an answer that shows a wrong address or wrong TLS settings.
func unreachable(err error) bool {
	if e, ok := errors.AsType[*client.Error](err); ok {
		return temporary(e)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "remote error" // a TLS alert
	}
	failure, ok := errors.AsType[net.Error](err)
	return ok && failure.Timeout() || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

// explainIf is [explain] for an error that may be nil.
func explainIf(action string, err error) error {
	if err == nil {
		return nil
	}
	return explain(action, err)
}

// explain turns a failed call with the root token into an answer for Vault's caller. It never passes
// on the server's 401, 403 or 404, which Vault's clients would take to be about their own token or path.
func explain(action string, err error) error {
	if _, ok := errors.AsType[*RefusalError](err); ok {
		return err
	}
	switch {
	case client.HasCode(err, client.CodeUnauthenticated):
		return refuse("%s: the mint server does not accept this mount's token: write a new one to config (%v)", action, err)
	case refusedByServer(err):
		return refuse("%s: the mint server refused: %v", action, err)
	default:
		return logical.CodedError(http.StatusBadGateway, fmt.Sprintf("%s: %v", action, err))
	}
}
