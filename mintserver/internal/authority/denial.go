package authority

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
)

// denial is a refusal that knows which right was missing, for the decision log.
type denial struct {
	error
	resource   string
	whole      bool
	capability acl.Capability
	grant      *acl.Grant
}

func (d denial) Unwrap() error { return d.error }

// RecordDenialsWith names who hears of [Authority.RecordDenial]. It must come before the first request.
func (a *Authority) RecordDenialsWith(recorder audit.Recorder) { a.denials = recorder }

// RecordDenial takes note of a call that ended in err, if it was refused for who made it: for lack of
// a credential or a right, or for a wrong secret. A mistake in a request is no decision about access.
// Of a caller who is not known, the Address and Rejected are enough.
func (a *Authority) RecordDenial(source audit.Source, operation, method string, caller Caller, err error) (recorded bool) {
	refusal, ok := errors.AsType[*client.Error](err)
	if !ok || a.denials == nil || !deniesAccess(refusal.Status, caller.Rejected) {
		return false
	}
	missing, _ := errors.AsType[denial](err)
	a.denials.Record(audit.Event{
		Principal: cmp.Or(caller.Principal, acl.Anonymous), TokenID: caller.TokenID(), Rejected: caller.Rejected, Address: caller.Address,
		Method: method, Resource: missing.resource, Whole: missing.whole, Capability: missing.capability, Grant: missing.grant,
		Result: audit.Denied, Call: &audit.Call{Source: source, Operation: operation, Code: string(refusal.Code), Reason: abridge(refusal.Detail)},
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
