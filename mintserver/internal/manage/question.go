package manage

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/percent"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

// question is a checked [client.Question].
type question struct {
	resource   string
	region     acl.Region
	whole      bool
	capability acl.Capability

	url      string     // that it was asked with, less its credentials
	free     bool       // that URL needs no grant
	more     []question // what else a request for it needs
	synonyms []string   // names on which an exception holds too
}

// ResolveWith sets the routes by which a URL in a question is read. It must be called before any is asked.
func (r *Reports) ResolveWith(routes *route.Table) { r.routes = routes }

var (
	errSignedPath = errors.New("this holds a link's signature outside a URL's query: paste it without that")
	errNoGrant    = errors.New("this URL needs no grant")
)

// WithoutSecrets returns what was typed as a resource, less the credentials that a URL may hold.
func (r *Reports) WithoutSecrets(text string) (string, error) {
	if !route.IsURL(text) && !signed.In(text) {
		return token.Redact(text), nil
	}
	pasted, err := r.paste(text)
	if err != nil {
		return "", refusal.Invalid("resource", err)
	}
	return pasted.String(), nil
}

func (r *Reports) paste(text string) (route.Pasted, error) {
	pasted, err := r.routes.Paste(token.Redact(text))
	if !route.IsURL(text) || signed.In(percent.Decode(pasted.String())) {
		return route.Pasted{}, errSignedPath
	}
	return pasted, err
}

func (r *Reports) parseQuestion(p *refusal.Problems, prefix string, in client.Question) question {
	if route.IsURL(in.Resource) || signed.In(in.Resource) {
		q, err := r.resolve(in.Resource, refusal.Parse(p, prefix+"capability", acl.ParseCapability, string(in.Capability)))
		p.Add(prefix+"resource", err)
		return q
	}
	q := question{
		resource:   refusal.Parse(p, prefix+"resource", acl.CleanResource, in.Resource),
		capability: refusal.Parse(p, prefix+"capability", acl.ParseCapability, string(in.Capability)),
	}
	return q.withRegion()
}

// warnOfResources points out a resource that is spelt as no request would name it, such as an image
// with its tag: the answer about that says nothing of what was meant.
func warnOfResources(ctx context.Context, caller authority.Caller, questions ...question) {
	warn(ctx, caller, func(permit.View) []Warning {
		return convert(questions, func(q question) Warning {
			pattern, err := acl.ParsePattern(q.resource)
			if repository, _ := pattern.Repository(); err != nil || q.url != "" || string(repository) == q.resource {
				return Warning{}
			}
			return Warning{Text: strings.Replace(pattern.Warning(acl.Allow), "the pattern", "the resource", 1)}
		})
	})
}

// withRegion reads a final * in the resource as all that it matches.
func (q question) withRegion() question {
	q.region = acl.Exactly(q.resource)
	if q.whole = strings.HasSuffix(q.resource, "*"); q.whole {
		q.region = acl.Prefixed(strings.TrimSuffix(q.resource, "*"))
		if pattern, err := acl.ParsePattern(q.resource); err == nil {
			q.region = pattern.Region()
		}
	}
	return q
}

// resolve asks what enforcement would ask about a URL.
func (r *Reports) resolve(text string, c acl.Capability) (q question, err error) {
	pasted, err := r.paste(text)
	if err != nil {
		return q, err
	}
	req, err := r.routes.Resolve(pasted, c)
	if err != nil {
		return q, fmt.Errorf("enforcement refuses this URL, whatever the grants say: %w", err)
	}
	var all []question
	for i, n := range req.Needs() {
		capability := c
		if fixed, single := n.Access.Capability(); single && i > 0 {
			capability = fixed
		}
		for _, resource := range append([]string{n.Resource}, n.Aliases...) {
			all = append(all, question{resource: n.Pattern(resource), region: n.Region(resource), whole: n.Extent != route.One, capability: capability})
		}
	}
	switch {
	case len(all) == 0 && c != acl.Read:
		return q, errors.New("this URL names nothing that can be changed")
	case len(all) == 0:
		return question{capability: c, url: pasted.String(), free: true}, nil
	}
	if q = all[0]; !q.whole {
		q = q.withRegion()
	}
	q.url, q.more, q.synonyms = pasted.String(), all[1:], req.Need.Synonyms
	return q, nil
}

// needToAskAboutOthers refuses a caller who may not read all the grants that an answer can tell of.
func (q question) needToAskAboutOthers(v permit.View) error {
	if q.free {
		return v.NeedToManage(permit.Everything, acl.Read)
	}
	for _, part := range append([]question{q}, q.more...) {
		if err := v.NeedToManage(part.region, acl.Read); err != nil {
			return err
		}
	}
	return nil
}

// ask returns the decision, and the part of the question that it is about.
func (q question) ask(s *acl.Subject, scope acl.Scope) (acl.Decision, question) {
	d := acl.Decision{Allowed: true}
	switch {
	case q.free:
	case q.whole:
		d = s.Covers(q.region, q.capability, scope)
	default:
		d = s.Decide(q.resource, q.capability, scope)
	}
	if !d.Allowed {
		return d, q
	}
	for _, other := range q.more {
		if d, _ := other.ask(s, scope); !d.Allowed {
			return d, other
		}
	}
	for _, synonym := range q.synonyms {
		if d := s.Decide(synonym, q.capability, scope); d.ExceptsOtherThan(q.resource, s.Principals()[0].Name()) {
			return d, q
		}
	}
	return d, q
}
