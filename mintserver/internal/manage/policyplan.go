package manage

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/permit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

// reconciler works out the changes that a policy request asks for. It leaves the last word on them
// to the commit, and judges them first only to tell all refusals at once, each with its field.
type reconciler struct {
	now    func() time.Time
	wanted policy.State
	prune  bool
	pruned map[acl.Principal]bool // those whose grants and bindings are pruned in any case

	fields map[model.Key]string       // of the changes that the request spells out
	before map[model.Key]model.Change // of the accounts, groups, roles and trusts that are updated
	hidden map[model.Key]bool         // what removals take along that the caller may not read
	kept   []model.Change
}

func newReconciler(caller authority.Caller, req client.PolicyRequest, now func() time.Time) (*reconciler, error) {
	if !caller.Authenticated() {
		return nil, refusal.Unauthenticated()
	}
	wanted, wrong := policy.Compile(req.Policy)
	p := refusal.Problems(wrong[:min(len(wrong), refusal.MaxProblems)])
	for _, record := range wanted.Records {
		p.Add(record.Field+".description", refusal.CheckDescription(record.Text()))
		refusal.Parse(&p, record.Field+".certificate_names", parseCertificateNames, record.CertificateNames)
	}
	for _, t := range wanted.Trusts {
		p.Add(t.Field+".description", refusal.CheckDescription(t.Description))
	}
	r := &reconciler{now: now, wanted: wanted, prune: req.Prune, pruned: map[acl.Principal]bool{}}
	for i, text := range req.PrunePrincipals {
		r.pruned[refusal.Parse(&p, fmt.Sprintf("prune_principals[%d]", i), acl.ParsePrincipal, text)] = true
	}
	return r, p.Err()
}

func (r *reconciler) plan(d *permit.Draft) error {
	r.fields, r.before, r.hidden, r.kept = map[model.Key]string{}, map[model.Key]model.Change{}, map[model.Key]bool{}, nil
	unseen := r.askForWanted(d)
	slices.SortFunc(d.Asked(), compareChanges)
	// Whether a thing exists shows in whether it is a change, so naming it takes the right to read it.
	if err := refuseFields(http.StatusForbidden, client.CodeForbidden, unseen); err != nil {
		return err
	}
	j := d.NewJudge()
	var refused, dangling refusal.Problems
	for _, c := range d.Asked() {
		refused.Add(r.fields[c.Key()], j.Permit(&c))
		for _, p := range c.References() {
			if _, listed := r.wanted.Records[p]; !listed && d.Owners[p] == nil && d.Groups[p] == nil && d.Roles[p] == nil {
				advice := fmt.Sprintf("list it under %ss", p.Kind())
				if len(dangling) < mostSuggestions {
					advice = cmp.Or(d.Suggest(string(p)), advice)
				}
				dangling.Add(r.fields[c.Key()], fmt.Errorf("there is no %s %q: %s", p.Kind(), p.Name(), advice))
			}
		}
	}
	if err := refuseFields(http.StatusForbidden, client.CodeForbidden, refused); err != nil {
		return err
	}
	if err := refuseFields(http.StatusUnprocessableEntity, client.CodeInvalid, append(dangling, r.idleScopes(d)...)); err != nil {
		return err
	}
	if r.prune || len(r.pruned) > 0 {
		r.askToPrune(d, j)
	}
	return nil
}

func refuseFields(status int, code client.Code, p refusal.Problems) error {
	if p = slices.Compact(p); len(p) == 0 {
		return nil
	}
	refused := p.Refusal()
	refused.Status, refused.Title, refused.Code = status, http.StatusText(status), code
	return refused
}

// askForWanted adds what the request lists and the model lacks. It returns what the caller may not read.
func (r *reconciler) askForWanted(d *permit.Draft) (unseen refusal.Problems) {
	ask := func(c model.Change, field string) {
		before := d.Stored(c)
		switch isRecord := c.Principal() != ""; {
		case !d.SeesChange(c):
			unseen.Add(field, errUnseen(c))
		case c.Trust != nil && !d.SeesChange(before):
			unseen.Add(field, errors.New("a trust of this name belongs to an account that you may not read: pick another name"))
		case before.Remove:
			r.fields[c.Key()] = field
			d.Add(c)
		case isRecord && difference(recordOf(before), recordOf(c), false) != "", c.Trust != nil && !reflect.DeepEqual(c.Trust, before.Trust):
			r.fields[c.Key()], r.before[c.Key()] = field, before
			d.Add(c)
		}
	}
	ownerIDs := map[acl.Principal]string{} // of the listed accounts, which may be new
	for p, record := range r.wanted.Records {
		c := r.merged(d, p, record)
		if ask(c, record.Field); c.Account != nil {
			ownerIDs[p] = c.Account.OwnerID
		}
	}
	now := r.now()
	for _, t := range r.wanted.Trusts {
		if o := d.Owners[t.Account]; o != nil {
			ownerIDs[t.Account] = o.ID
		}
		ask(model.Change{Trust: trustToStore(d.Model, t.Spec, ownerIDs[t.Account], now)}, t.Field)
	}
	for m, field := range r.wanted.Members {
		ask(model.Change{Member: new(model.Member(m))}, field)
	}
	for b, field := range r.wanted.Bindings {
		ask(model.Change{Binding: &b}, field)
	}
	for g, field := range r.wanted.Grants {
		ask(model.Change{Grant: &g}, field)
	}
	return unseen
}

