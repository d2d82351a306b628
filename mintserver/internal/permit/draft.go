package permit

import (
	"reflect"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// Draft is a change to the policy in the making. Its view is of the policy as it stands.
type Draft struct {
	View
	asked []model.Change
}

// Add asks for changes. They are authorized even if they turn out to change nothing.
func (d *Draft) Add(changes ...model.Change) { d.asked = append(d.asked, changes...) }

// Asked returns the changes so far. A plan may reorder them in place.
func (d *Draft) Asked() []model.Change { return d.asked }

// Create adds an account, group or role that must be new.
func (d *Draft) Create(c model.Change) error {
	p := c.Principal()
	if err := d.Need(p.AdminResource(), acl.Create); err != nil {
		return err
	}
	if !d.Stored(c).Remove {
		return refusal.Conflict(client.CodeAlreadyExists, "the %s %q exists already", p.Kind(), p.Name())
	}
	d.Add(c)
	return nil
}

// effective returns the changes that make a difference, each once, with what removals take along.
func (d *Draft) effective() []model.Change {
	var changes []model.Change
	seen := make(map[model.Key]bool, len(d.asked))
	for _, c := range slices.Concat(d.asked, d.Dependants()) {
		key, before := c.Key(), d.Stored(c)
		if seen[key] {
			continue
		}
		seen[key] = true
		if c.Remove != before.Remove || !c.Remove && (c.Principal() != "" || c.Trust != nil) && !reflect.DeepEqual(c, before) {
			changes = append(changes, c)
		}
	}
	return changes
}

// Dependants lists the removal of all that refers to a principal that is being removed.
func (d *Draft) Dependants() []model.Change {
	var changes []model.Change
	for _, c := range d.asked {
		p := c.Principal()
		if !c.Remove || p == "" {
			continue
		}
		for _, g := range d.Policy.GrantsOf(p) {
			changes = append(changes, model.Change{Remove: true, Grant: &g})
		}
		for _, b := range slices.Concat(d.Policy.BindingsOf(p), d.Policy.BindingsGiving(p)) {
			changes = append(changes, model.Change{Remove: true, Binding: &b})
		}
		for _, t := range d.TrustsOfAccount(p) {
			changes = append(changes, model.Change{Remove: true, Trust: t})
		}
		for _, group := range d.Policy.GroupsOf(p) {
			changes = append(changes, model.Change{Remove: true, Member: &model.Member{Group: group, Member: p}})
		}
		for _, member := range d.Policy.Members(p) {
			changes = append(changes, model.Change{Remove: true, Member: &model.Member{Group: p, Member: member}})
		}
	}
	return changes
}
