package console

import (
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

type reachRow struct {
	Who       mention
	Unclaimed string
	Parts     []partRow
	More      int // parts that are left out
	Trusts    []string
}

type partRow struct {
	client.Part
	Whole  bool // it is all that was asked about, but for its exceptions
	Source string
}

func partRows(who, resource string, parts []client.Part) []partRow {
	return each(parts, func(p client.Part) partRow {
		source := "own grant"
		switch {
		case p.Role != "" && p.Through != who:
			source = "role " + p.Role + ", through " + p.Through
		case p.Role != "":
			source = "role " + p.Role
		case p.Through != who:
			source = "through " + p.Through
		}
		return partRow{p, p.PathPattern == resource, source}
	})
}

// reach lists who has any of some capabilities on any of what resource matches. Access through a virtual
// is on the virtual's page, not its members'.
func reach(v *visit, resource, capabilities string) (listing[reachRow], error) {
	page, err := v.Reports.Reach(v.ctx, v.caller, client.Question{Resource: resource, Capability: client.Capability(capabilities)}, v.window("reach"))
	return newListing(v, "reach", each(page.Items, func(r client.Reach) reachRow {
		const mostParts = 20
		shown := r.Parts[:min(len(r.Parts), mostParts)]
		return reachRow{
			Who: v.mention(r.Principal), Unclaimed: manage.Unclaimed(v.caller, acl.Principal(r.Principal)),
			Parts: partRows(r.Principal, resource, shown), More: len(r.Parts) - len(shown), Trusts: r.Trusts,
		}
	}), page.Next), err
}

// exposure is what anonymous may do in a place.
type exposure struct {
	Parts []partRow // the first few
	More  int
	// Whole are the capabilities that it has on all of the place, and Partly those on less.
	Whole, Partly []string
}

func exposureOf(v *visit, resource string) (e exposure, err error) {
	const shown = 4
	parts, err := v.Reports.Exposure(v.ctx, v.caller, resource)
	all := partRows(string(acl.Anonymous), resource, parts)
	e.Parts, e.More = all[:min(shown, len(all))], max(len(all)-shown, 0)
	for _, name := range acl.All.Names() {
		has := func(p partRow) bool { return slices.Contains(p.Capabilities, client.Capability(name)) }
		if slices.ContainsFunc(all, func(p partRow) bool { return has(p) && p.Whole && len(p.Except) == 0 }) {
			e.Whole = append(e.Whole, name)
		} else if slices.ContainsFunc(all, has) {
			e.Partly = append(e.Partly, name)
		}
	}
	return e, err
}

// Verbs lists the capabilities for a sentence.
func (p partRow) Verbs() string {
	return strings.Join(each(p.Capabilities, func(c client.Capability) string { return string(c) }), ", ")
}
