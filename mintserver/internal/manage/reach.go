package manage

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Reach lists the principals that are allowed any of what a question is about, and how much of it.
// The capability may be several with commas, or empty for all four. What a class gives to all
// alike is listed once, under it.
func (r *Reports) Reach(ctx context.Context, caller authority.Caller, in client.Question, w Window) (client.Page[client.Reach], error) {
	if w.Limit <= maxPageSize {
		w.Limit = min(w.Limit, defaultPageSize) // an item may have thousands of parts
	}
	return r.reach(ctx, caller, in, w, func(m *model.Model) []acl.Principal {
		return slices.DeleteFunc(everyone(m), func(p acl.Principal) bool { return p.Kind() == acl.KindRole })
	})
}

// Exposure returns what [Reports.Reach] lists under anonymous.
func (r *Reports) Exposure(ctx context.Context, caller authority.Caller, resource string) ([]client.Part, error) {
	page, err := r.reach(ctx, caller, client.Question{Resource: resource}, Window{}, func(*model.Model) []acl.Principal { return []acl.Principal{acl.Anonymous} })
	if len(page.Items) == 0 {
		return nil, err
	}
	return page.Items[0].Parts, err
}

// everyone lists, some of them twice, the principals that hold anything, log in, or are kept in a group.
func everyone(m *model.Model) []acl.Principal {
	all := slices.AppendSeq(slices.Collect(m.Policy.Holders()), maps.Keys(m.Owners))
	for group := range m.Groups {
		all = append(all, m.Policy.Members(group)...)
	}
	return all
}

func (r *Reports) reach(ctx context.Context, caller authority.Caller, in client.Question, w Window,
	among func(*model.Model) []acl.Principal,
) (page client.Page[client.Reach], err error) {
	var p refusal.Problems
	q := r.parseQuestion(&p, "", client.Question{Resource: in.Resource, Capability: client.Read})
	capabilities := refusal.Parse(&p, "capability", acl.ParseCapabilities, cmp.Or(string(in.Capability), acl.All.String()))
	if q.free {
		p.Add("resource", errNoGrant)
	}
	if err := p.Err(); err != nil {
		return page, err
	}
	warnOfResources(ctx, caller, q)
	return authority.Inspect(caller, func(v permit.View) (client.Page[client.Reach], error) {
		if err := v.NeedToManage(q.region, acl.Read); err != nil {
			return page, err
		}
		v.Budget = &acl.Budget{} // for administrators too: the exceptions are any owner's to make
		s := surveyor{v.Model, v.Policy.Survey(q.region, capabilities, v.Budget), map[acl.Principal]map[string]bool{}}
		page, err := scanPrincipals(w, among(v.Model), func(who acl.Principal) (client.Reach, bool) {
			if !w.mayFindPrincipal(v, who) {
				return client.Reach{}, false
			}
			openings := s.openingsOf(who)
			if len(openings) == 0 || !w.findsPrincipal(v, who) {
				return client.Reach{}, false
			}
			trusts := trustsReaching(v, who, func(scope acl.Scope) bool { return slices.ContainsFunc(openings, scope.Meets) })
			return client.Reach{Principal: string(who), Parts: partsOf(s.survey.Simplify(openings)), Trusts: trusts}, true
		})
		return page, v.UnlessSpent(err)
	})
}

// surveyor tells what is open to one principal after another.
type surveyor struct {
	model  *model.Model
	survey *acl.Survey
	listed map[acl.Principal]map[string]bool // what stands under each class
}

// openingsOf returns all that is open to an account or a user, less what a class has for all alike,
// or what a group or a class holds itself.
func (s surveyor) openingsOf(who acl.Principal) (openings []acl.Opening) {
	if !who.CanLogIn() {
		return s.survey.Openings(who, who.Self())
	}
	if o := s.model.Owners[who]; o != nil && o.Disabled {
		return nil
	}
	for _, holder := range s.model.Policy.Subject(s.model.IdentityOf(who)).Principals() {
		if holder.Kind() != acl.KindClass {
			openings = append(openings, s.survey.Openings(holder, who.Self())...)
			continue
		}
		for _, o := range s.survey.Personal(holder, who.Self()) {
			if !s.listedUnder(holder)[keyOf(o)] {
				openings = append(openings, o)
			}
		}
	}
	return openings
}

func (s surveyor) listedUnder(class acl.Principal) map[string]bool {
	if s.listed[class] == nil {
		s.listed[class] = map[string]bool{}
		for _, o := range s.openingsOf(class) {
			s.listed[class][keyOf(o)] = true
		}
	}
	return s.listed[class]
}

func keyOf(o acl.Opening) string {
	return strings.Join(append(holes(o), o.Region.String(), o.Capability.String()), "\n")
}

func holes(o acl.Opening) []string { return convert(o.Except, acl.Region.String) }

// partsOf joins the openings that differ only in their capability.
func partsOf(openings []acl.Opening) (parts []client.Part) {
	slices.SortStableFunc(openings, func(a, b acl.Opening) int { return cmp.Compare(a.Capability, b.Capability) })
	places := map[string]int{}
	for _, o := range openings {
		part := client.Part{PathPattern: o.Region.String(), Except: holes(o), Through: string(o.Holder)}
		if o.Grantee.Kind() == acl.KindRole {
			part.Role = o.Grantee.Name()
		}
		key := strings.Join(append([]string{part.PathPattern, part.Through, part.Role}, part.Except...), "\n")
		i, seen := places[key]
		if !seen {
			i, places[key], parts = len(parts), len(parts), append(parts, part)
		}
		if c := client.Capability(o.Capability.String()); !slices.Contains(parts[i].Capabilities, c) {
			parts[i].Capabilities = append(parts[i].Capabilities, c)
		}
	}
	return parts
}

// describeOpenings is short enough for a warning.
func describeOpenings(openings []acl.Opening) string {
	return listSome(convert(partsOf(convert(openings, func(o acl.Opening) acl.Opening {
		o.Holder, o.Grantee = "", ""
		return o
	})), func(p client.Part) string {
		text := strings.Join(convert(p.Capabilities, func(c client.Capability) string { return string(c) }), ",") + " " + p.PathPattern
		if len(p.Except) > 0 {
			text += " (except " + listSome(p.Except, ", ") + ")"
		}
		return text
	}), "; ")
}

// listSome joins the first few texts, and counts the rest.
func listSome(texts []string, separator string) string {
	const shown = 3
	if len(texts) > shown {
		texts = append(texts[:shown:shown], fmt.Sprintf("and %d more", len(texts)-shown))
	}
	return strings.Join(texts, separator)
}