func errUnseen(c model.Change) error {
	resource := c.Holder().AdminResource()
	switch {
	case c.Grant != nil && !c.Grant.Pattern.UsesScope():
		resource = "all of admin/grants/" + c.Grant.Pattern.String()
	case c.Binding != nil && c.Binding.Scope != acl.Everywhere:
		resource = "all of admin/grants/" + c.Binding.Scope.Contents().String()
	case c.Binding != nil:
		resource = c.Binding.Role.AdminResource()
	}
	return errors.New("listing this in a policy needs read on " + resource)
}

// merged returns an account, group or role as it is to be.
func (r *reconciler) merged(d *permit.Draft, p acl.Principal, wanted policy.Record) model.Change {
	c := model.Change{Group: &model.Group{Principal: p}}
	switch p.Kind() {
	case acl.KindAccount:
		c = model.Change{Account: &model.Account{Name: p, OwnerID: rand.Text(), CreatedAt: r.now()}}
	case acl.KindRole:
		c = model.Change{Role: &model.Role{Principal: p}}
	}
	c = d.Stored(c)
	if old := recordOf(c); !r.prune {
		wanted.Description, wanted.Disabled = cmp.Or(wanted.Description, old.Description), cmp.Or(wanted.Disabled, old.Disabled)
		wanted.CertificateNames = slices.Compact(slices.Sorted(slices.Values(slices.Concat(wanted.CertificateNames, old.CertificateNames))))
	}
	switch {
	case c.Account != nil:
		account := *c.Account
		account.Description, account.Disabled, account.CertificateNames = wanted.Text(), wanted.IsDisabled(), wanted.CertificateNames
		return model.Change{Account: &account}
	case c.Role != nil:
		return model.Change{Role: &model.Role{Principal: p, Description: wanted.Text(), Disabled: wanted.IsDisabled()}}
	}
	return model.Change{Group: &model.Group{Principal: p, Description: wanted.Text()}}
}

// idleScopes finds the fields for the bindings whose scope a review would refuse.
func (r *reconciler) idleScopes(d *permit.Draft) (p refusal.Problems) {
	check := d.ScopeCheck(d.Asked())
	for _, c := range d.Asked() {
		p.Add(r.fields[c.Key()], check(c))
	}
	return p
}

// askToPrune removes what the caller can see and the request does not list. What the caller may not
// remove stays, so that a delegate's file needs to hold only what the delegate runs.
func (r *reconciler) askToPrune(d *permit.Draft, j *permit.Judge) {
	inUse := r.named()
	for _, c := range d.Visible() {
		if !r.unwanted(c) {
			continue
		}
		if c.Remove = true; inUse[c.Principal()] || j.Permit(&c) != nil {
			r.kept = append(r.kept, c)
		} else {
			d.Add(c)
		}
	}
	for _, c := range d.Dependants() {
		r.hidden[c.Key()] = !d.SeesChange(c)
	}
}

// named returns every principal that the request refers to. Removing one would undo what it asks for.
func (r *reconciler) named() map[acl.Principal]bool {
	named := map[acl.Principal]bool{}
	for m := range r.wanted.Members {
		named[m.Member] = true
	}
	for b := range r.wanted.Bindings {
		named[b.Principal], named[b.Role] = true, true
	}
	for g := range r.wanted.Grants {
		named[g.Principal] = true
	}
	for _, t := range r.wanted.Trusts {
		named[t.Account] = true
	}
	return named
}

func (r *reconciler) unwanted(c model.Change) bool {
	holder := c.Holder()
	_, holderListed := r.wanted.Records[holder]
	var listed bool
	switch {
	case c.Member != nil:
		_, listed = r.wanted.Members[policy.Member(*c.Member)]
		return r.prune && holderListed && !listed
	case c.Trust != nil:
		_, listed = r.wanted.Trusts[c.Trust.Name]
		return r.prune && !listed
	case c.Binding != nil:
		_, listed = r.wanted.Bindings[*c.Binding]
	case c.Grant != nil:
		_, listed = r.wanted.Grants[*c.Grant]
	default:
		return r.prune && !holderListed
	}
	// A role or group that is not listed goes whole or stays whole.
	return !listed && (r.pruned[holder] || r.prune && (holderListed || holder.Kind() != acl.KindRole))
}

// result words the changes that were made, or would be.
func (r *reconciler) result(changes []model.Change) client.PolicyResult {
	result := client.PolicyResult{Changes: make([]client.PolicyChange, 0, len(changes)), Kept: []client.PolicyChange{}}
	result.Warnings = r.wanted.Warnings[:min(len(r.wanted.Warnings), refusal.MaxProblems)]
	removed := map[model.Key]bool{}
	for _, c := range slices.SortedFunc(slices.Values(changes), compareChanges) {
		key := c.Key()
		before, updated := r.before[key]
		if !updated {
			before = model.Change{Remove: !c.Remove}
		}
		if c.Remove {
			removed[key] = true
		}
		if !r.hidden[key] {
			result.Changes = append(result.Changes, step(c, before))
		}
	}
	for _, c := range slices.SortedFunc(slices.Values(r.kept), compareChanges) {
		if !removed[c.Key()] {
			result.Kept = append(result.Kept, step(c, c))
		}
	}
	return result
}
