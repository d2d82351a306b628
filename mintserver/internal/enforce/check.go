package enforce

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// Check is an embedding program's own rule. It returns a reason to refuse, or nothing.
type Check func(context.Context, Granted) (reason string, err error)

// Granted is a request that the grants allow.
type Granted struct {
	Principal    acl.Principal
	TokenID      string
	Address      netip.Addr
	Method, Path string
	Header       http.Header
	Uses         []Use
}

// Use is one thing that a request does.
type Use struct {
	Resource   string
	Whole      bool
	Capability acl.Capability
}

// pending holds the decisions that allow, until the check has had its say.
type pending struct {
	events []audit.Event
	uses   []Use
}

// hold reports whether e has to wait for the check.
func (p *pending) hold(n *route.Need, e *audit.Event) bool {
	if p == nil || e.Result != audit.Allowed && e.Result != audit.OnlyAnonymous {
		return false
	}
	p.events, p.uses = append(p.events, *e), append(p.uses, usesOf(n, e.Capability)...)
	return true
}

// usesOf includes the aliases, or secret;x would get past a check that refuses secret.
func usesOf(n *route.Need, c acl.Capability) (uses []Use) {
	for _, resource := range append([]string{n.Resource}, n.Aliases...) {
		uses = append(uses, Use{n.Pattern(resource), n.Extent != route.One, c})
	}
	return uses
}

// checked asks the grants, and if they allow, the check.
func (t *trial) checked(grants func() *refusal) *refusal {
	if t.Check == nil {
		return grants()
	}
	held := &pending{}
	t.pending = held
	refused := grants()
	t.pending = nil
	if refused == nil {
		if refused = t.consult(held.uses, held.events); refused != nil {
			return refused
		}
	}
	for _, e := range held.events {
		t.Recorder.Record(e)
		t.count(&e)
	}
	return refused
}

// checkList asks the check about a list, which needs no grant.
func (t *trial) checkList() *refusal {
	if t.Check == nil {
		return nil
	}
	n, e := &t.route.Need, audit.Event{Capability: acl.Read, Result: audit.Allowed}
	t.describe(&e, n)
	return t.consult(usesOf(n, acl.Read), []audit.Event{e})
}

// consult records the events, with its own result, only if it refuses.
func (t *trial) consult(uses []Use, events []audit.Event) (refused *refusal) {
	// A shared cache cannot know what the check goes by.
	t.private = true
	result := audit.WouldDeny
	switch reason, err := t.runCheck(uses); {
	case err != nil:
		t.Log.Error("the embedding program's check failed", "error", token.Redact(err.Error()))
		result, refused = audit.Undecided, unavailable("this server's own check failed: try again")
	case reason == "":
		return nil
	default:
		if refused = forbidden(token.Redact(reason)); t.Enforcing {
			result = audit.Denied
		}
	}
	for _, e := range events {
		e.Result, e.Check = result, refused.message
		t.Recorder.Record(e)
		// No grant would help, so none may be suggested.
		e.Resource, e.Whole, e.Capability, e.Grant = "", false, 0, nil
		t.count(&e)
	}
	return refused
}

func (t *trial) runCheck(uses []Use) (reason string, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	ctx, cancel := context.WithTimeout(withPrincipal(t.request.Context(), t.caller.Principal), t.probeTime())
	defer cancel()
	header := t.request.Header.Clone()
	t.Resolver.StripCredentials(header)
	// What is left may be a password, or a signed link in a proxy's question.
	maps.DeleteFunc(header, func(name string, values []string) bool {
		return strings.HasSuffix(name, "Authorization") || slices.ContainsFunc(values, signed.In)
	})
	return t.Check(ctx, Granted{t.caller.Principal, t.caller.TokenID(), t.caller.Address, t.request.Method, t.route.Path, header, uses})
}
