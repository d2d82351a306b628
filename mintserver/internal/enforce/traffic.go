package enforce

import (
	"net/http"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
)

// These stand in for the upstream's status where there is none.
const (
	noAnswer     = 0
	unseenAnswer = -1
)

// count adds a decision to the traffic summary. One that may become a suggested grant waits for the
// upstream's answer, since anyone can ask for anything.
func (t *trial) count(e *audit.Event) {
	switch {
	case t.Traffic == nil:
	case e.Resource == "" || e.Result != audit.OnlyAnonymous && e.Result != audit.WouldDeny:
		t.Traffic.Record(e)
	case t.inline:
		t.awaiting = append(t.awaiting, *e)
	default:
		t.Traffic.RecordWith(e, t.caveat(e.Capability, unseenAnswer))
	}
}

// answered counts the decisions that were waiting for the upstream's status.
func (t *trial) answered(status int) {
	for _, e := range t.awaiting {
		t.Traffic.RecordWith(&e, t.caveat(e.Capability, status))
	}
	t.awaiting = nil
}

func (t *transit) caveat(c acl.Capability, status int) client.Caveat {
	switch {
	case status == noAnswer || status >= http.StatusInternalServerError:
		return client.CaveatFailed
	case c == acl.Read && t.foundNothing(status):
		return client.CaveatNotFound
	case status >= http.StatusBadRequest, c != acl.Read && dropsChange(status):
		return client.CaveatRefused
	case c != acl.Read && t.onlyAsks():
		return client.CaveatOnlyAsked
	case t.caller.Rejected:
		return client.CaveatBadCredential
	case status == unseenAnswer:
		return client.CaveatUnconfirmed
	}
	return ""
}

func (t *transit) foundNothing(status int) bool {
	if t.route.Mount != nil {
		// A registry that does not mount the blob starts an ordinary upload.
		return status == http.StatusAccepted
	}
	return status == http.StatusNotFound || status == http.StatusGone
}

// dropsChange reports whether a status sends the client elsewhere without its body, as to a login page.
func dropsChange(status int) bool {
	return status == http.StatusMovedPermanently || status == http.StatusFound
}

// onlyAsks holds for the methods that HTTP and WebDAV define as changing nothing, and for npm login,
// whose POST looks like the publishing of a gem.
func (t *transit) onlyAsks() bool {
	switch t.request.Method {
	case http.MethodPost:
		return strings.HasSuffix(t.route.Path, "/-/v1/login")
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, "PROPFIND", "REPORT", "SEARCH", "QUERY":
		return true
	}
	return false
}
