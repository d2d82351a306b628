package authority

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// Refusal turns any error into what a caller may see. A fault is logged and becomes a 503.
func (a *Authority) Refusal(err error) *client.Error {
	if refused, ok := errors.AsType[*client.Error](err); ok {
		return refused
	}
	// A read does not check the file, and fails as if it were damaged.
	if lost := a.store.File.Check(context.Background()); lost != nil && !errors.Is(err, store.ErrFileLost) {
		err = errors.Join(err, lost)
	}
	if !errors.Is(err, context.Canceled) {
		a.log.Error("a request failed", "error", err)
	}
	for _, cause := range []error{store.ErrDiskFull, store.ErrFileLost, store.ErrStandby} {
		if errors.Is(err, cause) {
			return refusal.Unavailable(cause.Error()) // the rest may name a path or a host
		}
	}
	return refusal.Unavailable("the server cannot reach its database")
}

// RecordDenialsWith names who hears of [Authority.RecordDenial]. It must come before the first request.
func (a *Authority) RecordDenialsWith(recorder audit.Recorder) { a.denials = recorder }

// RecordDenial takes note of a call that ended in err, if it was refused for who made it: for lack of
// a credential or a right, or for a wrong secret. A mistake in a request is no decision about access.
// Of a caller who is not known, the Address and Rejected are enough. Denials are recorded in either
// mode, and never enter the traffic summary.
func (a *Authority) RecordDenial(source audit.Source, operation, method string, caller Caller, err error) (recorded bool) {
	refused, ok := errors.AsType[*client.Error](err)
	if !ok || a.denials == nil || !deniesAccess(refused.Status, caller.Rejected) {
		return false
	}
	missing, _ := errors.AsType[permit.Denial](err)
	a.denials.Record(audit.Event{
		Principal: cmp.Or(caller.Principal, acl.Anonymous), TokenID: caller.TokenID(), Rejected: caller.Rejected, Address: caller.Address,
		Method: method, Resource: missing.Resource, Whole: missing.Whole, Capability: missing.Capability, Grant: missing.Grant,
		Result: audit.Denied, Call: &audit.Call{Source: source, Operation: operation, Code: string(refused.Code), Reason: abridge(refused.Detail)},
	})
	return true
}

// abridge keeps the refusal of a large policy, which names up to 100 entries, from filling the log.
func abridge(reason string) string {
	const limit = 1 << 10
	if len(reason) <= limit {
		return reason
	}
	return strings.ToValidUTF8(reason[:limit], "") + "…"
}

func deniesAccess(status int, wrongSecret bool) bool {
	return status == http.StatusUnauthorized || status == http.StatusForbidden || status == http.StatusTooManyRequests ||
		wrongSecret && status < http.StatusInternalServerError
}
