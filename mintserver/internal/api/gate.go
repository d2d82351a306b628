package api

import (
	"bytes"
	"io"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

type callerKey struct{}

// gate runs before an operation's input is read, so that a stranger cannot make the server parse anything.
func (s *api) gate(op operation) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		began := time.Now()
		r, w := humago.Unwrap(ctx)
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		caller, refused := s.admit(op, r)
		if refused == nil && op.maxBody > 0 && !caller.MayManage(acl.Subtree("remote"), acl.Read) {
			refused = keepSmall(w, r)
		}
		if refused != nil {
			s.Authority.RecordDenial(audit.API, op.id, r.Method, caller, refused)
			WriteProblem(w, refused)
			s.Observe(op.id, refused.Status, time.Since(began))
			return
		}
		if op.maxBody > 0 && (r.ContentLength < 0 || r.ContentLength > maxBodySize) {
			select {
			case s.largeBodies <- struct{}{}:
				defer func() { <-s.largeBodies }()
			case <-r.Context().Done():
				WriteProblem(w, refusal.New(http.StatusServiceUnavailable, client.CodeUnavailable, "another large policy is being read"))
				return
			}
		}
		// Bodies are JSON whatever they are called; curl -d calls them a form.
		r.Header.Set("Content-Type", "application/json")
		ctx = withWarnings(huma.WithValue(ctx, callerKey{}, caller))
		next(ctx)
		s.Observe(op.id, ctx.Status(), time.Since(began))
	}
}

func (s *api) admit(op operation, r *http.Request) (authority.Caller, *client.Error) {
	caller := authority.Caller{Address: s.Resolver.ClientAddress(r)}
	if !op.open {
		var err error
		switch caller, err = s.Resolver.Resolve(r); {
		case err != nil:
			return caller, s.Authority.Refusal(err)
		case caller.Authenticated():
		case s.Resolver.CrossSite(r):
			return caller, refusal.New(http.StatusForbidden, client.CodeForbidden, "a write from another site needs a token")
		case caller.Rejected:
			return caller, refusal.New(http.StatusUnauthorized, client.CodeUnauthenticated,
				"the credential is not valid: it is mistyped, expired or revoked, or its owner is disabled")
		default:
			return caller, refusal.New(http.StatusUnauthorized, client.CodeUnauthenticated, "this needs a token, sent as Authorization: Bearer aapi_…")
		}
	}
	if limit := max(op.maxBody, maxBodySize); r.ContentLength > limit {
		return caller, refusal.New(http.StatusRequestEntityTooLarge, client.CodeTooLarge, "the body is larger than %d MiB", limit>>20)
	}
	return caller, nil
}

// keepSmall holds a route that takes large bodies to the usual limit. Decoded, a large one can take
// gigabytes, and while it is being sent no other is admitted.
func keepSmall(w http.ResponseWriter, r *http.Request) *client.Error {
	if r.ContentLength < 0 {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(BodyTimeout)) // not every writer has one
		body, err := io.ReadAll(io.LimitReader(r.Body, maxBodySize+1))
		if err != nil {
			return refusal.New(http.StatusBadRequest, client.CodeInvalid, "the body did not arrive whole and in time")
		}
		r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	}
	if r.ContentLength > maxBodySize {
		return refusal.New(http.StatusRequestEntityTooLarge, client.CodeTooLarge,
			"a policy of more than %d MiB needs read on all of admin/grants/remote/*: split it", maxBodySize>>20)
	}
	return nil
}
