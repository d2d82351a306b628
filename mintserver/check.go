package mintserver

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/netip"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/enforce"
)

// Check is a program's own rule for artifact requests, on the gateway, the middleware and forward-auth.
// It is asked once the grants allow a request, so it can only take access away.
//
// It returns nil to allow, which marks the answer private, or an error from [Refuse]. Any other error,
// or a panic, is logged, and an enforcing server answers 503. An observing server asks too, and only
// records the answer. A Check must be safe for concurrent use, and return when ctx ends: after 15 s,
// or 1 s while observing.
//
// It is asked about a list as a whole, and a second time about the source of a blob mount. It is not
// asked about routes that need no grant, nor about the auth API, so aapi can does not know of it.
type Check func(ctx context.Context, access Access) error

// Access is a request that the grants allow.
type Access struct {
	// Principal is an account's name, user:ID, or anonymous.
	Principal string
	// TokenID is empty for a caller without a token or session.
	TokenID string
	// Address is the client's, as far as the trusted proxies tell.
	Address netip.Addr
	Method  string
	// Path is decoded once, and has no empty segments.
	Path string
	// Header is a copy, without Authorization and this server's tokens and cookies.
	Header http.Header
	// Needs are what the request does. A name that some servers read as another is there in each reading.
	Needs []Need
}

// Need is one capability on one resource.
type Need struct {
	Resource string
	// Whole says that Resource ends in a *, and that the request may touch all that it matches.
	Whole      bool
	Capability client.Capability
}

// Refuse returns the error with which a [Check] refuses a request. The caller is told the reason,
// with 403, or with 401 if it has no valid credential.
func Refuse(reason string) error {
	return checkRefusal(cmp.Or(reason, "this server's own check refuses it"))
}

type checkRefusal string

func (r checkRefusal) Error() string { return string(r) }

func (check Check) forEnforcer() enforce.Check {
	if check == nil {
		return nil
	}
	return func(ctx context.Context, g enforce.Granted) (string, error) {
		access := Access{Principal: string(g.Principal), TokenID: g.TokenID, Address: g.Address, Method: g.Method, Path: g.Path, Header: g.Header}
		for _, use := range g.Uses {
			access.Needs = append(access.Needs, Need{use.Resource, use.Whole, client.Capability(use.Capability.String())})
		}
		err := check(ctx, access)
		if reason, refused := errors.AsType[checkRefusal](err); refused {
			return string(reason), nil
		}
		return "", err
	}
}
