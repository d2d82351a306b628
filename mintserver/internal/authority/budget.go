package authority

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

var errTooMuchWork = Refuse(http.StatusRequestEntityTooLarge, client.CodeTooLarge,
	"this weighs too many patterns against too many exceptions: send fewer at a time, or remove exceptions")

// ration bounds the work of an operation that asks about many patterns under one hold of the read
// lock: a change that waits for that lock holds up every request behind it. Whoever may read all
// grants is trusted with a policy of any size.
func (v *view) ration() {
	if !v.manages(everything, acl.Read) {
		v.budget = &acl.Budget{}
		v.subject = v.subject.On(v.budget)
	}
}

// unlessSpent replaces an outcome that may rest on answers given for lack of budget.
func (v *view) unlessSpent(err error) error {
	if v.budget != nil && v.budget.Spent() {
		return errTooMuchWork
	}
	return err
}

// survey is [inspect] with rationed work.
func survey[T any](c Caller, look func(view) (T, error)) (T, error) {
	return inspect(c, func(v view) (T, error) {
		v.ration()
		result, err := look(v)
		return result, v.unlessSpent(err)
	})
}
