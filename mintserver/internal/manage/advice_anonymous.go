package manage

import (
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
)

// anonymousGains warns of what anonymous is given beyond read: by a grant, a binding, a change to a
// role that it holds, or the end of an exception. That it has as much already by another grant does
// not count, since a new database starts out open and is closed later.
func anonymousGains(v permit.View, changes []model.Change, budget *acl.Budget) []Warning {
	sources := v.Sources(nil, changes)
	if !slices.ContainsFunc(changes, func(c model.Change) bool { return slices.Contains(sources, c.Holder()) }) {
		return nil
	}
	openings := func(m *model.Model) []acl.Opening {
		return m.Policy.Survey(permit.Everything, acl.All&^acl.Capabilities(acl.Read), budget).Openings(acl.Anonymous, "")
	}
	before := map[[3]string][]acl.Opening{}
	key := func(o acl.Opening) [3]string {
		return [3]string{string(o.Grantee), o.Region.String(), o.Capability.String()}
	}
	for _, o := range openings(v.Model) {
		before[key(o)] = append(before[key(o)], o)
	}
	var gained []acl.Opening
	for _, o := range openings(v.After(changes, nil)) {
		if len(before[key(o)]) == 0 {
			gained = append(gained, o)
			continue
		}
		if slices.ContainsFunc(before[key(o)], func(was acl.Opening) bool { return was.Contains(o) }) {
			continue
		}
		for _, hole := range before[key(o)][0].Except {
			if !slices.ContainsFunc(o.Except, func(still acl.Region) bool { return still.Contains(hole) }) {
				gained = append(gained, acl.Opening{Region: hole, Capability: o.Capability})
			}
		}
	}
	if len(gained) == 0 {
		return nil
	}
	return []Warning{{Grave: true, Text: "this gives anonymous more than read: anyone, without a credential, may " + describeOpenings(gained)}}
}
