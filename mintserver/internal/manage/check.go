package manage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Whoami describes the caller and all that applies to it.
func (r *Reports) Whoami(_ context.Context, caller authority.Caller) (client.Identity, error) {
	identity, err := authority.Inspect(caller, func(v permit.View) (client.Identity, error) { return describeCaller(v), nil })
	identity.Enforcing = r.authority.Enforcing()
	if err == nil {
		identity.Token = caller.Token()
	}
	return identity, err
}

func describeCaller(v permit.View) client.Identity {
	o := v.Actor.Owner
	identity := client.Identity{
		Principal: string(v.Actor.Principal), Login: strings.TrimPrefix(string(o.Identity.Class), string(acl.Authenticated)+":"),
		Groups: []string{}, Roles: []string{}, Bindings: []client.Binding{}, Grants: convert(v.Subject.Grants(), conferredToWire),
	}
	if o.User != nil {
		identity.DisplayName = o.User.DisplayName
	}
	for _, p := range v.Subject.Principals() {
		if p.Kind() == acl.KindGroup {
			identity.Groups = append(identity.Groups, p.Name())
		}
	}
	for _, h := range v.Subject.Bindings() {
		b := bindingToWire(h.Binding)
		b.Scope = string(h.Within)
		identity.Roles, identity.Bindings = append(identity.Roles, b.Role), append(identity.Bindings, b)
	}
	slices.Sort(identity.Roles)
	identity.Roles = slices.Compact(identity.Roles)
	return identity
}

// Check judges requests without making them, for the caller or for another principal.
func (r *Reports) Check(ctx context.Context, caller authority.Caller, req client.CheckRequest) (client.CheckResponse, error) {
	var p refusal.Problems
	if len(req.Checks) > client.MaxChecks || len(req.Groups) > client.MaxChecks {
		return client.CheckResponse{}, refusal.Invalid("checks", fmt.Errorf("one call takes %d checks and as many groups at most", client.MaxChecks))
	}
	about := refusal.Parse(&p, "principal", refusal.Optional(acl.ParsePrincipal), req.Principal)
	var groups []acl.Principal
	for i, name := range req.Groups {
		groups = append(groups, refusal.Parse(&p, fmt.Sprintf("groups[%d]", i), acl.Group, strings.TrimPrefix(name, "group:")))
	}
	if about == acl.Anonymous && len(groups) > 0 {
		p.Add("groups", errors.New("anonymous is in no group"))
	}
	var questions []question
	for i, in := range req.Checks {
		questions = append(questions, r.parseQuestion(&p, fmt.Sprintf("checks[%d].", i), in))
	}
	if err := refuseNames(caller, p, req.Principal); err != nil {
		return client.CheckResponse{}, err
	}
	warn(ctx, caller, func(v permit.View) []Warning { return nameWarnings(v, append(groups, about)...) })
	warnOfResources(ctx, caller, questions...)
	if about == "" {
		about = caller.Principal
	}
	return authority.Survey(caller, func(v permit.View) (response client.CheckResponse, err error) {
		subject, scope, note := v.Subject, v.Actor.Scope, ""
		if about != caller.Principal || len(groups) > 0 {
			for _, q := range questions {
				if err := q.needToAskAboutOthers(v); err != nil {
					return response, err
				}
			}
			if scope = nil; len(questions) > 0 {
				subject, note, err = suppose(v, about, groups)
			}
		}
		if err == nil {
			subject = subject.On(v.Budget)
			withoutScopes := sync.OnceValue(subject.WithoutScopes)
			response.Results = convert(questions, func(q question) client.Verdict {
				d, decisive := q.ask(subject, scope)
				answer := verdict(decisive, d, note)
				if !d.Allowed && answer.Grant == nil && !q.whole {
					if d, _ := q.ask(withoutScopes(), nil); d.Allowed {
						answer.Reason += fmt.Sprintf("; %s would, but this is outside the scope in which that role is held", d.Grant)
					}
				}
				if q.url != "" && !q.free {
					answer.Resource, answer.URL = q.resource, q.url
					answer.Reason += "; the URL is " + q.resource
				}
				return answer
			})
		}
		return response, err
	})
}

