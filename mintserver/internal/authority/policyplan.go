package authority

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// reconciler works out the changes that a policy request asks for. It leaves the last word on them
// to commit, and judges them first only to tell all refusals at once, each with its field.
type reconciler struct {
	wanted policy.State
	prune  bool
	pruned map[acl.Principal]bool // those whose grants and bindings are pruned in any case

	fields map[changeKey]string       // of the changes that the request spells out
	before map[changeKey]store.Change // of the accounts, groups and roles that are updated
	hidden map[changeKey]bool         // what removals take along that the caller may not read
	kept   []store.Change
}

func (a *Authority) newReconciler(caller Caller, req client.PolicyRequest) (*reconciler, error) {
	if !caller.Authenticated() {
		return nil, unauthenticated()
	}
	wanted, wrong := policy.Compile(req.Policy)
	p := Problems(wrong[:min(len(wrong), maxProblems)])
	for _, record := range wanted.Records {
		p.Add(record.Field+".description", checkDescription(record.Text()))
		parse(&p, record.Field+".certificate_names", parseCertificateNames, record.CertificateNames)
	}
	r := &reconciler{wanted: wanted, prune: req.Prune, pruned: map[acl.Principal]bool{}}
	for i, text := range req.PrunePrincipals {
		r.pruned[parse(&p, fmt.Sprintf("prune_principals[%d]", i), acl.ParsePrincipal, text)] = true
	}
	return r, p.Err()
}

func (r *reconciler) plan(d *draft) error {
	r.fields, r.before, r.hidden, r.kept = map[changeKey]string{}, map[changeKey]store.Change{}, map[changeKey]bool{}, nil
	unseen := r.askForWanted(d)
	slices.SortFunc(d.asked, compareChanges)
	// Whether a thing exists shows in whether it is a change, so naming it takes the right to read it.
	if err := refuseFields(http.StatusForbidden, client.CodeForbidden, unseen); err != nil {
		return err
	}
	j := d.newJudge()
	var refused, dangling Problems
	for _, c := range d.asked {
		refused.Add(r.fields[keyOf(c)], j.permit(&c))
		for _, p := range references(c) {
			if _, listed := r.wanted.Records[p]; !listed && d.owners[p] == nil && d.groups[p] == nil && d.roles[p] == nil {
				dangling.Add(r.fields[keyOf(c)], fmt.Errorf("there is no %s %q: list it under %ss", p.Kind(), p.Name(), p.Kind()))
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

func refuseFields(status int, code client.Code, p Problems) error {
	if p = slices.Compact(p); len(p) == 0 {
		return nil
	}
	refusal := p.Refusal()
	refusal.Status, refusal.Title, refusal.Code = status, http.StatusText(status), code
	return refusal
}

// askForWanted adds what the request lists and the model lacks. It returns what the caller may not read.
func (r *reconciler) askForWanted(d *draft) (unseen Problems) {
	ask := func(c store.Change, field string) {
		before := d.stored(c)
		switch isRecord := principalOf(c) != ""; {
		case !d.seesChange(c):
			unseen.Add(field, errUnseen(c))
		case before.Remove:
			r.fields[keyOf(c)] = field
			d.add(c)
		case isRecord && difference(recordOf(before), recordOf(c), false) != "":
			r.fields[keyOf(c)], r.before[keyOf(c)] = field, before
			d.add(c)
		}
	}
	for p, record := range r.wanted.Records {
		ask(r.merged(d, p, record), record.Field)
	}
	for m, field := range r.wanted.Members {
		ask(store.Change{Member: new(store.Member(m))}, field)
	}
	for b, field := range r.wanted.Bindings {
		ask(store.Change{Binding: &b}, field)
	}
	for g, field := range r.wanted.Grants {
		ask(store.Change{Grant: &g}, field)
	}
	return unseen
}

func errUnseen(c store.Change) error {
	resource := holderOf(c).AdminResource()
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
func (r *reconciler) merged(d *draft, p acl.Principal, wanted policy.Record) store.Change {
	c := store.Change{Group: &store.Group{Principal: p}}
	switch p.Kind() {
	case acl.KindAccount:
		c = store.Change{Account: &store.Account{Name: p, OwnerID: rand.Text(), CreatedAt: d.caller.authority.Now()}}
	case acl.KindRole:
		c = store.Change{Role: &store.Role{Principal: p}}
	}
	c = d.stored(c)
	if old := recordOf(c); !r.prune {
		wanted.Description, wanted.Disabled = cmp.Or(wanted.Description, old.Description), cmp.Or(wanted.Disabled, old.Disabled)
		wanted.CertificateNames = slices.Compact(slices.Sorted(slices.Values(slices.Concat(wanted.CertificateNames, old.CertificateNames))))
	}
	switch {
	case c.Account != nil:
		account := *c.Account
		account.Description, account.Disabled, account.CertificateNames = wanted.Text(), wanted.IsDisabled(), wanted.CertificateNames
		return store.Change{Account: &account}
	case c.Role != nil:
		return store.Change{Role: &store.Role{Principal: p, Description: wanted.Text(), Disabled: wanted.IsDisabled()}}
	}
	return store.Change{Group: &store.Group{Principal: p, Description: wanted.Text()}}
}

// idleScopes finds the fields for what checkScopeMatters refuses.
func (r *reconciler) idleScopes(d *draft) (p Problems) {
	check := d.scopeCheck(d.asked)
	for _, c := range d.asked {
		p.Add(r.fields[keyOf(c)], check(c))
	}
	return p
}

// askToPrune removes what the caller can see and the request does not list. What the caller may not
// remove stays, so that a delegate's file needs to hold only what the delegate runs.
func (r *reconciler) askToPrune(d *draft, j *judge) {
	inUse := r.named()
	for _, c := range d.visible() {
		if !r.unwanted(c) {
			continue
		}
		if c.Remove = true; inUse[principalOf(c)] || j.permit(&c) != nil {
			r.kept = append(r.kept, c)
		} else {
			d.add(c)
		}
	}
	for _, c := range d.dependants() {
		r.hidden[keyOf(c)] = !d.seesChange(c)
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
	return named
}

func (r *reconciler) unwanted(c store.Change) bool {
	holder := holderOf(c)
	_, holderListed := r.wanted.Records[holder]
	var listed bool
	switch {
	case c.Member != nil:
		_, listed = r.wanted.Members[policy.Member(*c.Member)]
		return r.prune && holderListed && !listed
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
func (r *reconciler) result(changes []store.Change) client.PolicyResult {
	result := client.PolicyResult{Changes: make([]client.PolicyChange, 0, len(changes)), Kept: []client.PolicyChange{}}
	result.Warnings = r.wanted.Warnings[:min(len(r.wanted.Warnings), maxProblems)]
	removed := map[changeKey]bool{}
	for _, c := range slices.SortedFunc(slices.Values(changes), compareChanges) {
		key := keyOf(c)
		before, updated := r.before[key]
		if !updated {
			before = store.Change{Remove: !c.Remove}
		}
		if c.Remove {
			removed[key] = true
		}
		if !r.hidden[key] {
			result.Changes = append(result.Changes, step(c, before))
		}
	}
	for _, c := range slices.SortedFunc(slices.Values(r.kept), compareChanges) {
		if !removed[keyOf(c)] {
			result.Kept = append(result.Kept, step(c, c))
		}
	}
	return result
}
