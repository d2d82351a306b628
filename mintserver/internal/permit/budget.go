package permit

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/refusal"
)

var errTooMuchWork = refusal.New(http.StatusRequestEntityTooLarge, client.CodeTooLarge,
	"this weighs too many patterns against too many exceptions: send fewer at a time, or remove exceptions")

// Ration bounds the work of an operation that asks about many patterns under one hold of the read
// lock: a change that waits for that lock holds up every request behind it. Whoever may read all
// grants is trusted with a policy of any size.
func (v *View) Ration() {
	if !v.Manages(Everything, acl.Read) {
		v.Budget = &acl.Budget{}
		v.Subject = v.Subject.On(v.Budget)
	}
}

// UnlessSpent replaces an outcome that may rest on answers given for lack of budget.
func (v *View) UnlessSpent(err error) error {
	if v.Budget != nil && v.Budget.Spent() {
		return errTooMuchWork
	}
	return err
}
