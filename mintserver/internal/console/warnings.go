package console

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

const (
	// addedParam holds the ids of the grants or the binding that have just been added.
	addedParam = "added"
	// seenField holds the digest of the warnings that a form has shown.
	seenField = "seen"
)

// cautions are the warnings that a form shows before it goes ahead.
type cautions []string

// Digest lets a form say which warnings were seen, so that one that has come up since stops it again.
func (c cautions) Digest() string {
	sum := sha256.Sum256([]byte(strings.Join(c, "\n")))
	return hex.EncodeToString(sum[:12])
}

// cautionsIn returns all the warnings if one is grave. The others alone are told afterwards.
func cautionsIn(warnings []manage.Warning) cautions {
	const most = 20
	if !slices.ContainsFunc(warnings, func(w manage.Warning) bool { return w.Grave }) {
		return nil
	}
	texts := each(warnings, func(w manage.Warning) string { return w.Text })
	if len(texts) > most {
		texts = append(texts[:most], "and "+count(len(texts)-most, "other warning"))
	}
	return texts
}

// runIf runs an action, but changes the policy only if proceed says so. Otherwise the error is [manage.ErrHeld].
func (a action) runIf(v *visit, proceed func(cautions) bool) (next string, held cautions, err error) {
	warnings := manage.Warnings{Proceed: func(found []manage.Warning) bool {
		held = cautionsIn(found)
		return proceed(held)
	}}
	plain := v.ctx
	defer func() { v.ctx = plain }()
	v.ctx = warnings.Collect(plain)
	next, err = a.run(v)
	return next, held, err
}

// foreseeable are the confirmations that show their warnings when they open. Their actions are run to
// find those, so each must do nothing but commit to the policy, which is then stopped.
var foreseeable = []string{
	accountsPath + "/disable", accountsPath + "/delete", usersPath + "/disable", usersPath + "/delete", groupsPath + "/delete",
	removeMemberPath, rolesPath + "/disable", rolesPath + "/enable", rolesPath + "/delete", removeGrantPath, removeBindingPath,
}

// foresee returns what submitting f as it stands would warn of.
func (a action) foresee(v *visit, f form) cautions {
	if !slices.Contains(foreseeable, v.r.URL.Path) {
		return nil
	}
	v.r.PostForm = url.Values{}
	for _, field := range f.Fields {
		v.r.PostForm[field.Name] = field.Values
	}
	if _, held, err := a.runIf(v, func(cautions) bool { return false }); errors.Is(err, manage.ErrHeld) {
		return held
	}
	return nil
}

// backWith leads back from a form, to a page that shows the warnings about what it added. The address
// holds an id and not the words, so that a link cannot make the console say just anything.
func (v *visit) backWith(list, id string) string {
	back, err := url.Parse(v.back(list))
	if err != nil {
		return ""
	}
	return amend(back.Path, back.Query(), addedParam, id)
}

// addedWarnings is what [visit.backWith] left to be told. What the viewer may not read has none.
func (v *visit) addedWarnings() []string {
	id := v.param(addedParam)
	switch done := Root + v.param(doneParam); {
	case id == "":
	case done == newGrantPath:
		var added []client.Grant
		for _, id := range strings.SplitN(id, ",", len(capabilityOptions)) {
			if g, err := v.Manager.Grant(v.ctx, v.caller, id); err == nil {
				added = append(added, g)
			}
		}
		if len(added) > 0 {
			r := v.dress(fold(added)[0])
			return []string{r.Warning, r.Overridden, r.Unclaimed}
		}
	case done == newBindingPath:
		b, _ := v.Manager.Binding(v.ctx, v.caller, id)
		return []string{b.Warning, manage.Unclaimed(v.caller, acl.Principal(b.Principal))}
	}
	return nil
}