// suppose returns the subject that a principal would be, with a note on what was assumed.
func suppose(v permit.View, p acl.Principal, groups []acl.Principal) (s *acl.Subject, note string, err error) {
	identity := acl.Identity{Principal: p}
	switch o := v.Owners[p]; {
	case o != nil && o.Disabled:
		return v.SubjectOf(v.Anonymous), fmt.Sprintf("%s is disabled and counts as anonymous: ", p), nil
	case o != nil:
		identity = o.Identity
	case p.Kind() == acl.KindAccount, p.Kind() == acl.KindRole && v.Roles[p] == nil:
		return nil, "", v.MissingHolder(p)
	case p.Kind() == acl.KindRole:
		return v.Policy.Holding(p), "bound everywhere: ", nil
	}
	identity.Groups = slices.Concat(identity.Groups, groups)
	return v.Policy.Subject(identity), "", nil
}

func verdict(q question, d acl.Decision, note string) client.Verdict {
	v := client.Verdict{Allowed: d.Allowed}
	if d.Grant != nil {
		v.Grant = new(conferredToWire(*d.Grant))
	}
	switch {
	case q.free:
		v.Reason = "allowed: this URL needs no grant"
	case d.OnlyAnonymous:
		v.Reason = fmt.Sprintf("allowed only because everyone is, by %s", d.Grant)
	case d.Allowed:
		v.Reason = fmt.Sprintf("allowed by %s", d.Grant)
	case d.OutOfScope:
		v.Reason = fmt.Sprintf("outside the token's scope, although its owner has %s", d.Grant)
	case d.Grant != nil:
		v.Reason = fmt.Sprintf("refused by %s", d.Grant)
	case q.whole:
		v.Reason = fmt.Sprintf("no grant gives %s on all of %s", q.capability, q.resource)
	default:
		v.Reason = fmt.Sprintf("no grant gives %s on %s", q.capability, q.resource)
	}
	v.Reason = note + v.Reason
	return v
}

// WhoCan lists the principals that are allowed something. What comes through anonymous is listed
// once, under anonymous.
func (r *Reports) WhoCan(ctx context.Context, caller authority.Caller, in client.Question, w Window) (page client.Page[client.Holder], err error) {
	var p refusal.Problems
	q := r.parseQuestion(&p, "", in)
	if q.free {
		p.Add("resource", errNoGrant)
	}
	if err := p.Err(); err != nil {
		return page, err
	}
	warnOfResources(ctx, caller, q)
	return authority.Survey(caller, func(v permit.View) (client.Page[client.Holder], error) {
		if err := q.needToAskAboutOthers(v); err != nil {
			return page, err
		}
		// What anonymous is given with {self} reaches one user and not anonymous, so that user is listed.
		open, _ := q.ask(v.Policy.Alone(acl.Anonymous).On(v.Budget), nil)
		return scanPrincipals(w, everyone(v.Model), func(who acl.Principal) (client.Holder, bool) {
			if who.Kind() == acl.KindRole || !w.mayFindPrincipal(v, who) {
				return client.Holder{}, false
			}
			subject := v.Policy.Alone(who)
			if who.CanLogIn() {
				if subject, _, err = suppose(v, who, nil); err != nil {
					return client.Holder{}, false
				}
			}
			d, _ := q.ask(subject.On(v.Budget), nil)
			if !d.Allowed || d.OnlyAnonymous && open.Allowed && who != acl.Anonymous || !w.findsPrincipal(v, who) {
				return client.Holder{}, false
			}
			holder := client.Holder{Principal: string(who), Grant: conferredToWire(*d.Grant)}
			if trusts := trustsReaching(v, who, func(scope acl.Scope) bool {
				d, _ := q.ask(subject.On(v.Budget), scope)
				return d.Allowed && !d.OnlyAnonymous
			}); trusts != nil {
				holder.Trusts = &trusts
			}
			return holder, true
		})
	})
}
